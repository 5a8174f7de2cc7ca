"""Keep "never both" with as few binaries as possible, and usually none."""

import numpy as np

from esopt.algebra.program import Program
from esopt.algebra.terms import Terms
from esopt.data.axes import Flags, Floats, Integers
from esopt.solvers.backends.base import Limits, Solution, Solve
from esopt.solvers.propagation import implied_bounds

_NOISE = 1e-7
_GENTLE_ATTEMPTS = 2
_LAZY_ROUNDS = 3


class UnboundedPairError(Exception):
    """A binary needs a finite bound on these columns, and there is none."""

    def __init__(self, columns: Integers) -> None:
        super().__init__(columns)
        self.columns = columns


def solve_exclusive(program: Program, limits: Limits, solve: Solve) -> Solution:
    """Solve without the rule; remove overlaps that cost nothing; add binaries if some remain."""
    relaxed = solve(program, limits)
    if not len(program.pairs) or (relaxed.values is None and relaxed.status != "unbounded"):
        return relaxed
    best, guarded = Solution("time_limit"), np.zeros(len(program.pairs), bool)
    if relaxed.values is not None:
        values = _netted(program, relaxed.values)
        if not (guarded := _overlaps(program, values)).any():
            return relaxed.but(values=_cleaned(program, values))
        best = _with_modes_fixed(program, values, limits, solve, _GENTLE_ATTEMPTS)
        if best.within(limits.gap, relaxed.bound):
            # The relaxation's duals hold for every solution that is as cheap.
            return best.but(status="optimal", bound=relaxed.bound, duals=relaxed.duals)
    upper = bounds_for_binaries(program, best.objective, limits, solve)
    return _search(program, upper, guarded, best.but(bound=relaxed.bound), limits, solve)


def bounds_for_binaries(program: Program, cutoff: float, limits: Limits, solve: Solve) -> Floats:
    """Upper bounds on every column, which hold for any solution that costs `cutoff` or less."""
    upper = implied_bounds(program)[1]
    paired = np.zeros(program.size, bool)
    paired[program.pairs] = True
    # What has a price but no limit, such as a size, cannot exceed what the cutoff pays for.
    priced = np.isinf(upper) & ~paired & (program.cost > 0) & (program.lower >= 0)
    if np.isinf(upper[paired]).any() and np.isfinite(cutoff) and priced.any():
        used = np.flatnonzero(program.cost)
        budget = cutoff - program.offset + 1e-6 * (1 + abs(cutoff))
        costs = Terms(np.zeros_like(used), used, program.cost[used])
        affordable = program.with_rows(costs, np.array([-np.inf]), np.array([budget]))
        continuous = affordable.but(integer=np.zeros(program.size, bool))
        most = solve(continuous.with_objective(-priced.astype(np.float64)), limits.without_deadline)
        if most.status == "optimal":
            capped = np.where(priced, 1e-6 - most.objective * (1 + 1e-6), program.upper)
            upper = implied_bounds(program.but(upper=capped))[1]
    return upper


def with_binaries(program: Program, upper: Floats, pairs: Integers) -> Program:
    """Add a binary y for each of `pairs`, with first <= its bound * y, second <= its * (1 - y)."""
    bounded = program.upper.copy()
    bounded[program.pairs] = upper[program.pairs]
    pairs = pairs[(upper[pairs] > 0).all(axis=1)]
    if np.isinf(upper[pairs]).any():
        raise UnboundedPairError(pairs[np.isinf(upper[pairs])])
    count, (first, second) = len(pairs), pairs.T
    binaries, rows = program.size + np.arange(count), np.arange(2 * count)
    terms = Terms(
        np.tile(rows, 2),
        np.concatenate([first, second, binaries, binaries]),
        np.concatenate([np.ones(2 * count), -upper[first], upper[second]]),
    )
    program = program.but(upper=bounded).with_columns(np.zeros(count), np.ones(count), integer=True)
    return program.with_rows(
        terms, np.full(2 * count, -np.inf), np.append(np.zeros(count), upper[second])
    )


def _search(
    program: Program, upper: Floats, guarded: Flags, best: Solution, limits: Limits, solve: Solve
) -> Solution:
    """Guard only the pairs that have overlapped. Each round is a relaxation, so gives a bound."""
    bound, rounds = best.bound, 0
    while True:
        found = solve(with_binaries(program, upper, program.pairs[guarded]), limits)
        if found.status == "unbounded" and not guarded.all():
            guarded = np.ones_like(guarded)
            continue
        if found.values is None:
            stopped = found.status in ("time_limit", "solver_error") and best.values is not None
            return best.but(status="feasible", bound=bound) if stopped else found
        bound, values = max(bound, found.bound), _netted(program, found.values[: program.size])
        fixed = _with_modes_fixed(program, values, limits, solve, gentle_attempts=0)
        fresh = _overlaps(program, values) & ~guarded
        if fixed.values is None and not fresh.any():  # feasible only within the search's tolerance
            fixed = found.but(values=_cleaned(program, values), duals=None)
        best = fixed if fixed.objective <= best.objective else best
        if best.within(limits.gap, bound) or (found.status == "optimal" and not fresh.any()):
            proved = best.within(limits.gap + _NOISE, bound)
            return best.but(status="optimal" if proved else "feasible", bound=bound)
        if found.status != "optimal":
            return (
                Solution("time_limit")
                if best.values is None
                else best.but(status="feasible", bound=bound)
            )
        rounds += 1
        guarded = (
            guarded | fresh | (rounds >= _LAZY_ROUNDS) & (upper[program.pairs] < np.inf).all(axis=1)
        )


def _with_modes_fixed(
    program: Program, values: Floats, limits: Limits, solve: Solve, gentle_attempts: int
) -> Solution:
    """Shut the smaller side of the pairs that overlap, and at the last attempt of all pairs."""
    fixed, undecided = program.with_integers_fixed(values), np.ones(len(program.pairs), bool)
    for attempt in range(gentle_attempts + 1):
        chosen = undecided & (_overlaps(program, values) | (attempt == gentle_attempts))
        fixed, undecided = fixed.with_zeros(_smaller(program, values)[chosen]), undecided & ~chosen
        found = solve(fixed, limits.without_deadline)
        if found.values is None:
            break
        values = _netted(program, found.values)
        if not _overlaps(program, values).any():
            return found.but(values=_cleaned(program, values))
    return Solution("time_limit")


def _overlaps(program: Program, values: Floats) -> Flags:
    return np.asarray(values[program.pairs].min(axis=1) > _NOISE)


def _smaller(program: Program, values: Floats) -> Integers:
    first, second = program.pairs.T
    shut_first = (values[first] < values[second]) | (program.lower[second] > 0)
    return np.asarray(np.where(shut_first, first, second))


def _cleaned(program: Program, values: Floats) -> Floats:
    cleaned = values.copy()
    cleaned[_smaller(program, values)] = 0
    return cleaned


def _netted(program: Program, values: Floats) -> Floats:
    """Take the overlap from both sides, where they cancel in every equation and nothing suffers."""
    overlap = values[program.pairs].min(axis=1)
    if not len(found := np.flatnonzero(overlap > 0)):
        return values
    first, second = program.pairs[found].T
    equations = program.matrix[np.flatnonzero(program.row_lower == program.row_upper)].tocsc()
    cancel = abs(equations[:, first] + equations[:, second]).sum(axis=0) < 1e-12
    cancel &= program.cost[first] + program.cost[second] >= 0
    cancel &= ~(program.integer[first] | program.integer[second])
    netted = values.copy()
    for side in (first, second):
        np.subtract.at(netted, side[cancel], overlap[found[cancel]])
    cost = program.objective(values)
    as_cheap = program.objective(netted) <= cost + 1e-12 * (1 + abs(cost))
    return (
        netted
        if as_cheap and program.violation(netted) <= program.violation(values) + 1e-10
        else values
    )
