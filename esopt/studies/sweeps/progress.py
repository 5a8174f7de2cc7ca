"""How far a sweep has come, on standard error: a bar in a terminal, else a line now and then."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Report = Callable[[int, int], None]
"""Takes the number of points finished, and of those that failed."""

_SECONDS_BETWEEN_LINES = 5


@contextmanager
def reporting(total: int, kept: int, shown: bool) -> Iterator[Report]:
    """`kept` points come from an earlier run."""
    last_line = -float("inf")

    def words(finished: int, failed: int) -> str:
        earlier = f", {kept:,} kept from before" * bool(kept)
        return f"{finished:,} of {total:,} points{earlier}" + f", {failed:,} failed" * bool(failed)

    def line(finished: int, failed: int) -> None:
        nonlocal last_line
        if shown and (finished == total or time.monotonic() > last_line + _SECONDS_BETWEEN_LINES):
            print(words(finished, failed), file=sys.stderr, flush=True)
            last_line = time.monotonic()

    if not (shown and sys.stderr.isatty()):
        yield line
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task("", total=total, completed=kept)
        yield lambda done, failed: bar.update(task, completed=done, description=words(done, failed))
