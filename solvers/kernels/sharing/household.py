"""One household in one slot of P4, and how it answers a marginal price."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from esopt.solvers.kernels.compiled import compiled
from esopt.solvers.kernels.sharing.series import Floats

NEGLIGIBLE = 1e-6
"""kWh of backlog, contribution, elastic load or request that a test for zero ignores."""

_GIVEN = ["load", "elastic", "pv", "discomfort_weight", "backlog", "contribution"]
_PRICES = ["defer_price", "serve_price"]
_WORKING = ["usable_pv", "need", "base_deferred", "base_kept", "deferred", "kept"]
_SUPPLY = ["grid_to_load", "grid_charge", "pv_charge", "discharge", "curtailed"]

# Records, because a tuple of arrays would cost a reference count per array and call.
HOUSEHOLD = np.dtype((np.record, [(name, "f8") for name in _GIVEN + _PRICES + _WORKING + _SUPPLY]))
Household: TypeAlias = Any
Households: TypeAlias = NDArray[Any]


class Box(NamedTuple):
    """Bounds on the load deferred, u, and on the backlog kept, h = Q - y."""

    least_deferred: float
    most_deferred: float
    least_kept: float
    most_kept: float


@compiled
def clip(value: float, lowest: float, highest: float) -> float:
    return min(max(value, lowest), highest)


@compiled
def observe(household: Household, observed: Floats, time: int, index: int) -> None:
    """Read the household's own part of `Series` from the first rows of a block."""
    household.load = observed[0, time, index]
    elastic = household.load - observed[1, time, index]
    household.elastic = elastic if elastic > NEGLIGIBLE else 0.0
    household.pv = observed[2, time, index]
    household.discomfort_weight = observed[3, time, index]


@compiled
def whole_box(household: Household) -> Box:
    """(1)"""
    return Box(0.0, household.elastic, 0.0, household.backlog)


@compiled
def deferred_at(household: Household, box: Box, price: float) -> float:
    """The ramp: defer until one more kWh would cost `price`."""
    wish = (price - household.defer_price) / (2 * household.discomfort_weight)
    return clip(wish, box.least_deferred, box.most_deferred)


@compiled
def kept_at(household: Household, box: Box, price: float, tied_share: float) -> float:
    """The step: keep the backlog if serving it is dear, and `tied_share` of it if indifferent."""
    if household.serve_price == price:
        return (1 - tied_share) * box.least_kept + tied_share * box.most_kept
    return box.most_kept if household.serve_price < price else box.least_kept


@compiled
def reduction_at(household: Household, box: Box, price: float, tied_share: float) -> float:
    """r = u + h."""
    return deferred_at(household, box, price) + kept_at(household, box, price, tied_share)


@compiled
def split(household: Household, reduction: float) -> tuple[float, float]:
    """The cheapest u and h that add up to `reduction`."""
    deferred_first = deferred_at(household, whole_box(household), household.serve_price)
    kept = clip(reduction - deferred_first, 0.0, household.backlog)
    return clip(reduction - kept, 0.0, household.elastic), kept


@compiled
def backlog_served(household: Household) -> float:
    served: float = household.backlog - household.kept
    return served


@compiled
def net_load(household: Household) -> float:
    """What the household is short of once u and h are chosen; a surplus is negative."""
    demand = household.load - household.deferred + backlog_served(household)
    net: float = demand - household.usable_pv
    return net


@compiled
def charge(household: Household) -> float:
    total: float = household.grid_charge + household.pv_charge
    return total
