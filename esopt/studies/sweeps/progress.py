"""How far a sweep has come, on standard error: a line now and then, and a bar in a terminal."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from esopt.solvers.progress import progress

_SECONDS_BETWEEN_LINES = 5


@contextmanager
def reporting(total: int, kept: int, shown: bool) -> Iterator[Callable[[int, int], None]]:
    """A function of the points finished, and of those that failed. `kept` are from before."""
    if not shown:
        yield lambda finished, failed: None
        return
    due = 0.0

    def report(finished: int, failed: int) -> None:
        nonlocal due
        show(finished)
        if finished == total or time.monotonic() >= due:
            counts = {"kept from before": kept, "failed": failed}
            more = "".join(f", {count:,} {what}" for what, count in counts.items() if count)
            print(f"{finished:,} of {total:,} points{more}", file=sys.stderr, flush=True)
            due = math.inf if sys.stderr.isatty() else time.monotonic() + _SECONDS_BETWEEN_LINES

    with progress("sweep", total) as show:
        yield report
