"""Continuous piecewise-linear functions on an interval, convex or not.

A function is an array of (x, y) corners with x rising; one corner is a function on a point.
`tolerance` is the error in y below which a corner is dropped.
"""

import numpy as np

from esopt.solvers.kernels.arrays import Floats
from esopt.solvers.kernels.compiled import in_place, subroutine


@subroutine
def line(low: float, high: float, slope: float) -> Floats:
    """The function slope * x on an interval."""
    corners = np.empty((2, 2))
    corners[0, 0], corners[0, 1] = low, slope * low
    corners[1, 0], corners[1, 1] = high, slope * high
    return corners if low < high else corners[:1]


@in_place
def value_at(corners: Floats, x: float) -> float:
    """The value at x, or at the nearest end."""
    low, high = 0, len(corners)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if corners[middle, 0] <= x else (low, middle)
    return _before(corners, low, x)


@subroutine
def moved(corners: Floats, right: float, up: float) -> Floats:
    """A shifted copy."""
    result = np.empty((len(corners), 2))
    for index in range(len(corners)):
        result[index, 0], result[index, 1] = corners[index, 0] + right, corners[index, 1] + up
    return result


@subroutine
def restricted(corners: Floats, factor: float, low: float, high: float) -> Floats:
    """x -> f(factor * x) on a range, or on the end of the range that is nearest its domain."""
    start = min(max(corners[0, 0] / factor, low), high)
    stop = max(min(corners[-1, 0] / factor, high), low)
    result = np.empty((len(corners) + 2, 2))
    result[0, 0], result[0, 1] = start, value_at(corners, factor * start)
    size = 1
    for index in range(len(corners)):
        x = corners[index, 0] / factor
        if result[size - 1, 0] < x < stop:
            result[size, 0], result[size, 1] = x, corners[index, 1]
            size += 1
    result[size, 0], result[size, 1] = stop, value_at(corners, factor * stop)
    return result[: size + 1 if stop > start else size]


@subroutine
def window_minimum(corners: Floats, slope: float, width: float, tolerance: float) -> Floats:
    """x -> the least slope * z + f(x + z) for z in [0, width].

    Tilted by the slope, that is the least value in a sliding window. Until a corner enters or
    leaves, it is the least of three lines: the window's two edges and its lowest corner.
    """
    count = len(corners)
    tilted = np.empty((count, 2))
    for index in range(count):
        tilted[index, 0] = corners[index, 0]
        tilted[index, 1] = corners[index, 1] + slope * corners[index, 0]
    result = np.empty((8 * count, 2))
    rising = np.empty(count, np.int64)  # the window's corners that may yet be its lowest
    head = tail = entered = departed = size = 0
    x_before = back_before = front_before = inside = 0.0
    while departed < count:
        enters = entered < count and tilted[entered, 0] - width <= tilted[departed, 0]
        x = tilted[entered, 0] - width if enters else tilted[departed, 0]
        back = _before(tilted, departed, x) if enters else tilted[departed, 1]
        front = tilted[entered, 1] if enters else _before(tilted, entered, x + width)
        if entered > 0:
            crossings = _sorted(
                _crossing(back_before - front_before, back - front),
                _crossing(back_before - inside, back - inside),
                _crossing(front_before - inside, front - inside),
            )
            for share in crossings:
                if share < 1:
                    at = x_before + share * (x - x_before)
                    least = min(
                        back_before + share * (back - back_before),
                        front_before + share * (front - front_before),
                        inside,
                    )
                    result[size, 0], result[size, 1] = at, least - slope * at
                    size += 1
        least = min(back, front, inside) if entered > 0 else front
        result[size, 0], result[size, 1] = x, least - slope * x
        size += 1
        if enters:
            while tail > head and tilted[rising[tail - 1], 1] >= front:
                tail -= 1
            rising[tail] = entered
            tail, entered = tail + 1, entered + 1
        else:
            head += 1 if rising[head] == departed else 0
            departed += 1
        inside = tilted[rising[head], 1] if head < tail else np.inf
        x_before, back_before, front_before = x, back, front
    return _simplified(result[:size], tolerance)


@subroutine
def lower_envelope(one: Floats, other: Floats, tolerance: float) -> Floats:
    """The lesser of two functions whose domains meet, and whose minimum is continuous."""
    result = np.empty((2 * (len(one) + len(other)), 2))
    passed = other_passed = size = 0
    x_before = y_before = gap_before = np.nan
    while passed < len(one) or other_passed < len(other):
        next_x = one[passed, 0] if passed < len(one) else np.inf
        other_x = other[other_passed, 0] if other_passed < len(other) else np.inf
        x = min(next_x, other_x)
        y = _before(one, passed, x) if one[0, 0] <= x <= one[-1, 0] else np.inf
        other_y = _before(other, other_passed, x) if other[0, 0] <= x <= other[-1, 0] else np.inf
        gap = y - other_y if max(y, other_y) < np.inf else np.nan
        share = _crossing(gap_before, gap)
        if share < 1:
            result[size, 0] = x_before + share * (x - x_before)
            result[size, 1] = y_before + share * (y - y_before)
            size += 1
        result[size, 0], result[size, 1] = x, min(y, other_y)
        size += 1
        passed += 1 if next_x == x else 0
        other_passed += 1 if other_x == x else 0
        x_before, y_before, gap_before = x, y, gap
    return _simplified(result[:size], tolerance)


@in_place
def _before(corners: Floats, index: int, x: float) -> float:
    """The value at an x on the piece that ends at a corner. The function is flat past its ends."""
    left, right = max(index - 1, 0), min(index, len(corners) - 1)
    width = corners[right, 0] - corners[left, 0]
    share = min(max((x - corners[left, 0]) / width, 0.0), 1.0) if width > 0 else 0.0
    return corners[left, 1] + share * (corners[right, 1] - corners[left, 1])  # type: ignore[no-any-return]


@in_place
def _crossing(gap_before: float, gap_after: float) -> float:
    """How far along two lines cross, or 1 if they do not."""
    crosses = gap_before < 0 < gap_after or gap_after < 0 < gap_before
    return gap_before / (gap_before - gap_after) if crosses else 1.0


@in_place
def _sorted(a: float, b: float, c: float) -> tuple[float, float, float]:
    return min(a, b, c), max(min(a, b), min(max(a, b), c)), max(a, b, c)


@subroutine
def _simplified(corners: Floats, tolerance: float) -> Floats:
    """Drop, in place, each corner that lies on the line between its neighbours."""
    size = 1
    for index in range(1, len(corners)):
        x, y = corners[index, 0], corners[index, 1]
        if x <= corners[size - 1, 0]:
            continue
        if size > 1:
            x_left, y_left = corners[size - 2, 0], corners[size - 2, 1]
            x_middle, y_middle = corners[size - 1, 0], corners[size - 1, 1]
            bend = (y_middle - y_left) * (x - x_left) - (y - y_left) * (x_middle - x_left)
            if abs(bend) <= tolerance * (x - x_left):
                size -= 1
        corners[size, 0], corners[size, 1] = x, y
        size += 1
    return corners[:size]
