"""The provider's problem (14) with any efficiencies, in O(T log T).

Grid import is demand clipped to [ec m, m / ed] for a piecewise-constant threshold m. Going forward,
the level reached under threshold m is a rising piecewise-linear function of m. Each slot adds two
knots to it, and the battery's bounds then cut off its two ends. Only the ends are ever read, so the
knots wait in two heaps, one for each end, and each is passed at most once.

A slope is held as two whole numbers, the slots that discharge and the slots that charge at that
threshold, so that a flat stretch is exactly flat.
"""

import heapq
from typing import NamedTuple

import numpy as np

from esopt.solvers.kernels.arrays import Floats, Integers
from esopt.solvers.kernels.compiled import compiled
from esopt.solvers.kernels.pricing.loops import clip


class _Knots(NamedTuple):
    lowest: list[tuple[float, int]]
    """A heap of (threshold, number)."""
    highest: list[tuple[float, int]]
    """A heap of (-threshold, number)."""
    change: Integers
    """By number: how the counts of discharging and charging slots rise there; 0, 0 once passed."""


@compiled
def threshold_flow(
    demand: Floats, floor: float, ceiling: float, charging: float, discharging: float
) -> Floats:
    """The flow that levels `demand`, with the level between `floor` <= 0 and `ceiling` >= 0.

    `charging` and `discharging` are the two efficiencies.
    """
    slots = len(demand)
    # Knot 0 changes nothing. It keeps the heaps from running empty.
    knots = _Knots([(np.inf, 0)], [(np.inf, 0)], np.zeros((4 * slots + 1, 2), np.int64))
    rates = (1.0 / (discharging * discharging), charging * charging)
    low, high = np.zeros(slots), np.zeros(slots)
    bottom = top = 0.0
    for slot in range(slots):
        idle_from, idle_to = discharging * demand[slot], demand[slot] / charging
        for end in range(2):
            _add(knots, 4 * slot + 1 + end, (idle_from, idle_to)[end], end - 1, end)
        if slot == slots - 1:
            floor = ceiling = 0.0  # (2)
        for end in range(2):
            start = ((idle_from, bottom), (idle_to, top))[end]
            crossing = _cut(knots, 4 * slot + 3 + end, end, start, (floor, ceiling)[end], rates)
            (low, high)[end][slot] = crossing
        bottom, top = floor, ceiling

    flow = np.zeros(slots)
    threshold = low[-1]
    for slot in range(slots - 1, -1, -1):
        threshold = clip(threshold, low[slot], high[slot])
        bought = clip(demand[slot], charging * threshold, threshold / discharging)
        flow[slot] = bought - demand[slot]
    return flow


@compiled
def _add(knots: _Knots, number: int, threshold: float, discharging: int, charging: int) -> None:
    knots.change[number, 0] = discharging
    knots.change[number, 1] = charging
    heapq.heappush(knots.lowest, (threshold, number))
    heapq.heappush(knots.highest, (-threshold, number))


@compiled
def _cut(
    knots: _Knots,
    number: int,
    end: int,
    start: tuple[float, float],
    bound: float,
    rates: tuple[float, float],
) -> float:
    """Flatten the function's low (0) or high (1) `end` at `bound`, and return where they meet.

    `start` is a point (threshold, level) of the line that the function follows at that end. The
    high end is the low end's mirror image, so both are walked upwards.
    """
    sign = 1 - 2 * end
    heap = knots.highest if end else knots.lowest
    position, missing = sign * start[0], sign * (bound - start[1])
    discharging, charging = 1 - end, end
    while True:
        following, knot = heap[0]
        slope = discharging * rates[0] + charging * rates[1]
        if knot == 0:
            break
        if knots.change[knot, 0] != 0 or knots.change[knot, 1] != 0:
            rise = slope * (following - position)
            if rise >= missing:
                break
            position, missing = following, missing - rise
            discharging += sign * knots.change[knot, 0]
            charging += sign * knots.change[knot, 1]
            knots.change[knot, 0] = knots.change[knot, 1] = 0
        heapq.heappop(heap)
    if slope > 0.0:
        position = min(position + missing / slope, following)
    _add(knots, number, sign * position, sign * discharging, sign * charging)
    return sign * position
