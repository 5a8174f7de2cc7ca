"""What the speed targets share: a clock, and a row for the table."""

import gc
import statistics
import time
from collections.abc import Callable
from typing import NamedTuple


class Target(NamedTuple):
    """A ratio measured in this run, against its goal. `detail` gives the times behind it."""

    work: str
    ratio: float
    goal: float
    detail: str
    at_most: bool = False

    @property
    def met(self) -> bool:
        return self.ratio <= self.goal if self.at_most else self.ratio >= self.goal


def seconds(work: Callable[[], object], repeat: int = 5, warm: bool = True) -> float:
    """The median time on the clock, after one run that pays for imports and compilation."""
    if warm:
        work()
    gc.collect()
    times = []
    for _ in range(repeat):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def faster(work: str, goal: float, quick: float, slow: float) -> Target:
    return Target(work, slow / quick, goal, f"{brief(quick)} against {brief(slow)}")


def brief(duration: float) -> str:
    unit, size = ("s", 1) if duration >= 1 else ("ms", 1e-3) if duration >= 1e-3 else ("us", 1e-6)
    return f"{duration / size:.3g} {unit}"


def require_same(first: float, second: float, tolerance: float = 1e-6) -> None:
    """A wrong answer fails the run, however quick."""
    if not abs(first - second) <= tolerance * max(abs(first), abs(second)):
        raise SystemExit(f"the methods disagree: {first!r} against {second!r}")
