"""The policies that the controller is measured against."""

from typing import NamedTuple

import numpy as np

from esopt.solvers.kernels.compiled import compiled
from esopt.solvers.kernels.home.merit_order import (
    Weights,
    charge,
    decide,
    discharge,
    guarded_energy,
    guarded_limits,
    observe,
    record,
    shortfall,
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
from esopt.solvers.kernels.home.state import State


class BaselineRun(NamedTuple):
    """The n slots that were served, and the level on their n + 1 boundaries."""

    flows: Flows
    energy: Floats
    state: State
    """Where the next run starts. Only `energy` and `slot` have moved."""
    unserved: Unserved | None
    """If set, the run ends just before this slot."""


def run_greedy(
    site: Site, state: State, series: Series, terminal_price: float = 0.0
) -> BaselineRun:
    """The lookahead with frames of one slot and a free end, exactly.

    `slot_objective` is the frame's objective: the slot's energy and entry costs, plus k (c + d)^2,
    less `terminal_price` times the change of level. Loads are served as they come, so a state with
    pending load is refused. A run that is cut and resumed equals an unbroken one bit for bit.
    """
    if any(state.pending):
        raise ValueError("a baseline schedules no tasks, so it cannot take over pending load")
    block = stack(*series)
    flows, energy = empty_flows(block.shape[1]), np.empty(block.shape[1] + 1)
    energy[0] = state.energy
    done, missing = _run(in_floats(site), float(terminal_price), block, flows, energy)
    end = state._replace(energy=float(energy[done]), slot=state.slot + done)
    unserved = stopped_at(end.slot, missing)
    return BaselineRun(Flows(*flows[:, :done]), energy[: done + 1], end, unserved)


def run_no_storage(site: Site, state: State, series: Series) -> BaselineRun:
    """Leave the battery idle. `slot_objective` is the slot's energy cost."""
    return run_greedy(site._replace(charge_limit=0.0, discharge_limit=0.0), state, series)


@compiled
def _run(
    site: Site, terminal_price: float, series: Floats, flows: Floats, energy: Floats
) -> tuple[int, float]:
    credit = -terminal_price
    weights = Weights(1.0, credit, credit, credit, site.usage_cost_coefficient)
    for time in range(series.shape[1]):
        slot = observe(series, time, series[0, time], guarded_limits(site, energy[time]))
        missing = shortfall(site, slot)
        if missing > 0:
            return time, missing
        decision, objective = decide(site, slot, weights)
        record(decision, objective, time, flows)
        change = charge(decision) - discharge(decision)
        energy[time + 1] = guarded_energy(site, energy[time], change)
    return series.shape[1], 0.0
