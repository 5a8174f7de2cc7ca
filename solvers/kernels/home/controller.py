"""The controller: Algorithm 1, and Algorithm 2 when loads are tasks."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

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
    quadratic_delay_auxiliary,
)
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
from esopt.solvers.kernels.home.state import Levels, Settings, opened, parity

LOAD, DURATION, DELAY_LIMIT = 0, 4, 5

Auxiliaries = Callable[[Levels, float], tuple[float, float]]
"""Gives gamma and g (5.29), from the levels and the delay limit of the task that arrives."""


class Run(NamedTuple):
    """The n slots that were served."""

    flows: Flows
    served_load: Floats
    """The load that each slot had to serve: without tasks, `load` itself."""
    delay: NDArray[np.int64]
    """Of the task that arrived in each slot."""
    levels: Floats
    """A row for each of `Levels`, on the n + 1 boundaries. A period shows its final queues."""
    pending: Floats
    """The load that is scheduled for the slots to come."""
    unserved: Unserved | None
    """If set, the run ends just before this slot, whose task has not been scheduled."""


def run_controller(
    site: Site,
    settings: Settings,
    levels: Levels,
    series: Series,
    tasks: Tasks | None = None,
    *,
    first_slot: int = 0,
    auxiliaries: Auxiliaries | None = None,
) -> Run:
    """Decide the slots in turn, up to the first that cannot be served.

    A run that is cut anywhere and resumed equals an unbroken one bit for bit. Ties are settled as
    in `solve_slots`. `auxiliaries` stands in for the quadratic costs, and is called in every slot.
    """
    tasks = Tasks() if tasks is None else tasks
    block = stack(*series, tasks.duration, tasks.delay_limit)
    slots = block.shape[1]
    calendar = calendar_for(tasks.pending, block[DURATION], block[DELAY_LIMIT])
    flows, delays = empty_flows(slots), np.empty(slots, np.int64)
    history = np.empty((len(Levels._fields), slots + 1))
    history[:, 0] = levels
    weights = DelayWeights._make(map(float, tasks[3:]))
    run = partial(
        _run,
        in_floats(site),
        settings,
        weights,
        first_slot,
        block,
        calendar,
        flows,
        delays,
        history,
    )
    done, missing = 0, 0.0
    if auxiliaries is None:
        done, missing = run(0, slots, np.nan, np.nan)
    while auxiliaries is not None and done < slots and not missing:
        seen = opened(settings, Levels._make(history[:, done].tolist()), first_slot + done)
        gamma, g = map(float, auxiliaries(seen, float(block[DELAY_LIMIT, done])))
        done, missing = run(done, done + 1, gamma, g)
    return Run(
        Flows(*flows[:, :done]),
        calendar[:done],
        delays[:done],
        history[:, : done + 1],
        np.trim_zeros(calendar[done:], "b"),
        stopped_at(done, missing),
    )


@compiled
def _run(
    site: Site,
    settings: Settings,
    delay_weights: DelayWeights,
    first_slot: int,
    series: Floats,
    calendar: Floats,
    flows: Floats,
    delays: NDArray[np.int64],
    history: Floats,
    start: int,
    stop: int,
    own_gamma: float,
    own_g: float,
) -> tuple[int, float]:
    """Returns the number of slots served and the shortfall of the next, if any."""
    first = history[:, start]
    levels = Levels(first[0], first[1], first[2], first[3], first[4])
    for time in range(start, stop):
        levels = opened(settings, levels, first_slot + time)
        duration, limit = int(series[DURATION, time]), int(series[DELAY_LIMIT, time])
        intensity = series[LOAD, time] / duration
        delay = choose_delay(delay_weights, levels, intensity, limit)
        load = calendar[time] + (intensity if delay == 0 else 0.0)
        slot = observe(series, time, load, _limits(site, settings, levels.energy))
        missing = shortfall(site, slot)
        if missing > 0:
            return time, missing
        for running in range(time + delay, time + delay + duration):
            calendar[running] += intensity

        weights = queue_weights(
            settings.cost_weight, levels.energy_queue, levels.usage_queue, settings.exact_usage
        )
        decision, objective = decide(site, slot, weights)
        record(decision, objective, time, flows)
        delays[time] = delay

        gamma, g = own_gamma, own_g
        if np.isnan(gamma):
            gamma = _quadratic_usage_auxiliary(site, levels, settings.cost_weight)
            g = quadratic_delay_auxiliary(delay_weights, levels, settings.cost_weight, limit)
        step = settings.target_steps[parity(settings, first_slot + time)]
        levels = Levels(
            *_next_battery_levels(site, settings, step, levels, decision, gamma),
            *next_delay_queues(delay_weights, levels, delay, g),
        )
        for row in range(len(levels)):
            history[row, time + 1] = levels[row]
    return stop, 0.0


@compiled
def _limits(site: Site, settings: Settings, energy: float) -> tuple[float, float]:
    if settings.enforce_capacity:
        return guarded_limits(site, energy)
    return site.charge_limit, site.discharge_limit


@compiled
def _quadratic_usage_auxiliary(site: Site, levels: Levels, cost_weight: float) -> float:
    """gamma (4.25)."""
    cap = max(site.charge_limit, site.discharge_limit)
    return quadratic_auxiliary(levels.usage_queue, cost_weight * site.usage_cost_coefficient, cap)


@compiled
def _next_battery_levels(
    site: Site,
    settings: Settings,
    target_step: float,
    levels: Levels,
    decision: Decision,
    gamma: float,
) -> tuple[float, float, float]:
    """B (4.44), Z (4.19) and H (4.20)."""
    change, usage = charge(decision) - discharge(decision), charge(decision) + discharge(decision)
    energy = levels.energy + change
    return (
        guarded_energy(site, levels.energy, change) if settings.enforce_capacity else energy,
        levels.energy_queue + (change - target_step),
        levels.usage_queue + (gamma - usage if settings.finite else 0.0),
    )
