"""The greedy policy. With a battery that has no power, it is the home without storage."""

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


class GreedyRun(NamedTuple):
    """The n slots that were served, and the level on their n + 1 boundaries."""

    flows: Flows
    energy: Floats
    unserved: Unserved | None
    """If set, the run ends just before this slot."""


def run_greedy(
    site: Site, initial_energy: float, series: Series, terminal_price: float = 0.0
) -> GreedyRun:
    """The lookahead with frames of one slot and a free end, exactly.

    `slot_objective` is the frame's objective: the slot's energy and entry costs, plus k (c + d)^2,
    less `terminal_price` times the change of level.
    """
    block = stack(*series)
    flows, energy = empty_flows(block.shape[1]), np.empty(block.shape[1] + 1)
    energy[0] = initial_energy
    done, missing = _run(in_floats(site), float(terminal_price), block, flows, energy)
    return GreedyRun(Flows(*flows[:, :done]), energy[: done + 1], stopped_at(done, missing))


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
