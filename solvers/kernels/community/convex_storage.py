"""The cheapest use of a battery when every slot's cost is convex.

The least cost of reaching a level is a list of pieces sorted by slope, and each slot adds its own.
A piece that the lower bound cuts off the cheap end is taken for good, and one that the upper bound
cuts off the dear end is refused for good. Only the ends are ever needed, so a heap holds the list:
O(T log k) for k live pieces.
"""

import numpy as np

from esopt.solvers.kernels.arrays import Floats
from esopt.solvers.kernels.community.interval_heap import GREATEST, LEAST, pop, precedes, push
from esopt.solvers.kernels.community.meter import NOISE, SHORTFALL, Meter
from esopt.solvers.kernels.community.slot_costs import SlotCosts
from esopt.solvers.kernels.compiled import subroutine

BEYOND_ANY_PRICE = 1e100


@subroutine
def cheapest_path(
    costs: SlotCosts,
    slope: Floats,
    meter: Meter,
    start: tuple[float, float],
    end: tuple[float, float],
    carry_price: float,
    stored: Floats,
) -> tuple[float, float, float]:
    """Write the kWh each slot adds; return the first level, the last, and the cost plus a constant.

    The first and last levels lie in the given ranges, which must be feasible. `carry_price` is paid
    for the one and earned for the other, and stays out of the cost.
    """
    used = _use_pieces(costs, slope, meter, start, end, carry_price)
    first, length = costs.first, costs.length
    first_level = level = start[0] + used[-1]
    cost = 0.0
    for t in range(stored.size):
        change = min(max(costs.least[t], 0.0), costs.most[t])
        for piece in range(first[t], first[t + 1]):
            amount = used[piece] if length[piece] > 0 else -used[piece]
            change += amount
            cost += slope[piece] * amount
        stored[t] = change
        level = meter.retention * level + change
    return first_level, level, cost - meter.terminal_price * level


@subroutine
def _use_pieces(
    costs: SlotCosts,
    slope: Floats,
    meter: Meter,
    start: tuple[float, float],
    end: tuple[float, float],
    carry_price: float,
) -> Floats:
    """How much of each piece is charged or discharged. One more piece is the choice of start.

    Tags order equal slopes so that the battery moves as little as it can, and then early: a tag
    is the piece's number, or its complement for a piece that discharges. Self-discharge shrinks
    all live pieces alike, so it is kept as one factor, `scale`.
    """
    first, length = costs.first, costs.length
    count, slots = slope.size, costs.least.size
    keys, tags = np.empty(count + 1), np.empty(count + 1, np.int64)
    used, left, scale_then = np.zeros(count + 1), np.empty(count + 1), np.empty(count + 1)
    low, high = start
    keys[0], tags[0], left[count], scale_then[count] = carry_price, count, high - low, 1.0
    size, scale = 1, 1.0
    for t in range(slots):
        if scale < 1e-100:
            for place in range(size):
                keys[place] /= scale
                scale_then[max(tags[place], ~tags[place])] /= scale
            scale = 1.0
        scale *= meter.retention
        # Most of a slot's own pieces are cut off at once, so they join the heap only afterwards.
        cheapest, dearest = first[t], first[t + 1] - 1
        for piece in range(cheapest, dearest + 1):
            left[piece], scale_then[piece] = abs(length[piece]), scale
        floor, ceiling = end if t == slots - 1 else (meter.min_energy, meter.capacity)
        low, high = meter.retention * low + costs.least[t], meter.retention * high + costs.most[t]
        # Rounding must cut nothing: a piece that has shrunk to almost nothing would go with it.
        noise = NOISE * max(high, -low, floor, -costs.least[t])
        for side in (LEAST, GREATEST):
            excess = floor - low if side == LEAST else high - ceiling
            while excess > noise and (size > 0 or cheapest <= dearest):
                piece, own = cheapest if side == LEAST else dearest, cheapest <= dearest
                tag = piece if own and length[piece] > 0 else ~piece
                if size > 0:
                    place = min(side, size - 1)
                    own = own and side != precedes(
                        slope[piece] * scale, tag, keys[place], tags[place]
                    )
                    tag = tag if own else tags[place]
                    piece = max(tag, ~tag)
                shrink = scale / scale_then[piece]
                amount = left[piece]
                if amount * shrink * (1 - NOISE) > excess:
                    amount, excess = excess / shrink, 0.0
                    left[piece] -= amount
                else:
                    excess -= amount * shrink
                    if own:
                        cheapest, dearest = cheapest + 1 - side, dearest - side
                    else:
                        pop(keys, tags, size, side)
                        size -= 1
                if (tag < 0) == (side == GREATEST):
                    used[piece] += amount
        for piece in range(cheapest, dearest + 1):
            push(keys, tags, size, slope[piece] * scale, piece if length[piece] > 0 else ~piece)
            size += 1
        low, high = max(low, floor), min(high, ceiling)
    credit = (meter.terminal_price + carry_price) * scale
    for place in range(size):
        tag = tags[place]
        if keys[place] > credit if tag < 0 else keys[place] < credit:
            used[max(tag, ~tag)] += left[max(tag, ~tag)]
    return used


@subroutine
def cyclic_level(costs: SlotCosts, slope: Floats, meter: Meter, stored: Floats) -> float:
    """The best level to start and end at, or NaN if there is none. `stored` is work space.

    Free both ends and put a price on their difference. Each pass gives a tangent of the concave
    dual function, and the next price is where the two best tangents meet. When that finds no new
    tangent, the blend of those two paths that closes the cycle is optimal.
    """
    ends = (min(meter.final_energy, meter.capacity), meter.capacity)
    falling = cheapest_path(costs, slope, meter, ends, ends, -BEYOND_ANY_PRICE, stored)
    rising = cheapest_path(costs, slope, meter, ends, ends, BEYOND_ANY_PRICE, stored)
    fall, rise = falling[0] - falling[1], rising[1] - rising[0]
    if min(fall, rise) < -SHORTFALL * meter.capacity:
        return np.nan
    noise = NOISE * meter.capacity
    while fall + rise > noise:
        price = (rising[2] - falling[2]) / (fall + rise)
        path = cheapest_path(costs, slope, meter, ends, ends, price, stored)
        gain = path[1] - path[0]
        if abs(gain) <= noise:
            return path[0]
        if not noise - fall < gain < rise - noise:
            share = min(max(fall / (fall + rise), 0.0), 1.0)
            return falling[0] + share * (rising[0] - falling[0])
        if gain > 0:
            rising, rise = path, gain
        else:
            falling, fall = path, -gain
    return falling[0] if falling[2] <= rising[2] else rising[0]
