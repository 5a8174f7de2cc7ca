"""The bar that a long run shows on a terminal."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

QUIET_SECONDS = 1.0
"""A run shows its progress once it has taken this long."""


@contextmanager
def progress(title: str, total: int) -> Iterator[Callable[[int], None]]:
    """A function to call with the work done. A long run on a terminal draws a bar on stderr."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield lambda done: None
        return
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task, due = bar.add_task(title, total=total), time.monotonic() + QUIET_SECONDS
    with ExitStack() as stack:

        def show(done: int) -> None:
            bar.update(task, completed=done)
            if not bar.live.is_started and time.monotonic() >= due:
                stack.enter_context(bar)

        yield show
