"""How the controller steers, and what it remembers from one slot to the next."""

from typing import NamedTuple

from esopt.solvers.kernels.compiled import compiled


class Settings(NamedTuple):
    """Each pair has a value for the even periods, counted from 0, and one for the odd ones."""

    cost_weight: float
    """V > 0."""
    queue_shifts: tuple[float, float]
    """A_0."""
    target_steps: tuple[float, float] = (0.0, 0.0)
    """Delta / n."""
    period_slots: float = float("inf")
    """A whole number >= 1. By default a period never ends."""
    finite: bool = True
    """False is the infinite horizon of chapter 3, in which H is not updated and so stays 0."""
    exact_usage: bool = False
    """The usage rule `exact` in place of `published`."""
    enforce_capacity: bool = True
    """The guard (4.46), (4.47)."""


class Levels(NamedTuple):
    """What is recorded at every boundary: B, Z, H, X and Hd."""

    energy: float
    energy_queue: float = 0.0
    usage_queue: float = 0.0
    delay_queue: float = 0.0
    delay_cost_queue: float = 0.0


@compiled
def parity(settings: Settings, slot: int) -> int:
    return int(slot / settings.period_slots) % 2


@compiled
def opened(settings: Settings, levels: Levels, slot: int) -> Levels:
    """The levels as a slot sees them. A new period starts from Z = B - A_0 and empty queues."""
    if slot > 0 and slot % settings.period_slots == 0:
        shift = settings.queue_shifts[parity(settings, slot)]
        return Levels(levels.energy, levels.energy - shift, 0.0, 0.0, 0.0)
    return levels
