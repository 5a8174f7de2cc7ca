"""The most memory that a piece of work needs, a solver's own included."""

import ctypes
import gc
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

_PROCESS = Path("/proc/self")
_RESET_PEAK = "5"


def peak_from_now() -> Callable[[], int | None]:
    """A function that gives the most resident bytes gained since this call.

    Only Linux can start the count again. Elsewhere it is the peak of the whole process.
    """
    gc.collect()
    try:
        # Memory that is free but still resident would be used again unseen.
        with suppress(AttributeError, TypeError):
            ctypes.CDLL(None).malloc_trim(0)
        (_PROCESS / "clear_refs").write_text(_RESET_PEAK)
        before = _status("VmRSS")
    except OSError:
        return _peak_of_process
    return lambda: max(_status("VmHWM") - before, 0)


def _status(name: str) -> int:
    found = re.search(rf"{name}:\s*(\d+) kB", (_PROCESS / "status").read_text())
    if found is None:
        raise OSError(f"the system does not report {name}")
    return 1024 * int(found[1])


def _peak_of_process() -> int | None:
    if sys.platform == "win32":
        return None
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
