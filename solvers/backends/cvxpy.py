"""CVXPY: Clarabel by default, HiGHS for integers, and SCIP for integers with cones."""

import math
from collections.abc import Callable
from functools import cache, partial
from importlib import metadata
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from esopt.algebra.program import Program, matrix_of
from esopt.algebra.terms import Terms
from esopt.core.options import Options
from esopt.data.axes import Integers
from esopt.errors import MethodError, unknown
from esopt.solvers.backends.base import Limits, Solution
from esopt.solvers.backends.cvxpy_cones import cone_constraints
from esopt.solvers.backends.highs_options import recheck_infeasible, refuse_bad_options
from esopt.solvers.backends.interface import Interface
from esopt.solvers.backends.interrupts import interruptibly, is_small
from esopt.solvers.backends.known import (
    BOTH,
    CVXPY_STATUSES,
    SCIP_ADVICE,
    SOLVERS,
    Ending,
    Settings,
    Solver,
)

# Clarabel 0.11 can stall on power cones. Shorter steps or less rescaling usually get it through.
_CLARABEL_ATTEMPTS: tuple[dict[str, Any], ...] = (
    {},
    {"max_step_fraction": 0.8, "min_switch_step_length": 1e-2},
    {"max_step_fraction": 0.9, "equilibrate_enable": False},
    {"max_step_fraction": 0.8, "equilibrate_min_scaling": 1e-2, "equilibrate_max_scaling": 1e2},
)


class Lowered(NamedTuple):
    """`sides` holds, for each linear constraint, its rows and the sign of their duals."""

    objective: Any
    constraints: list[Any]
    sides: list[tuple[Any, Integers, int]]


@cache
def installed_solvers() -> list[str]:
    return list(cp.installed_solvers())


class CvxpyBackend(Interface):
    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self._solver = options.solver and options.solver.upper()
        self._met_integers = False
        if self._solver and self._solver not in installed_solvers():
            advice = f" {SCIP_ADVICE}" * (self._solver == "SCIP")
            raise MethodError(unknown("CVXPY solver", options.solver, installed_solvers()) + advice)
        if self._solver:
            self.is_known = _known(self._solver).cvxpy is not None
            self.takes_integers_with_squares = BOTH in _known(self._solver).takes

    def solve(self, program: Program, limits: Limits) -> Solution:
        solver = self._choose(program)
        self.used[_title(solver)] = None
        if solver != "HIGHS":
            return self._solve(solver, program, limits, {})
        refuse_bad_options(self.options)
        return recheck_infeasible(partial(self._solve, solver), program, limits, self.options)

    def _solve(self, solver: str, program: Program, limits: Limits, extra: Settings) -> Solution:
        with self.options.watch("hand_over"):
            x, pieces = _unknowns(program)
            lowered = lower(program, x)
            # CVXPY hides a constant from the solver, whose relative gap would then be wrong.
            one = cp.Variable(bounds=[1, 1]) if program.has_integers else 1.0
            objective = cp.Minimize(lowered.objective + program.offset * one)
            try:
                problem = cp.Problem(objective, lowered.constraints)
                data, chain, inverse = problem.get_problem_data(solver, solver_opts={})
            except cp.SolverError:
                raise MethodError(
                    f"{solver} cannot solve {program.kind}. Leave solver out, or name another."
                ) from None
        known, best, least = _known(solver), None, math.inf
        for attempt in _CLARABEL_ATTEMPTS if solver == "CLARABEL" else ({},):
            options = self.options_for(solver, known, known.cvxpy, program, limits, attempt, extra)
            run = partial(chain.solve_via_data, problem, data, solver_opts=options)
            try:
                raw = run() if is_small(program) else interruptibly(run, solver == "CLARABEL")
                with self.options.watch("read_back"):
                    ending, invert = known.ending(raw), partial(chain.invert, raw, inverse)
                    solution = _read(program, solver, ending, invert, pieces, lowered)
            except Exception as error:  # each solver raises its own kinds
                return Solution("solver_error", message=f"{solver} says: {error}")
            if solution.status == "optimal" and ending.residual < least:
                best, least = solution, ending.residual
            stalled = solution.status in ("solver_error", "feasible")
            if not (stalled or ending.residual > self.options.tolerance) or not limits.seconds_left:
                break
        return self.concluded(best or solution, known.cvxpy, program, limits)

    def _choose(self, program: Program) -> str:
        self._met_integers |= program.has_integers
        if self._solver:
            return self._solver
        if program.cones is not None and program.has_integers:
            if not program.is_second_order:
                raise MethodError(f"CVXPY has no solver for {program.kind}. Use method pyomo.")
            if "SCIP" not in installed_solvers():
                raise MethodError(f"{program.kind} needs SCIP. {SCIP_ADVICE}")
            return "SCIP"
        linear = program.cones is None and not program.has_squares
        return "HIGHS" if linear and self._met_integers else "CLARABEL"


def lower(program: Program, x: Any) -> Lowered:
    """The objective without its constant, and all but the bounds, for a vector `x`."""
    objective = program.cost @ x
    if len(squared := np.flatnonzero(program.square_cost)):
        objective += cp.sum_squares(cp.multiply(np.sqrt(program.square_cost[squared]), x[squared]))
    low, high, matrix, sides = program.row_lower, program.row_upper, program.matrix, []
    if len(rows := np.flatnonzero(low == high)):
        sides.append((matrix[rows] @ x == low[rows], rows, -1))
    if len(rows := np.flatnonzero((low != high) & np.isfinite(high))):
        sides.append((matrix[rows] @ x <= high[rows], rows, -1))
    if len(rows := np.flatnonzero((low != high) & np.isfinite(low))):
        sides.append((matrix[rows] @ x >= low[rows], rows, 1))
    return Lowered(objective, [*(side[0] for side in sides), *cone_constraints(program, x)], sides)


def _unknowns(program: Program) -> tuple[Any, list[tuple[Any, Integers]]]:
    """All columns as one vector, and the variables in it. Fixed columns harm interior points."""
    fixed = program.lower == program.upper
    fixed &= not (fixed.all() or program.has_integers)  # their cost must count in a search's bound
    pieces, x = [], np.where(fixed, program.lower, 0.0)
    for integer in (False, True):
        if len(columns := np.flatnonzero(~fixed & (program.integer == integer))):
            bounds = [program.lower[columns], program.upper[columns]]
            variable = cp.Variable(len(columns), bounds=bounds, integer=integer)
            pieces.append((variable, columns))
            if len(columns) == program.size:
                return variable, pieces
            places = Terms(columns, np.arange(len(columns)), np.ones(len(columns)))
            x = matrix_of(places, program.size, len(columns)) @ variable + x
    return x, pieces


def _known(solver: str) -> Solver:
    return SOLVERS.get(solver.lower(), Solver())


def _read(
    program: Program,
    solver: str,
    ending: Ending,
    invert: Callable[[], Any],
    pieces: list[tuple[Any, Integers]],
    lowered: Lowered,
) -> Solution:
    try:
        found = invert()
    except KeyError:  # CVXPY 1.9 looks for values after any of SCIP's limits
        return Solution("solver_error", message=f"{solver} says: {ending.word}")
    usual = CVXPY_STATUSES.get(found.status, "solver_error")
    status = _known(solver).statuses.get(ending.word, usual)
    status = "feasible" if status == "time_limit" and usual == "feasible" else status
    message = f"{solver} says: {ending.word or found.status}"
    if status not in ("optimal", "feasible"):
        return Solution(status, message=message)
    values = program.lower.copy()
    for variable, columns in pieces:
        values[columns] = found.primal_vars.get(variable.id, np.clip(0, *variable.bounds))
    duals = None
    # CVXPY 1.9's source warns that the duals it takes from SCIP can be wrong.
    if status == "optimal" and not program.has_integers and solver != "SCIP" and found.dual_vars:
        duals = np.zeros(len(program.row_lower))
        for constraint, rows, sign in lowered.sides:
            duals[rows] += sign * np.ravel(found.dual_vars[constraint.id])
    bound = ending.bound if program.has_integers else -math.inf
    return Solution(status, values, bound=bound, duals=duals, message=message)


@cache
def _title(solver: str) -> str:
    try:
        package = _known(solver).package or solver.lower()
        return f"{package} {metadata.version(package)} through CVXPY {cp.__version__}"
    except metadata.PackageNotFoundError:
        return f"{solver} through CVXPY {cp.__version__}"
