"""The way from a sparse program to a checked solution, on live back ends."""

import math
import time
from dataclasses import replace
from functools import partial

from esopt.algebra.program import Program
from esopt.core.options import Options
from esopt.solvers.backends.base import Backend, Limits, Solution
from esopt.solvers.backends.checks import ACCURATE, checked, unbiased
from esopt.solvers.exclusion import solve_exclusive
from esopt.solvers.outer_approximation import outer_approximation
from esopt.solvers.scaling import scale

_LARGEST_ACTIVE_SET = 1000
"""HiGHS is slow on a QP with more columns than this."""
_REGULARISATIONS = (1e-11, 0.0, 1e-7)
_Settings = tuple[tuple[str, float], ...]


def best_back_end(program: Program) -> str:
    if program.has_integers:
        return "highs" if program.cones is None else "pyomo"
    return "cvxpy" if program.cones is not None or program.has_squares else "highs"


class Route:
    """Solves programs by one back end, or with `auto` by the best for each. It serves one run."""

    def __init__(self, method: str, options: Options) -> None:
        self.options = options
        self.method = method
        """The back end; with `auto`, the one that took the hardest program so far."""
        self.program_kind = ""
        self._automatic = method == "auto"
        self._regularisations = list(_REGULARISATIONS)
        self._backends: dict[tuple[str, bool, _Settings], Backend] = {}

    @property
    def solver(self) -> str:
        titles = [title for backend in self._backends.values() for title in backend.used]
        return " and ".join(dict.fromkeys(titles))

    def solve(self, program: Program, duals: bool = True, deadline: float = math.inf) -> Solution:
        """Solve within the time limit, and by a `deadline` that several solves may share.

        Without `duals`, no second solve is made to get them.
        """
        limits = Limits(self.options.gap, min(deadline, time.monotonic() + self.options.time_limit))
        with self.options.watch("hand_over"):
            scaled = scale(program)
        solution = solve_exclusive(scaled.program, limits, self.relaxation)
        if duals and solution.values is not None and solution.duals is None:
            solution = self._with_duals(scaled.program, solution, limits.without_deadline)
        if solution.values is not None:
            objective = scaled.program.objective(solution.values)
            solution = solution.but(objective=objective, bound=min(solution.bound, objective))
        return scaled.restore(solution)

    def relaxation(self, program: Program, limits: Limits) -> Solution:
        """Solve with the exclusive pairs ignored."""
        name = best_back_end(program) if self._automatic else self.method
        if not self.program_kind or program.has_integers:
            self.method, self.program_kind = name, program.kind
        backend = self._backend(name)
        mixed = program.has_integers and program.has_squares and program.cones is None
        if mixed and not backend.takes_integers_with_squares:
            return outer_approximation(program, limits, partial(checked, backend), self._quadratic)
        solver = self.options.solver or ("clarabel" if name == "cvxpy" else "highs")
        on_highs = solver.lower().removeprefix("appsi_") == "highs"
        if on_highs and program.has_squares and program.cones is None:
            return self._active_set(name, program, limits)
        return checked(backend, program, limits)

    def _active_set(self, name: str, program: Program, limits: Limits) -> Solution:
        """HiGHS can cycle on a QP for ever, but seldom under two regularisations."""
        iterations = 1 << sum(program.matrix.shape).bit_length()
        for attempt, value in enumerate([*self._regularisations, self._regularisations[0]]):
            most = min(iterations * 2 * 4**attempt, 2**30)
            settings = ("qp_regularization_value", value), ("qp_iteration_limit", most)
            backend = self._backend(name, settings=settings)
            pull = float(backend.options.solver_options["qp_regularization_value"])
            found = unbiased(backend, program, limits, pull)
            if found.status in ("optimal", "infeasible") or not limits.seconds_left:
                break
        self._regularisations.sort(key=lambda other: other != value)  # the next may be alike
        return found

    def _quadratic(self, program: Program, limits: Limits) -> Solution:
        """A QP inside another method. HiGHS is quick on a small one, but can fail."""
        if program.size <= _LARGEST_ACTIVE_SET and self.method != "cvxpy":
            brief = Limits(limits.gap, min(limits.deadline, time.monotonic() + 2))
            highs = self._backend("highs", helping=True)
            found = unbiased(highs, program, brief, _REGULARISATIONS[0])
            if found.status == "optimal":
                return found
        return checked(self._backend("cvxpy", helping=True), program, limits)

    def _helper(self, program: Program, limits: Limits) -> Solution:
        if program.has_squares and program.cones is None and not program.has_integers:
            return self._quadratic(program, limits)
        return checked(self._backend(best_back_end(program), helping=True), program, limits)

    def _with_duals(self, program: Program, solution: Solution, limits: Limits) -> Solution:
        """Duals with the integers fixed. That also undoes what nearly whole numbers let by."""
        assert solution.values is not None
        if not program.has_integers and solution.status != "optimal":
            return solution
        fixed = program.with_integers_fixed(solution.values)
        found = solve_exclusive(fixed, limits, self._helper)
        if found.values is None or not program.has_integers:
            return solution.but(duals=found.duals)
        if found.objective > solution.objective + ACCURATE * (1 + abs(solution.objective)):
            solution = (
                solution
                if found.within(limits.gap, solution.bound)
                else solution.but(status="feasible")
            )
        return solution.but(values=found.values, duals=found.duals)

    def _backend(self, name: str, helping: bool = False, settings: _Settings = ()) -> Backend:
        """A helping back end runs side problems, with its default solver and settings."""
        if (key := (name, helping, settings)) not in self._backends:
            own = {**dict(settings), **self.options.solver_options}
            options = replace(self.options, solver_options=own)
            options = replace(options, solver=None, solver_options={}) if helping else options
            with self.options.watch("hand_over"):
                self._backends[key] = _new_backend(name, options)
        return self._backends[key]


def _new_backend(name: str, options: Options) -> Backend:
    if name == "highs":
        from esopt.solvers.backends.highs import HighsBackend

        return HighsBackend(options)
    if name == "cvxpy":
        from esopt.solvers.backends.cvxpy import CvxpyBackend

        return CvxpyBackend(options)
    from esopt.solvers.backends.pyomo import PyomoBackend

    return PyomoBackend(options)
