"""Let Ctrl-C through while a solver runs. Python sees it only between its own steps."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from esopt.algebra.program import Program

Value = TypeVar("Value")
BRIEF_SIZE, _FEW_INTEGERS = 200, 16
_SECONDS_TO_STOP = 3.0


def is_brief(program: Program) -> bool:
    """Whether a solve is too short to be worth a thread."""
    return program.size <= BRIEF_SIZE and int(program.integer.sum()) <= _FEW_INTEGERS


def interruptibly(work: Callable[[], Value], cancel: Callable[[], object] | None = None) -> Value:
    """Run `work` in a thread. With no way to `cancel` it, Ctrl-C leaves it to end by itself."""
    if threading.current_thread() is not threading.main_thread():
        return work()
    outcome: Future[Value] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    try:
        return outcome.result()
    except KeyboardInterrupt:
        if cancel is not None:
            cancel()
            wait([outcome], _SECONDS_TO_STOP)
        raise
