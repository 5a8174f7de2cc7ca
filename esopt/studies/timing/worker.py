"""A process that measures cells. It can be ended at any moment, even inside a solver."""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Self

from esopt.errors import InputError
from esopt.studies.timing.cells import CHECKING, DONE, SOLVING, Cell, Facts, measure

PATIENCE = 120.0
"""The least seconds allowed for starting, or for an audit. Neither counts as solving."""
_PULSE = 0.25
_KILLED = -9
_LOADING, _LOADERS = "loading", ("numba.core.dispatcher", "importlib._bootstrap")
_COMMAND = f"from {__name__} import serve; serve()"


class Worker:
    """Starts when it is first needed, and again after it has been ended."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._messages: queue.SimpleQueue[Facts | None] = queue.SimpleQueue()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def stop(self) -> None:
        if (process := self._process) is not None:
            self._process = None
            process.kill()
            process.wait()
            with suppress(OSError):
                process.stdin and process.stdin.close()

    def measure(self, cell: Cell) -> Facts:
        """The fields of the cell's row, as far as they were measured in time."""
        packed = _packed(cell)
        process = self._process or self._start()
        assert process.stdin is not None
        with suppress(OSError):  # a dead worker shows in its messages
            pickle.dump(packed, process.stdin)
            process.stdin.flush()
        facts: Facts = {}
        left = dict.fromkeys(("starting", CHECKING), max(PATIENCE, cell.time_limit))
        left[SOLVING], left[_LOADING], stage = cell.time_limit, 5 * PATIENCE, "starting"
        while stage != DONE:
            start = time.monotonic()
            try:
                message = self._messages.get(timeout=min(max(left[stage], 0.0), PATIENCE))
            except queue.Empty:
                message = {}
            if message is None:
                with suppress(subprocess.TimeoutExpired):  # let it end with its own code
                    process.wait(5)
                self.stop()
                reason = f"its process ended with code {process.returncode}"
                reason += ", perhaps for lack of memory" * (process.returncode == _KILLED)
                return facts | {"status": "crashed", "reason": reason, "wrong": True}
            left[_LOADING if message.pop(_LOADING, False) else stage] -= time.monotonic() - start
            if "faults" in message:
                raise InputError(*message["faults"])
            if not message and min(left[stage], left[_LOADING]) <= 0:
                self.stop()
                return facts | _ended(facts, stage, cell.time_limit)
            stage = message.pop("stage", stage)
            facts |= message
        return facts

    def _start(self) -> "subprocess.Popen[bytes]":
        paths = os.pathsep.join(path or "." for path in sys.path)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _COMMAND],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "PYTHONPATH": paths},
        )
        self._messages = queue.SimpleQueue()
        arguments = (self._process.stdout, self._messages.put)
        threading.Thread(target=_relay, args=arguments, daemon=True).start()
        return self._process


def _ended(facts: Facts, stage: str, time_limit: float) -> Facts:
    if stage == CHECKING:
        return {"reason": "its audit did not finish, so only its objective is checked"}
    if "status" not in facts:
        return {"status": "time_limit", "reason": f"it was ended after {time_limit:g} s"}
    return {} if "seconds" in facts else {"reason": "no time was left for a warm solve"}


def _packed(cell: Cell) -> bytes:
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(cell))
    except Exception as error:  # an object may refuse in any way
        raise InputError(
            f"the problem cannot be sent to another process ({error}). Make such objects inside "
            "the part or the function that uses them."
        ) from None


def _relay(stream: IO[bytes], deliver: Callable[[Facts | None], None]) -> None:
    with stream, suppress(EOFError, pickle.UnpicklingError):
        while True:
            deliver(pickle.load(stream))
    deliver(None)


def serve() -> None:
    """Measure the cells that arrive on standard input. Whatever is printed goes to stderr."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    channel, lock = os.fdopen(os.dup(1), "wb"), threading.Lock()
    requests = os.fdopen(0, "rb")
    os.dup2(2, 1)

    def send(facts: Facts) -> None:
        try:
            with lock:
                pickle.dump(facts, channel)
                channel.flush()
        except OSError:  # nobody is listening any more
            os._exit(0)

    threading.Thread(target=_pulse, args=(send,), daemon=True).start()
    warmed: set[tuple[str, str]] = set()
    while requests.peek(1):
        try:
            cell: Cell = pickle.loads(pickle.load(requests))
            key = (cell.problem.model.name, getattr(cell.method, "__qualname__", str(cell.method)))
            for facts in measure(cell, key in warmed):
                send(facts)
                if "objective" in facts:
                    warmed.add(key)
        except InputError as error:
            send({"faults": error.faults})
        except Exception as error:
            text = " ".join("".join(traceback.format_exception_only(error)).split())
            send({"status": "error", "reason": text, "wrong": True})
        send({"stage": DONE})


def _pulse(send: Callable[[Facts], None]) -> None:
    """Say whether this is importing or compiling, which a short limit must not cut off."""
    while True:
        time.sleep(_PULSE)
        modules = {
            frame.f_globals.get("__name__")
            for top in sys._current_frames().values()
            for frame, _ in traceback.walk_stack(top)
        }
        send({_LOADING: not modules.isdisjoint(_LOADERS)})
