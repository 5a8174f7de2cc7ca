"""How long deferred load waits, first in first out."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from esopt.solvers.kernels.compiled import compiled
from esopt.solvers.kernels.sharing.household import NEGLIGIBLE
from esopt.solvers.kernels.sharing.series import Floats, sizes


class Delays(NamedTuple):
    """Per household, in slots. Load served in the slot after it was deferred has waited 1."""

    mean_delay: Floats
    """Weighted by the energy served, so without what still waits; 0 if none was served."""
    longest_delay: NDArray[np.int64]
    """Energy that still waits counts as served just after the last slot."""


def measure_delays(
    deferred: ArrayLike, backlog_served: ArrayLike, initial_backlog: ArrayLike = 0.0
) -> Delays:
    """The delays of any schedule that shifts load, from two household x time arrays.

    `initial_backlog` (a number, or one per household) counts as deferred just before the first
    slot. A solver's noise is harmless: a piece of `NEGLIGIBLE` kWh or less is left out, as is
    service beyond the backlog. The time taken is linear in the slots.
    """
    households, slots = sizes(deferred)
    waiting = np.empty((households, slots + 1))
    waiting[:, 0] = initial_backlog
    waiting[:, 1:] = deferred
    served = np.empty((households, slots))
    served[...] = backlog_served
    mean, longest = zip(*map(_serve_in_order, waiting, served), strict=True)
    return Delays(np.array(mean), np.array(longest, dtype=np.int64))


@compiled
def _serve_in_order(waiting: Floats, served: Floats) -> tuple[float, int]:
    """Use up `waiting`, whose entry t is the energy that can first be served in slot t."""
    oldest = longest = 0
    energy = energy_slots = 0.0
    for time in range(len(served)):
        service = served[time]
        while service > 0 and oldest <= time:
            piece = min(service, waiting[oldest])
            if piece > NEGLIGIBLE:
                delay = time + 1 - oldest
                energy += piece
                energy_slots += piece * delay
                longest = max(longest, delay)
            service -= piece
            waiting[oldest] -= piece
            if waiting[oldest] <= 0:
                oldest += 1
    while oldest < len(waiting) and waiting[oldest] <= NEGLIGIBLE:
        oldest += 1
    return energy_slots / energy if energy > 0 else 0.0, max(longest, len(waiting) - oldest)
