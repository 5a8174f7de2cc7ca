"""HiGHS, through highspy's array interface."""

import time
from typing import Any

import highspy
import numpy as np

from esopt.algebra.program import Program
from esopt.core.options import Options
from esopt.errors import InputError, MethodError
from esopt.solvers.backends.base import Backend, Limits, Solution, Status
from esopt.solvers.backends.interrupts import BRIEF_SIZE, interruptibly, is_brief

_STATUSES: dict[str, Status] = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kUnboundedOrInfeasible": "infeasible_or_unbounded",
    "kTimeLimit": "time_limit",
}
_ROW_WISE, _MINIMISE, _TRIANGULAR, _FEASIBLE = 2, 1, 1, 2
_ROUNDING = 1e-6
_JUMP = "mip_heuristic_run_feasibility_jump"
"""This heuristic takes milliseconds, which is most of the time of a small MILP."""


def highs_settings(tolerance: float, gap: float) -> dict[str, Any]:
    """The settings for HiGHS behind any back end. Its defaults are too coarse for small costs."""
    tolerance = max(tolerance, 1e-10)
    return {
        "primal_feasibility_tolerance": tolerance,
        "dual_feasibility_tolerance": tolerance,
        "mip_feasibility_tolerance": max(tolerance, 1e-8),
        "mip_rel_gap": gap,
        "mip_abs_gap": 1e-10,
        "qp_regularization_value": 1e-11,
    }


def primal_tolerance(tolerance: float, program: Program) -> dict[str, float]:
    """HiGHS's QP solver meets rows to 1e-7, and calls its own answer an error if held to less."""
    return {"primal_feasibility_tolerance": max(tolerance, 1e-7 if program.has_squares else 1e-10)}


class HighsBackend(Backend):
    """Keeps one live instance. If the matrix is unchanged, only the vectors are pushed."""

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self._highs = highspy.Highs()
        self._loaded: Program | None = None
        self._gap: float | None = None

    def solve(self, program: Program, limits: Limits) -> Solution:
        if program.cones is not None:
            raise MethodError(f"HiGHS cannot solve {program.kind}. Use method cvxpy or pyomo.")
        highs = self._highs
        with self.options.watch("hand_over"):
            self._configure(limits, program)
            warm = self._loaded is not None and _same_structure(self._loaded, program)
            self._push(program) if warm else load(highs, program)
            self._loaded = program
        started = time.monotonic()
        self._run(program)
        if warm and highs.getModelStatus().name not in _STATUSES:  # a stale basis can stall it
            highs.clearSolver()
            self._run(program)
        with self.options.watch("read_back"):
            found = self._read(program)
        if found.status != "infeasible" or "presolve" in self.options.solver_options:
            return found
        # Rounding in presolve can make a feasible program look infeasible, so look briefly again.
        patience = time.monotonic() + max(1.0, 3 * (time.monotonic() - started))
        again = self._without_presolve(program, Limits(limits.gap, min(limits.deadline, patience)))
        if again.values is None or program.violation(again.values) > _ROUNDING:
            return found
        return again if again.status == "optimal" else self._without_presolve(program, limits)

    def _without_presolve(self, program: Program, limits: Limits) -> Solution:
        self._configure(limits, program)
        self._highs.clearSolver()
        self._highs.setOptionValue("presolve", "off")
        try:
            self._run(program)
            return self._read(program)
        finally:
            self._highs.setOptionValue("presolve", "choose")

    def _configure(self, limits: Limits, program: Program) -> None:
        highs = self._highs
        if limits.gap != self._gap:
            self._gap, self.used[f"HiGHS {highs.version()}"] = limits.gap, None
            settings = highs_settings(self.options.tolerance, limits.gap)
            for name, value in {
                "output_flag": False,
                **settings,
                **self.options.solver_options,
            }.items():
                if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
                    raise InputError(f"HiGHS refuses the option {name}={value!r}. See its manual.")
        own = primal_tolerance(self.options.tolerance, program) | {_JUMP: program.size > BRIEF_SIZE}
        for name in own.keys() - self.options.solver_options.keys():
            highs.setOptionValue(name, own[name])
        # The clock of a live instance runs on from solve to solve, except in a search.
        elapsed = 0.0 if program.has_integers else highs.getRunTime()
        highs.setOptionValue("time_limit", elapsed + limits.seconds_left)

    def _push(self, program: Program) -> None:
        highs, count = self._highs, len(program.row_lower)
        columns, rows = np.arange(program.size, dtype=np.int32), np.arange(count, dtype=np.int32)
        highs.changeObjectiveOffset(program.offset)
        highs.changeColsCost(program.size, columns, program.cost)
        highs.changeColsBounds(program.size, columns, program.lower, program.upper)
        highs.changeRowsBounds(count, rows, program.row_lower, program.row_upper)

    def _run(self, program: Program) -> None:
        if is_brief(program):
            self._highs.run()
        else:
            highs = self._highs
            interruptibly(lambda: highs.run())

    def _read(self, program: Program) -> Solution:
        highs = self._highs
        found, info = highs.getModelStatus(), highs.getInfo()
        status = _STATUSES.get(found.name, "solver_error")
        if status in ("time_limit", "solver_error") and info.primal_solution_status == _FEASIBLE:
            status = "feasible"
        if status not in ("optimal", "feasible"):
            return Solution(status, message=f"HiGHS says: {highs.modelStatusToString(found)}")
        solution = highs.getSolution()
        values = np.array(solution.col_value)
        if program.has_integers:
            return Solution(status, values, bound=info.mip_dual_bound)
        return Solution(
            status, values, duals=np.array(solution.row_dual) if status == "optimal" else None
        )


def load(highs: Any, program: Program) -> None:
    matrix, squared = program.matrix, np.flatnonzero(program.square_cost)
    starts = np.searchsorted(squared, np.arange(program.size + 1))
    status = highs.passModel(
        program.size, matrix.shape[0], matrix.nnz, len(squared),
        _ROW_WISE, _TRIANGULAR, _MINIMISE, program.offset,
        program.cost, program.lower, program.upper, program.row_lower, program.row_upper,
        matrix.indptr, matrix.indices, matrix.data,
        starts, squared, 2 * program.square_cost[squared],
        program.integer.astype(np.int32),
    )  # fmt: skip
    if status == highspy.HighsStatus.kError:
        raise InputError(
            "HiGHS refuses the numbers in this problem: it takes coefficients up to 1e15 and "
            "bounds up to 1e20. Check the units of the inputs."
        )


def _same_structure(old: Program, new: Program) -> bool:
    pairs = (
        (old.integer, new.integer),
        (old.square_cost, new.square_cost),
        (old.matrix.indptr, new.matrix.indptr),
        (old.matrix.indices, new.matrix.indices),
        (old.matrix.data, new.matrix.data),
    )
    return all(first is second or np.array_equal(first, second) for first, second in pairs)
