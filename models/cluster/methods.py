"""The fast path, the baselines, and the shorthands for the forms."""

import time
from dataclasses import replace
from functools import partial

import numpy as np

from esopt.algebra.program import Program
from esopt.core.model import Method, StepAside, unknown_parts
from esopt.core.options import Options
from esopt.core.problem import Problem
from esopt.core.result import Kind, Result
from esopt.errors import MethodError, SolveError
from esopt.models.cluster import explanations
from esopt.models.cluster.arrays import cells_of, market_of, result_of, upkeep_of
from esopt.models.cluster.forms import why_literal
from esopt.models.cluster.parts import RELAXATIONS
from esopt.models.cluster.reports import as_bound
from esopt.solvers.answers import gap_and_bound
from esopt.solvers.backends.base import Solution
from esopt.solvers.kernels.cluster import MeritOrder, Schedule, ScheduleProgram
from esopt.solvers.methods import by_solver
from esopt.solvers.route import Route


class _Search:
    """The kernel's program on HiGHS, within one time limit."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self._inputs, self._options = problem.inputs, options
        self._deadline = time.monotonic() + options.time_limit
        self.solver = ""
        with options.watch("build"):
            self.curve = MeritOrder(market_of(problem.inputs))
            if self.curve.stuck.any():
                raise explanations.infeasible(explanations.reasons(problem.inputs))
            self.program = ScheduleProgram(self.curve, cells_of(problem.inputs))

    def solve(self, whole_modes: bool) -> Solution:
        own, options = self.program, self._options
        integer = np.zeros(len(own.cost), bool)
        integer[own.modes] = whole_modes
        program = Program(
            cost=own.cost,
            square_cost=np.zeros_like(own.cost),
            offset=own.offset + float(upkeep_of(self._inputs).sum()),
            lower=own.lower,
            upper=own.upper,
            integer=integer,
            matrix=own.matrix,
            row_lower=own.row_lower,
            row_upper=own.row_upper,
            cones=None,
            pairs=np.empty((0, 2), np.intp),
        )
        left = max(self._deadline - time.monotonic(), 0.0)
        route = Route("highs", replace(options, time_limit=left))
        found, self.solver = route.solve(program, duals=whole_modes), route.solver
        if found.status == "time_limit":
            message = f"no solution was found in {options.time_limit:g} s. Raise time_limit."
            raise SolveError("time_limit", message)
        if found.status == "infeasible" and (reasons := explanations.reasons(self._inputs)):
            raise explanations.infeasible(reasons)
        if found.values is None:
            raise StepAside("it found no schedule")
        return found


def _merit_order(problem: Problem, options: Options) -> Result:
    search = _Search(problem, options)
    found = relaxed = search.solve(whole_modes=False)
    assert relaxed.values is not None
    schedule = search.program.read(relaxed.values)
    if not (certified := schedule.certified and relaxed.status == "optimal"):
        found = search.solve(whole_modes=True)
        assert found.values is not None
        if not (schedule := search.program.read(found.values)).certified:
            raise StepAside("its schedule breaks a least power")
    with options.watch("read_back"):
        cells = cells_of(problem.inputs)
        intake = schedule.cell_charge / cells.charge_efficiency
        trades = search.curve.trades(intake - schedule.cell_discharge * cells.discharge_efficiency)
        result = result_of(problem.inputs, search.curve.market, trades, schedule)
        bound = min(max(found.bound, relaxed.bound), result.objective)
        return result.but(
            outputs=result.outputs.assign(certified=certified),
            status=found.status,
            solver=search.solver,
            **gap_and_bound(result.objective, bound),
        )


def _merit_order_relaxation(problem: Problem, options: Options) -> Result:
    if not unknown_parts(problem) and options.solver is None and not options.solver_options:
        try:
            search = _Search(problem, options)
            found = search.solve(whole_modes=False)
        except StepAside:
            pass  # the form says what is wrong
        else:
            proved = gap_and_bound(found.objective, found.bound)
            result = Result(outputs=problem.data, objective=found.objective, solver=search.solver)
            return as_bound(result.but(**proved))
    return _in_form("merit_order_relaxation", problem, options)


def _in_form(form: str, problem: Problem, options: Options) -> Result:
    with options.watch("build"):
        problem = problem.assign(form=form)
    return by_solver(problem, options)


def _without_battery(store: bool, problem: Problem, options: Options) -> Result:
    inputs = problem.inputs
    market = market_of(inputs)._replace(allow_curtailment=False)
    if not store:
        closed = np.zeros_like(market.net_load)
        market = market._replace(ess_buy_limit=closed, ess_sell_limit=closed)
    curve = MeritOrder(market)
    reasons = list(explanations.in_a_microgrid(inputs, curve, store)) or [
        f"{start}. Raise that limit, or use a method with a battery."
        for start in explanations.forced_on_the_bus(inputs, curve, ~curve.reaches(0, 0))
    ]
    if reasons:
        ignored = ["A baseline ignores the battery and allow_curtailment."]
        raise explanations.infeasible(reasons + ignored)
    slots = len(curve.least)
    schedule = Schedule(np.zeros(slots), np.zeros(slots), np.zeros(slots + 1), certified=True)
    return result_of(inputs, market, curve.trades(np.zeros(slots)), schedule)


def _not_covered(problem: Problem) -> str | None:
    if (form := problem.inputs.scalar("form")) in RELAXATIONS:
        return f'it solves the exact problem, and the form is "{form}"'
    reason = unknown_parts(problem)
    if problem.changes and form == "auto" and (why := why_literal(problem.formulate())):
        return f"{reason}; {why}, which takes the literal form"
    return reason


def _cannot_honour(form: str, problem: Problem) -> str | None:
    try:
        if problem.changes:
            problem.assign(form=form).formulate()
    except MethodError as error:
        return str(error).removeprefix("in form: ").partition(". Use ")[0]
    return None


def _shorthand(form: str, meaning: str) -> Method:
    kind: Kind = "bound" if form in RELAXATIONS else "exact"
    run, refusal = partial(_in_form, form), partial(_cannot_honour, form)
    return Method(form, kind, meaning, run, refusal, takes_solver=True)


METHODS = (
    Method(
        "fast",
        "exact",
        "the merit-order LP, and its MILP unless the LP's schedule is certified",
        _merit_order,
        _not_covered,
    ),
    _shorthand("reduced", "the MILP with each microgrid's role taken from its net load"),
    _shorthand("literal", "the paper's MILP, with a binary for every trade"),
    _shorthand("plain_relaxation", "the reduced form with fractional modes"),
    replace(
        _shorthand("merit_order_relaxation", "the LP in which each slot is its convex hull"),
        run=_merit_order_relaxation,
    ),
    Method(
        "p2p_only",
        "baseline",
        "neighbours trade over the bus, with no battery",
        partial(_without_battery, True),
    ),
    Method(
        "no_storage",
        "baseline",
        "every microgrid settles with the grid",
        partial(_without_battery, False),
    ),
)
