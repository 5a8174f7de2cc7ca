"""A priority queue that gives up its least or its greatest entry in logarithmic time.

Entries are (key, tag) pairs in two arrays, and the tag breaks ties. Places 2n and 2n + 1 hold the
ends of an interval that contains those of its two children. The caller keeps the size.
"""

from esopt.solvers.kernels.arrays import Floats, Integers
from esopt.solvers.kernels.compiled import in_place

LEAST, GREATEST = 0, 1


@in_place
def push(keys: Floats, tags: Integers, size: int, key: float, tag: int) -> None:
    """Add an entry to a heap that holds `size`."""
    place = size
    if place & 1 and precedes(key, tag, keys[place - 1], tags[place - 1]):
        keys[place], tags[place] = keys[place - 1], tags[place - 1]
        place -= 1
    while place >= 2:
        parent = (place - 2) >> 2 << 1
        if not precedes(key, tag, keys[parent], tags[parent]):
            parent += 1
            if precedes(key, tag, keys[parent], tags[parent]):
                break
        keys[place], tags[place] = keys[parent], tags[parent]
        place = parent
    keys[place], tags[place] = key, tag


@in_place
def pop(keys: Floats, tags: Integers, size: int, side: int) -> None:
    """Remove the entry at one end, which is at place min(side, size - 1)."""
    last = size - 1
    key, tag = keys[last], tags[last]
    place, least = side, side == LEAST
    while place < last:
        partner = place ^ 1
        if partner < last and precedes(keys[partner], tags[partner], key, tag) == least:
            key, keys[partner] = keys[partner], key
            tag, tags[partner] = tags[partner], tag
        left = (place >> 1 << 2) + 2
        if left >= last:
            break
        child, other = min(left + side, last - 1), min(left + 2 + side, last - 1)
        if precedes(keys[other], tags[other], keys[child], tags[child]) == least:
            child = other
        if precedes(keys[child], tags[child], key, tag) != least:
            break
        keys[place], tags[place] = keys[child], tags[child]
        place = child
    keys[place], tags[place] = key, tag


@in_place
def precedes(key: float, tag: int, other_key: float, other_tag: int) -> bool:
    return (key < other_key) | ((key == other_key) & (tag < other_tag))
