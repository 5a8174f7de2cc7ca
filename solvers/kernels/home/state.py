"""What the controller remembers from one slot to the next."""

from typing import NamedTuple

from esopt.solvers.kernels.compiled import compiled
from esopt.solvers.kernels.home.settings import Period, Settings, period_at, period_table


class State(NamedTuple):
    """The state between two slots, in plain Python numbers. A baseline needs only `energy`."""

    energy: float
    """B."""
    energy_queue: float = 0.0
    """Z."""
    usage_queue: float = 0.0
    """H."""
    delay_queue: float = 0.0
    """X."""
    delay_cost_queue: float = 0.0
    """Hd."""
    slot: int = 0
    """The number of slots decided so far."""
    pending: tuple[float, ...] = ()
    """The load already scheduled for the next slot, the one after and so on."""

    def measured(self, energy: float) -> "State":
        """Put a measured level in place of the computed one. Z moves with it, by (4.21)."""
        return self._replace(energy=energy, energy_queue=self.energy_queue + (energy - self.energy))


class Levels(NamedTuple):
    """The part of `State` that is recorded at every boundary."""

    energy: float
    energy_queue: float
    usage_queue: float
    delay_queue: float
    delay_cost_queue: float


def levels_of(state: State) -> Levels:
    return Levels._make(map(float, state[:5]))


def initial_state(settings: Settings, energy: float) -> State:
    """Z_0 = B_0 - A_0 (4.21), with the other queues empty."""
    return State(float(energy), float(energy - period_at(period_table(settings), 0).queue_shift))


def open_slot(settings: Settings, state: State) -> tuple[State, float]:
    """The state as the next slot sees it, and that slot's V: all that gamma and g depend on.

    It differs from `state` only where a new period starts. Running from either is the same.
    """
    period = period_at(period_table(settings), int(state.slot))
    levels = opened(levels_of(state), period, int(state.slot))
    return State(*levels, state.slot, state.pending), period.cost_weight


@compiled
def opened(levels: Levels, period: Period, slot: int) -> Levels:
    """Restart the queues in a period's first slot, so that the last one's final values are seen."""
    if slot == period.start and slot > 0:
        return Levels(levels.energy, levels.energy - period.queue_shift, 0.0, 0.0, 0.0)
    return levels
