"""The controller: Algorithm 1, and Algorithm 2 when loads are tasks."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from esopt.solvers.kernels.compiled import compiled
from esopt.solvers.kernels.home.auxiliary import quadratic_auxiliary
from esopt.solvers.kernels.home.merit_order import (
    Decision,
    charge,
    decide,
    discharge,
    guarded_energy,
    guarded_limits,
    observe,
    queue_weights,
    record,
    shortfall,
)
from esopt.solvers.kernels.home.scheduling import (
    DelayWeights,
    Tasks,
    calendar_for,
    choose_delay,
    next_delay_queues,
    pending_after,
    quadratic_delay_auxiliary,
)
from esopt.solvers.kernels.home.settings import Period, Settings, period_at, period_table
from esopt.solvers.kernels.home.site import (
    Floats,
    Flows,
    Series,
    Site,
    Unserved,
    empty_flows,
    in_floats,
    stack,
    stopped_at,
)
from esopt.solvers.kernels.home.state import Levels, State, levels_of, opened

LOAD, DURATION, DELAY_LIMIT, USAGE_AUXILIARY, DELAY_AUXILIARY = 0, 4, 5, 6, 7


class Run(NamedTuple):
    """The n slots that were served, and the states on their n + 1 boundaries.

    Where one period ends and the next begins, a queue shows its final value in the one that ends.
    """

    flows: Flows
    served_load: Floats
    """The load that each slot had to serve: without tasks, `load` itself."""
    delay: NDArray[np.int64]
    """Of the task that arrived in each slot."""
    energy: Floats
    energy_queue: Floats
    usage_queue: Floats
    delay_queue: Floats
    delay_cost_queue: Floats
    state: State
    """Where the next run starts. The sum of its `pending` is the `pending_energy`."""
    unserved: Unserved | None
    """If set, the run ends just before this slot, whose task has not been scheduled."""


class _Rules(NamedTuple):
    finite: bool
    exact_usage: bool
    enforce_capacity: bool


def run_controller(
    site: Site,
    settings: Settings,
    state: State,
    series: Series,
    tasks: Tasks | None = None,
    *,
    usage_auxiliary: ArrayLike = np.nan,
    delay_auxiliary: ArrayLike = np.nan,
) -> Run:
    """Decide the slots of `series` in turn from `state`, up to the first that cannot be served.

    A live step is a run of one slot: a run that is cut anywhere and resumed from `Run.state` equals
    an unbroken one bit for bit. Ties are settled as in `solve_slots`. With the guard, a level that
    starts outside its bounds is never taken further out.

    `usage_auxiliary` (gamma) and `delay_auxiliary` (g) follow from the quadratic costs where they
    are NaN. For another convex cost, step through the slots and pass your own:

        start, cost_weight = open_slot(settings, state)
        cap = max(site.charge_limit, site.discharge_limit)
        gamma = convex_auxiliary(start.usage_queue, cost_weight, cap, derivative)
        step = run_controller(site, settings, state, observation, usage_auxiliary=gamma)
        state = step.state
    """
    tasks = Tasks() if tasks is None else tasks
    block = stack(*series, tasks.duration, tasks.delay_limit, usage_auxiliary, delay_auxiliary)
    slots = block.shape[1]
    calendar = calendar_for(state.pending, block[DURATION], block[DELAY_LIMIT])
    flows, delays = empty_flows(slots), np.empty(slots, np.int64)
    history = np.empty((len(Levels._fields), slots + 1))
    history[:, 0] = levels_of(state)
    done, missing = _run(
        in_floats(site),
        _Rules._make(map(bool, settings[4:])),
        DelayWeights._make(map(float, tasks[2:])),
        period_table(settings),
        int(state.slot),
        block,
        calendar,
        flows,
        delays,
        history,
    )
    end = State._make(
        [*history[:, done].tolist(), state.slot + done, pending_after(calendar, done)]
    )
    by_slot = Flows(*flows[:, :done]), calendar[:done], delays[:done]
    return Run._make([*by_slot, *history[:, : done + 1], end, stopped_at(end.slot, missing)])


@compiled
def _run(
    site: Site,
    rules: _Rules,
    delay_weights: DelayWeights,
    periods: Floats,
    first_slot: int,
    series: Floats,
    calendar: Floats,
    flows: Floats,
    delays: NDArray[np.int64],
    history: Floats,
) -> tuple[int, float]:
    """Returns the number of slots served and the shortfall of the next, if any."""
    levels = Levels(history[0, 0], history[1, 0], history[2, 0], history[3, 0], history[4, 0])
    period = period_at(periods, first_slot)
    for time in range(series.shape[1]):
        if first_slot + time >= period.end:
            period = period_at(periods, first_slot + time)
        levels = opened(levels, period, first_slot + time)

        duration, limit = int(series[DURATION, time]), int(series[DELAY_LIMIT, time])
        intensity = series[LOAD, time] / duration
        delay = choose_delay(delay_weights, levels, intensity, limit)
        load = calendar[time] + (intensity if delay == 0 else 0.0)
        slot = observe(series, time, load, _limits(site, rules, levels.energy))
        missing = shortfall(site, slot)
        if missing > 0:
            return time, missing
        for running in range(time + delay, time + delay + duration):
            calendar[running] += intensity

        weights = queue_weights(
            period.cost_weight, levels.energy_queue, levels.usage_queue, rules.exact_usage
        )
        decision, objective = decide(site, slot, weights)
        record(decision, objective, time, flows)
        delays[time] = delay

        gamma, g = series[USAGE_AUXILIARY, time], series[DELAY_AUXILIARY, time]
        if np.isnan(gamma):
            gamma = _quadratic_usage_auxiliary(site, levels, period.cost_weight)
        if np.isnan(g):
            g = quadratic_delay_auxiliary(delay_weights, levels, period.cost_weight, limit)
        levels = Levels(
            *_next_battery_levels(site, rules, period, levels, decision, gamma),
            *next_delay_queues(delay_weights, levels, delay, g),
        )
        for row in range(len(levels)):
            history[row, time + 1] = levels[row]
    return series.shape[1], 0.0


@compiled
def _limits(site: Site, rules: _Rules, energy: float) -> tuple[float, float]:
    if rules.enforce_capacity:
        return guarded_limits(site, energy)
    return site.charge_limit, site.discharge_limit


@compiled
def _quadratic_usage_auxiliary(site: Site, levels: Levels, cost_weight: float) -> float:
    """gamma (4.25)."""
    cap = max(site.charge_limit, site.discharge_limit)
    return quadratic_auxiliary(levels.usage_queue, cost_weight * site.usage_cost_coefficient, cap)


@compiled
def _next_battery_levels(
    site: Site, rules: _Rules, period: Period, levels: Levels, decision: Decision, gamma: float
) -> tuple[float, float, float]:
    """B (4.44), Z (4.19) and H (4.20)."""
    change, usage = charge(decision) - discharge(decision), charge(decision) + discharge(decision)
    energy = levels.energy + change
    return (
        guarded_energy(site, levels.energy, change) if rules.enforce_capacity else energy,
        levels.energy_queue + (change - period.target_step),
        levels.usage_queue + (gamma - usage if rules.finite else 0.0),
    )
