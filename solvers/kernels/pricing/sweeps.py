"""Sequential proximal sweeps, which replace the paper's Tables 2 to 4."""

import numpy as np

from esopt.solvers.kernels.compiled import compiled
from esopt.solvers.kernels.pricing.arrays import column_sums, peak
from esopt.solvers.kernels.pricing.battery import level_demand
from esopt.solvers.kernels.pricing.inputs import RTP, Floats, Provider, Users
from esopt.solvers.kernels.pricing.prices import price_rule
from esopt.solvers.kernels.pricing.proximal import PROHIBITIVE, prepare, step_all


@compiled
def run_sweeps(
    scheme: int,
    users: Users,
    provider: Provider,
    price_slope: float,
    tolerance: float,
    max_sweeps: int,
    consumption: Floats,
) -> tuple[int, bool]:
    """Sweep `consumption` in place, and return the number of sweeps and whether they converged.

    `price_slope` is both the proximal weight and the rise in price that a user is told of for each
    kWh added earlier in the sweep. The proximal term vanishes at rest, so the fixed points are the
    paper's.
    """
    slots = consumption.shape[1]
    work = prepare(users, consumption)
    weight = np.zeros(slots)
    for slot in range(slots):
        weight[slot] = price_slope
    for sweep in range(1, max_sweeps + 1):
        demand = column_sums(consumption)
        flow = np.zeros(slots) if scheme == RTP else level_demand(demand, provider.battery)
        price, scale = price_rule(scheme, demand, flow, provider), peak(demand)
        for slot in range(slots):
            if price[slot] == np.inf:
                price[slot] = PROHIBITIVE * price_slope * scale
        if step_all(users, work, price, weight, price_slope, consumption) <= tolerance * scale:
            return sweep, True
    return max_sweeps, False
