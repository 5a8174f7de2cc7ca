"""The provider's problem (14) without losses, in O(T).

Cumulative grid import is the shortest path through a tube around cumulative demand. The funnel
algorithm holds the shortest paths from the last settled point, the apex, to the newest point of
each wall. A point is a slot boundary and the battery's level there, counted from its start.
"""

import numpy as np

from esopt.solvers.kernels.arrays import Floats
from esopt.solvers.kernels.compiled import compiled

Point = tuple[int, float]


@compiled
def taut_string_flow(demand: Floats, floor: float, ceiling: float) -> Floats:
    """The flow that levels `demand`, with the level between `floor` <= 0 and `ceiling` >= 0."""
    slots = len(demand)
    height = _centred_cumulative(demand)
    flow = np.zeros(slots)
    # One deque of slot boundaries for the upper wall and one for the lower.
    chain = np.zeros((2, slots), np.int64)
    head, tail = np.zeros(2, np.int64), np.zeros(2, np.int64)
    level = (ceiling, floor)
    apex = (head[0], 0.0)
    for boundary in range(1, slots + 1):
        for wall in range(2 if boundary < slots else 1):
            sign, other = 1 - 2 * wall, 1 - wall
            new = (boundary, level[wall] if boundary < slots else 0.0)
            while tail[wall] > head[wall]:
                last = (chain[wall, tail[wall] - 1], level[wall])
                alone = tail[wall] - head[wall] == 1
                before = apex if alone else (chain[wall, tail[wall] - 2], level[wall])
                if sign * _turn(height, before, last, new) > 0.0:
                    break
                tail[wall] -= 1
            while tail[wall] == head[wall] and tail[other] > head[other]:
                first = (chain[other, head[other]], level[other])
                if sign * _turn(height, apex, first, new) >= 0.0:
                    break
                _settle(demand, apex, first, flow)
                apex = first
                head[other] += 1
            chain[wall, tail[wall]] = boundary
            tail[wall] += 1
    for index in range(head[0], tail[0]):
        point = (chain[0, index], ceiling if chain[0, index] < slots else 0.0)
        _settle(demand, apex, point, flow)
        apex = point
    return flow


@compiled
def _centred_cumulative(demand: Floats) -> Floats:
    # Taking out the mean shears the tube, which keeps the path and saves digits on long horizons.
    mean = 0.0
    for value in demand:
        mean += value / len(demand)
    height = np.zeros(len(demand) + 1)
    for slot in range(len(demand)):
        height[slot + 1] = height[slot] + (demand[slot] - mean)
    return height


@compiled
def _turn(height: Floats, origin: Point, old: Point, new: Point) -> float:
    """How much steeper the line from `origin` to `new` is than the one to `old`."""
    to_new = (height[new[0]] - height[origin[0]] + (new[1] - origin[1])) / (new[0] - origin[0])
    to_old = (height[old[0]] - height[origin[0]] + (old[1] - origin[1])) / (old[0] - origin[0])
    return float(to_new - to_old)


@compiled
def _settle(demand: Floats, start: Point, end: Point, flow: Floats) -> None:
    """Write the flow that keeps grid import constant between two points."""
    bought = end[1] - start[1]
    for slot in range(start[0], end[0]):
        bought += demand[slot]
    for slot in range(start[0], end[0]):
        flow[slot] = bought / (end[0] - start[0]) - demand[slot]
