"""The marginal price at which the households' reductions add up to a target.

Their sum rises with the price, in ramps and steps. The search narrows a bracket of prices and sets
aside each household that has no breakpoint left inside it, so nothing needs sorting.
"""

from typing import NamedTuple

import numpy as np

from esopt.solvers.kernels.compiled import compiled
from esopt.solvers.kernels.sharing.household import (
    Box,
    Household,
    Households,
    clip,
    deferred_at,
    kept_at,
    reduction_at,
)

# The two sides of self-sufficiency, which clear independently.
SURPLUS = np.bool_(True)
SHORTFALL = np.bool_(False)


class Clearing(NamedTuple):
    """A point from `low` to `high`: first the steps at `low` are climbed, then the ramps."""

    low: float
    high: float
    step_share: float
    ramp_share: float


@compiled
def clear(
    households: Households, side: np.bool_, low: float, high: float, target: float
) -> Clearing:
    """Come as near to a total reduction of `target` as prices from `low` to `high` allow."""
    if _total(households, side, low, 0.0) >= target:
        return Clearing(low, low, 0.0, 0.0)
    if _total(households, side, high, 0.0) <= target:
        return Clearing(high, high, 0.0, 0.0)
    low, high = _neighbours(households, side, low, high, target)
    above_step = _total(households, side, low, 1.0)
    if above_step > target:
        below_step = _total(households, side, low, 0.0)
        return Clearing(low, low, _share(below_step, above_step, target), 0.0)
    return Clearing(low, high, 1.0, _share(above_step, _total(households, side, high, 0.0), target))


@compiled
def cleared(household: Household, side: np.bool_, clearing: Clearing) -> tuple[float, float]:
    """The household's u and h on one side."""
    box = _box(household, side)
    deferred = deferred_at(household, box, clearing.low)
    if clearing.ramp_share > 0:
        deferred += clearing.ramp_share * (deferred_at(household, box, clearing.high) - deferred)
    return deferred, kept_at(household, box, clearing.low, clearing.step_share)


@compiled
def _box(household: Household, side: np.bool_) -> Box:
    deferred, kept = household.base_deferred, household.base_kept
    if side == SURPLUS:
        return Box(deferred, household.elastic, kept, household.backlog)
    return Box(0.0, deferred, 0.0, kept)


@compiled
def _total(households: Households, side: np.bool_, price: float, tied_share: float) -> float:
    total = 0.0
    for index in range(len(households)):
        household = households[index]
        total += reduction_at(household, _box(household, side), price, tied_share)
    return total


@compiled
def _share(start: float, end: float, target: float) -> float:
    return clip((target - start) / (end - start), 0.0, 1.0) if end > start else 0.0


@compiled
def _neighbours(
    households: Households, side: np.bool_, low: float, high: float, target: float
) -> tuple[float, float]:
    """Narrow the bracket around the target until no breakpoint lies strictly inside."""
    undecided = np.empty(len(households), np.int64)
    for index in range(len(households)):
        undecided[index] = index
    count = len(households)
    # Those set aside are linear inside the bracket, so their sum at its two ends describes them.
    aside_low = aside_high = 0.0
    while True:
        middle, pivot, remaining = (low + high) / 2, np.inf, 0
        for position in range(count):
            household = households[undecided[position]]
            box = _box(household, side)
            point = _central_breakpoint(household, box, low, high)
            if point == np.inf:
                aside_low += reduction_at(household, box, low, 1.0)
                aside_high += reduction_at(household, box, high, 0.0)
            else:
                pivot = point if abs(point - middle) < abs(pivot - middle) else pivot
                undecided[remaining] = undecided[position]
                remaining += 1
        count = remaining
        if count == 0:
            return low, high

        total = aside = aside_low + (aside_high - aside_low) * (pivot - low) / (high - low)
        for position in range(count):
            household = households[undecided[position]]
            total += reduction_at(household, _box(household, side), pivot, 0.0)
        if total <= target:
            low, aside_low = pivot, aside
        else:
            high, aside_high = pivot, aside


@compiled
def _central_breakpoint(household: Household, box: Box, low: float, high: float) -> float:
    """The breakpoint strictly inside the bracket that is nearest its middle, or infinity."""
    slope = 2 * household.discomfort_weight
    has_ramp = box.least_deferred < box.most_deferred
    points = (
        household.defer_price + slope * box.least_deferred if has_ramp else np.inf,
        household.defer_price + slope * box.most_deferred if has_ramp else np.inf,
        household.serve_price if box.least_kept < box.most_kept else np.inf,
    )
    middle, best = (low + high) / 2, np.inf
    for point in points:
        # `&` in place of `and`: these tests are too erratic for branch prediction.
        nearer = (low < point) & (point < high) & (abs(point - middle) < abs(best - middle))
        best = point if nearer else best
    return best
