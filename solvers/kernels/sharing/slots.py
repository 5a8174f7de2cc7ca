"""P4 for any number of independent slots."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from esopt.solvers.kernels.compiled import compiled
from esopt.solvers.kernels.sharing.closed_form import Slot, decide, record
from esopt.solvers.kernels.sharing.household import HOUSEHOLD, observe
from esopt.solvers.kernels.sharing.series import (
    Floats,
    Flows,
    Series,
    as_flows,
    empty_flows,
    sizes,
    stack,
)


class Coefficients(NamedTuple):
    """What the queues and the battery put into P4. All are finite.

    The first three and `contribution` broadcast to household x time, the others to time.
    """

    backlog: ArrayLike
    """Q >= 0."""
    defer_price: ArrayLike
    """c, of any sign."""
    serve_price: ArrayLike
    """v, of any sign."""
    storage_value: ArrayLike
    """w. It must not be negative: the closed form never refuses solar that fits."""
    charge_cap: ArrayLike
    """The most that all households together may charge, >= 0."""
    discharge_cap: ArrayLike
    """The most that all households together may discharge, >= 0."""
    charge_efficiency: ArrayLike = 1.0
    """eta_c, in (0, 1]."""
    discharge_efficiency: ArrayLike = 1.0
    """eta_d, in (0, 1]."""
    contribution: ArrayLike = 0.0
    """C, read only if distributed: a household with `NEGLIGIBLE` or less may not discharge."""


def solve_slots(series: Series, coefficients: Coefficients, *, distributed: bool = False) -> Flows:
    """Minimise (26) exactly in each slot, or run the distributed scheme (32), (33) in each.

    `deferred` and `slot_objective` are unique. Elsewhere ties are settled as follows:

    - An indifferent household serves its backlog. Those tied at a binding cap keep the same
      fraction of what is at stake.
    - An indifferent battery takes solar, but neither buys nor discharges.
    - Centralised, a binding cap is shared in proportion to surplus or shortfall, and charge from
      the grid is booked to the households in equal parts.

    Distributed, the totals can exceed a cap by up to 1e-9 kWh.
    """
    households, slots = sizes(series.load)
    by_household = stack(
        (households, slots), *series[1:], *coefficients[:3], coefficients.contribution
    )
    by_slot = stack((slots,), series.buy_price, *coefficients[3:-1])
    flows, totals = empty_flows(households, slots)
    _solve(by_household, by_slot, bool(distributed), flows, totals)
    return as_flows(flows, totals)


@compiled
def _solve(
    by_household: Floats, by_slot: Floats, distributed: bool, flows: Floats, totals: Floats
) -> None:
    households = np.empty(by_household.shape[2], HOUSEHOLD)
    for time in range(by_slot.shape[1]):
        for index in range(len(households)):
            household = households[index]
            observe(household, by_household, time, index)
            household.backlog = by_household[4, time, index]
            household.defer_price = by_household[5, time, index]
            household.serve_price = by_household[6, time, index]
            household.contribution = by_household[7, time, index]
        common = by_slot[:, time]
        slot = Slot(common[0], common[1], common[2], common[3], common[4], common[5])
        decide(households, slot, distributed)
        record(households, slot, time, flows, totals)
