"""The controller's settings, and the periods into which they cut time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from esopt.solvers.kernels.compiled import compiled
from esopt.solvers.kernels.home.site import Floats, stack


class Settings(NamedTuple):
    """How the controller steers.

    Each of the first four is a number or has one entry per period, and the entries repeat without
    end. So `target_change=[0.2, -0.2]` alternates (with a `queue_shift` to match each), and
    `period_slots=[288, 288, 100]` makes the third period short. Every period starts its queues
    afresh, with Z = B - A_0 and H = X = Hd = 0; the level and the pending load carry on.
    """

    cost_weight: ArrayLike
    """V > 0."""
    queue_shift: ArrayLike
    """A_0."""
    target_change: ArrayLike = 0.0
    """Delta, the wished-for change of level over a period. It needs `period_slots`."""
    period_slots: ArrayLike = np.inf
    """n, a whole number >= 1: for a single period, the horizon. By default a period never ends."""
    finite: bool = True
    """False is the infinite horizon of chapter 3, in which H is not updated and so stays 0."""
    exact_usage: bool = False
    """The usage rule `exact` in place of `published`."""
    enforce_capacity: bool = True
    """The guard (4.46), (4.47)."""


class Period(NamedTuple):
    """The settings in force from slot `start` until just before slot `end`."""

    cost_weight: float
    queue_shift: float
    target_step: float
    start: float
    end: float


def period_table(settings: Settings) -> Floats:
    """A column per period, with the rows V, A_0, Delta / n and the slot at which it ends."""
    table = stack(*settings[:4])
    if not _accumulate(table):
        raise ValueError(
            "period_slots must be whole numbers >= 1, and finite wherever there is a target_change"
        )
    return table


@compiled
def _accumulate(table: Floats) -> bool:
    """Turn Delta into Delta / n, and lengths into ends. False if they make no sense."""
    end = 0.0
    for index in range(table.shape[1]):
        change, slots = table[2, index], table[3, index]
        if slots < 1 or slots != np.floor(slots) or (slots == np.inf and change != 0):
            return False
        end += slots
        table[2, index], table[3, index] = change / slots, end
    return end > 0


@compiled
def period_at(table: Floats, slot: int) -> Period:
    ends = table[3]
    position = slot % ends[-1] if slot >= ends[-1] else float(slot)
    index, last = 0, len(ends) - 1
    while index < last:
        middle = (index + last) // 2
        if ends[middle] <= position:
            index = middle + 1
        else:
            last = middle
    cycle_start = slot - position
    start = cycle_start + (ends[index - 1] if index > 0 else 0.0)
    return Period(
        table[0, index], table[1, index], table[2, index], start, cycle_start + ends[index]
    )
