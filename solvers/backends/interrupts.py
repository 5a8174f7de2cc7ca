"""Let Ctrl-C through while a solver runs. Python sees it only between its own steps."""

import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any, TypeVar

from esopt.algebra.program import Program

Value = TypeVar("Value")
BRIEF_SIZE, _FEW_INTEGERS = 200, 16
_SECONDS_TO_STOP = 3.0


def is_brief(program: Program) -> bool:
    """Whether a solve is too short to be worth a thread."""
    return program.size <= BRIEF_SIZE and int(program.integer.sum()) <= _FEW_INTEGERS


def interruptibly(work: Callable[[], Value]) -> Value:
    """Run `work` in a thread. On Ctrl-C, HiGHS is stopped; another solver ends in its own time."""
    if threading.current_thread() is not threading.main_thread():
        return work()
    outcome: Future[Value] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)
        release_highs_threads()  # as highspy does, since ending with them can hang on Windows

    worker = threading.Thread(target=run, daemon=True)
    worker.start()
    try:
        return outcome.result()
    except KeyboardInterrupt:
        if running := list(_highs_in(worker)):
            for highs in running:
                highs.setOptionValue("time_limit", 0.0)
            worker.join(_SECONDS_TO_STOP)
        raise


def release_highs_threads() -> None:
    """End the pool that HiGHS keeps for the calling thread."""
    if highs := getattr(sys.modules.get("highspy"), "Highs", None):
        (getattr(highs, "resetThreadScheduler", None) or highs.resetGlobalScheduler)(False)


def _highs_in(worker: threading.Thread) -> Iterator[Any]:
    """CVXPY and Pyomo give no handle on their instance of HiGHS, so it is found on the stack."""
    frame = sys._current_frames().get(worker.ident or 0)
    while frame is not None:
        for value in list(frame.f_locals.values()):
            candidates = value, getattr(value, "__dict__", {}).get("_solver_model")
            yield from (found for found in candidates if type(found).__name__ == "Highs")
        frame = frame.f_back
