"""Joint load scheduling: when each task starts (Algorithm 2)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from esopt.solvers.kernels.compiled import compiled
from esopt.solvers.kernels.home.auxiliary import quadratic_auxiliary
from esopt.solvers.kernels.home.site import Floats
from esopt.solvers.kernels.home.state import Levels


class Tasks(NamedTuple):
    """Makes each slot's load a task, which draws load / duration in consecutive slots.

    The first two are whole numbers, one for all tasks or one for each. The defaults serve every
    load at once.
    """

    duration: ArrayLike = 1
    """In slots, >= 1."""
    delay_limit: ArrayLike = 0
    """The most slots by which a task's start may be put off, >= 0."""
    pending: ArrayLike = ()
    """The load that earlier tasks have left for the first slot, the second and so on."""
    mean_delay_limit: float = 0.0
    """m."""
    delay_weight: float = 1.0
    """alpha."""
    delay_queue_weight: float = 1.0
    """mu > 0."""
    delay_cost_coefficient: float = 0.0
    """kd. The thesis takes 1 / m^2; that is the caller's to pass."""


class DelayWeights(NamedTuple):
    """The part of `Tasks` that is the same for all."""

    mean_delay_limit: float
    delay_weight: float
    delay_queue_weight: float
    delay_cost_coefficient: float


def calendar_for(pending: ArrayLike, duration: Floats, delay_limit: Floats) -> Floats:
    """The load by slot, holding `pending` and long enough for every task, however late."""
    reach = _reach(duration, delay_limit)
    if reach < 0:
        raise ValueError("duration must be whole numbers >= 1, and delay_limit whole numbers >= 0")
    calendar = np.zeros(max(reach, np.size(pending)))
    calendar[: np.size(pending)] = pending
    return calendar


@compiled
def _reach(duration: Floats, delay_limit: Floats) -> int:
    """The slots that the tasks can touch, or -1 if one of them would index out of bounds."""
    reach = 0
    for time in range(len(duration)):
        slots, limit = duration[time], delay_limit[time]
        whole = slots == np.floor(slots) and limit == np.floor(limit)
        if not (whole and slots >= 1 and limit >= 0 and slots + limit < 2.0**53):
            return -1
        reach = max(reach, time + int(limit + slots))
    return reach


@compiled
def choose_delay(weights: DelayWeights, levels: Levels, intensity: float, limit: int) -> int:
    """The shortest delay of least score: (5.27), (5.28)."""
    pressure = levels.delay_queue - levels.delay_cost_queue
    delay = min(1, limit) if pressure >= 0 else limit
    at_once = -intensity * (levels.energy_queue - abs(levels.usage_queue))
    return 0 if at_once <= weights.delay_queue_weight * delay * pressure else delay


@compiled
def quadratic_delay_auxiliary(
    weights: DelayWeights, levels: Levels, cost_weight: float, limit: int
) -> float:
    """g (5.29)."""
    weight = cost_weight * weights.delay_weight * weights.delay_cost_coefficient
    cap = min(float(limit), weights.mean_delay_limit)
    return quadratic_auxiliary(levels.delay_cost_queue, weight / weights.delay_queue_weight, cap)


@compiled
def next_delay_queues(
    weights: DelayWeights, levels: Levels, delay: int, auxiliary: float
) -> tuple[float, float]:
    """X (5.21) and Hd (5.25)."""
    return (
        max(levels.delay_queue + delay - weights.mean_delay_limit, 0.0),
        levels.delay_cost_queue + (auxiliary - delay),
    )
