"""The two compiled routes from a meter's inputs to its outputs.

They are separate so that the second is compiled only once a problem needs it.
"""

from enum import IntEnum

import numpy as np

from esopt.solvers.kernels.arrays import Floats, Integers
from esopt.solvers.kernels.community.convex_storage import cheapest_path, cyclic_level
from esopt.solvers.kernels.community.marginal_prices import write_marginal_prices
from esopt.solvers.kernels.community.meter import Meter, read_meter, write_schedule
from esopt.solvers.kernels.community.nonconvex_storage import exact_path
from esopt.solvers.kernels.community.slot_costs import (
    highest_level,
    hull_slopes,
    slot_costs,
    touches_hull,
)
from esopt.solvers.kernels.compiled import compiled, subroutine


class Outcome(IntEnum):
    """How a meter ended. NOT_CONVEX means that nothing was proven, so a solver must take over."""

    SOLVED = 0
    INFEASIBLE = 1
    NOT_CONVEX = 2


@compiled
def dispatch_on_hulls(
    series: Floats,
    settings: Floats,
    cyclic: bool,
    step_hours: float,
    flows: Floats,
    energy: Floats,
    outcome: Integers,
) -> None:
    """Solve with each slot's convex hull. Every array has the meters as its first dimension."""
    for row in range(outcome.size):
        meter = read_meter(settings[row], step_hours)
        outcome[row] = _on_hull(series[row], meter, cyclic, flows[row], energy[row]).value


@compiled
def dispatch_on_envelope(
    series: Floats, settings: Floats, cyclic: bool, step_hours: float, flows: Floats, energy: Floats
) -> bool:
    """Solve one feasible meter whose hull was too cheap; say whether that succeeded."""
    meter = read_meter(settings, step_hours)
    if meter.capacity == np.inf:
        return False
    costs, _ = slot_costs(series, meter)
    stored = np.empty(series.shape[1])
    start = exact_path(costs, meter, cyclic, stored)
    return not np.isnan(start) and _write(series, meter, cyclic, start, stored, flows, energy)


@subroutine
def _on_hull(series: Floats, meter: Meter, cyclic: bool, flows: Floats, energy: Floats) -> Outcome:
    if meter.capacity == np.inf:
        return Outcome.NOT_CONVEX
    costs, balanced = slot_costs(series, meter)
    end = (meter.final_energy, meter.capacity)
    start = end if cyclic else (meter.initial_energy, meter.initial_energy)
    if not balanced or highest_level(costs, meter, start, end) < 0:
        return Outcome.INFEASIBLE
    hull = hull_slopes(costs)
    stored = np.empty(series.shape[1])
    if cyclic:
        level = cyclic_level(costs, hull, meter, stored)
        if np.isnan(level):
            return Outcome.INFEASIBLE
        start = end = (level, level)
    cheapest_path(costs, hull, meter, start, end, 0.0, stored)
    if touches_hull(costs, hull, stored) and _write(
        series, meter, cyclic, start[0], stored, flows, energy
    ):
        return Outcome.SOLVED
    return Outcome.NOT_CONVEX


@subroutine
def _write(
    series: Floats,
    meter: Meter,
    cyclic: bool,
    start: float,
    stored: Floats,
    flows: Floats,
    energy: Floats,
) -> bool:
    write_schedule(series, meter, start, stored, flows, energy)
    if cyclic:
        energy[0] = energy[-1]  # they differ by rounding
    return write_marginal_prices(series, meter, cyclic, flows, energy)
