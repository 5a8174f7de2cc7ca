"""One meter's data, as the dispatch kernels hold it, and the flows that follow from storing."""

from typing import NamedTuple

import numpy as np

from esopt.solvers.kernels.arrays import Floats
from esopt.solvers.kernels.compiled import in_place

# The rows of a meter's `series` (inputs over time) and `flows` (outputs over time).
LOAD, PV, BUY_PRICE, SELL_PRICE, IMPORT_LIMIT, EXPORT_LIMIT = range(6)
GRID_IMPORT, GRID_EXPORT, CHARGE, DISCHARGE, CURTAILED, MARGINAL_PRICE = range(6)

# Shares of the quantities at hand: a smaller shortfall is feasible, a smaller flow is zero.
SHORTFALL = 1e-10
NOISE = 1e-14


class Meter(NamedTuple):
    """The inputs that do not change over time."""

    capacity: float
    min_energy: float
    charge_limit: float
    discharge_limit: float
    charge_efficiency: float
    discharge_efficiency: float
    retention: float  # the share of stored energy that outlasts one slot
    wear_cost: float
    terminal_price: float
    initial_energy: float
    final_energy: float  # never below min_energy
    curtailable: float  # 1 if PV may be curtailed, else 0
    step_hours: float


@in_place
def read_meter(settings: Floats, capacity: float, step_hours: float) -> Meter:
    """Unpack a row of settings, in the order of `Meter` but with self-discharge for retention."""
    return Meter(
        capacity=capacity,
        min_energy=settings[1],
        charge_limit=settings[2],
        discharge_limit=settings[3],
        charge_efficiency=settings[4],
        discharge_efficiency=settings[5],
        retention=max((1 - settings[6]) ** step_hours, 1e-100),
        wear_cost=settings[7],
        terminal_price=settings[8],
        initial_energy=min(max(settings[9], 0.0), capacity),
        final_energy=max(settings[10], settings[1]),
        curtailable=settings[11],
        step_hours=step_hours,
    )


@in_place
def write_schedule(
    series: Floats, meter: Meter, start: float, stored: Floats, flows: Floats, energy: Floats
) -> None:
    """Write the levels and the cheapest flows, given the kWh that each slot adds to the battery."""
    level = energy[0] = peak = start
    for t in range(stored.size):
        floor = meter.final_energy if t == stored.size - 1 else meter.min_energy
        level = energy[t + 1] = min(max(meter.retention * level + stored[t], floor), meter.capacity)
        peak = max(peak, level)
    per_hour = 1 / meter.step_hours
    per_charged, per_discharged = per_hour / meter.charge_efficiency, meter.discharge_efficiency
    for t in range(stored.size):
        charge = discharge = 0.0
        if stored[t] > NOISE * peak:
            charge = min(stored[t] * per_charged, meter.charge_limit)
        elif stored[t] < -NOISE * peak:
            discharge = min(-stored[t] * per_hour * per_discharged, meter.discharge_limit)
        noise = NOISE * (peak * per_hour + series[LOAD, t] + series[PV, t])
        net = series[LOAD, t] - series[PV, t] + charge - discharge
        curtailable = meter.curtailable * series[PV, t]
        most = min(net + curtailable, series[IMPORT_LIMIT, t])
        least = min(max(net, -series[EXPORT_LIMIT, t]), series[IMPORT_LIMIT, t])
        grid = _cheapest_exchange(least, most, series[BUY_PRICE, t], series[SELL_PRICE, t])
        flows[GRID_IMPORT, t] = grid if grid > noise else 0.0
        flows[GRID_EXPORT, t] = -grid if grid < -noise else 0.0
        flows[CHARGE, t], flows[DISCHARGE, t] = charge, discharge
        flows[CURTAILED, t] = min(grid - net, curtailable) if grid - net > noise else 0.0


@in_place
def _cheapest_exchange(least: float, most: float, buy_price: float, sell_price: float) -> float:
    """The net import in a range that costs least; among equals, the one that curtails least."""
    if most <= least or (buy_price >= 0 and sell_price >= 0):
        return least
    best, best_cost = least, np.inf
    for grid in (least, min(max(least, 0.0), most), most):
        cost = grid * (buy_price if grid > 0 else sell_price)
        if cost < best_cost:
            best, best_cost = grid, cost
    return best
