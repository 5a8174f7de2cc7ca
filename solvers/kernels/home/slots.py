"""P4b for any number of independent slots."""

from typing import NamedTuple

from numpy.typing import ArrayLike

from esopt.solvers.kernels.compiled import compiled
from esopt.solvers.kernels.home.merit_order import decide, observe, queue_weights, record, shortfall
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


class Slots(NamedTuple):
    """The flows of every slot, or of those before `unserved`."""

    flows: Flows
    unserved: Unserved | None


def solve_slots(
    site: Site,
    series: Series,
    *,
    energy_queue: ArrayLike,
    usage_queue: ArrayLike,
    cost_weight: ArrayLike,
    exact_usage: bool = False,
) -> Slots:
    """Minimise J exactly in each slot, given Z, H and V > 0 as numbers or series.

    There is no guard, so the site's `capacity`, `min_energy` and `usage_cost_coefficient` play no
    part. `exact_usage` picks the usage rule `exact` in place of `published`.

    On ties, idling comes before charging and charging before discharging. A charge takes solar that
    would be spilled, then solar that would be sold, then the grid; a discharge serves the load,
    then exports, then exports in place of solar. Solar is sold only at a positive price.
    """
    block = stack(*series, energy_queue, usage_queue, cost_weight)
    flows = empty_flows(block.shape[1])
    done, missing = _solve(in_floats(site), block, bool(exact_usage), flows)
    return Slots(Flows(*flows[:, :done]), stopped_at(done, missing))


@compiled
def _solve(site: Site, series: Floats, exact_usage: bool, flows: Floats) -> tuple[int, float]:
    for time in range(series.shape[1]):
        slot = observe(series, time, series[0, time], (site.charge_limit, site.discharge_limit))
        missing = shortfall(site, slot)
        if missing > 0:
            return time, missing
        energy_queue, usage_queue, cost_weight = series[4, time], series[5, time], series[6, time]
        weights = queue_weights(cost_weight, energy_queue, usage_queue, exact_usage)
        decision, objective = decide(site, slot, weights)
        record(decision, objective, time, flows)
    return series.shape[1], 0.0
