"""Integers with a convex quadratic cost, on a solver that takes only one or the other.

Each square is replaced by tangents, so the MILP gives a lower bound. With its integers fixed, the
QP gives a solution, and tangents there rule those integers out (Duran and Grossmann, 1986).
"""

import numpy as np

from esopt.algebra.program import Program
from esopt.algebra.terms import Terms
from esopt.data.axes import Floats, Integers
from esopt.solvers.backends.base import Limits, Solution, Solve
from esopt.solvers.propagation import implied_bounds

_MOST_ROUNDS = 500
_FIRST_TANGENTS, _MOST_FIRST_ROWS = 16, 20_000


def outer_approximation(
    program: Program, limits: Limits, solve_linear: Solve, solve_quadratic: Solve
) -> Solution:
    squared = np.flatnonzero(program.square_cost)
    count = len(squared)
    master = program.but(square_cost=np.zeros(program.size))
    master = master.with_columns(np.zeros(count), np.full(count, np.inf), np.ones(count))
    lower, upper = (side[squared] for side in implied_bounds(program))
    if not (bounded := np.isfinite(upper - lower)).all():
        # Tangents at the relaxation's optimum keep the MILP bounded.
        relaxed = solve_quadratic(program.but(integer=np.zeros(program.size, bool)), limits)
        if relaxed.values is None:
            return relaxed
        centre = relaxed.values[squared]
        reach = np.maximum(np.abs(centre), 1.0)
        lower, upper = (
            np.where(bounded, lower, centre - reach),
            np.where(bounded, upper, centre + reach),
        )
        master = _with_tangents(master, program, squared, centre[None])
    first = int(np.clip(_MOST_FIRST_ROWS // count, 4, _FIRST_TANGENTS))
    master = _with_tangents(master, program, squared, np.linspace(lower, upper, first + 1))

    best, bound, tried = Solution("time_limit"), -np.inf, set()
    for _ in range(_MOST_ROUNDS):
        found = solve_linear(master, Limits(limits.gap / 2, limits.deadline))
        if found.values is None:
            return found if best.values is None else best.but(status="feasible", bound=bound)
        bound, values = max(bound, found.bound), found.values[: program.size]
        candidates = [Solution("feasible", values, program.objective(values))]
        repeated = (key := values[program.integer].tobytes()) in tried
        if not repeated:
            tried.add(key)
            candidates.append(
                solve_quadratic(program.with_integers_fixed(values), limits.without_deadline)
            )
        best = min([*reversed(candidates), best], key=lambda solution: solution.objective)
        # Integers that come back have been solved exactly, so only the solvers' rounding is left.
        if best.within(limits.gap + 1e-7 * repeated, bound):
            return best.but(status="optimal", bound=bound)
        if found.status != "optimal":
            break
        points = [
            candidate.values[squared] for candidate in candidates if candidate.values is not None
        ]
        if repeated and np.allclose(
            program.square_cost[squared] * values[squared] ** 2,
            found.values[program.size :],
            1e-9,
            1e-8,
        ):
            return best.but(status="optimal", bound=bound)
        master = _with_tangents(master, program, squared, np.array(points))
    return best.but(status="feasible", bound=bound)


def _with_tangents(master: Program, program: Program, squared: Integers, points: Floats) -> Program:
    """Rows u >= w (2 z x - z^2), for each z in a table of points by squares."""
    weights, rows = program.square_cost[squared], np.arange(points.size)
    heights = program.size + np.arange(len(squared))
    terms = Terms(
        np.tile(rows, 2),
        np.concatenate([np.tile(heights, len(points)), np.tile(squared, len(points))]),
        np.concatenate([np.ones(points.size), (-2 * weights * points).ravel()]),
    )
    return master.with_rows(terms, -(weights * points**2).ravel(), np.full(points.size, np.inf))
