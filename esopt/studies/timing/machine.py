"""Where and with what a benchmark ran."""

import os
import platform
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from esopt.version import __version__

_PACKAGES = (
    *("numpy", "scipy", "xarray", "pandas", "numba", "highspy", "cvxpy", "clarabel", "pyomo"),
    *("pyscipopt", "linopy", "pypsa"),
)


def this_machine() -> dict[str, Any]:
    """`load` is the number of processes that were competing for the cores at the start."""
    versions = {"python": platform.python_version(), "esopt": __version__}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    is_unix = hasattr(os, "sysconf")
    return {
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
        "system": f"{platform.system()} {platform.machine()}",
        "processor": _processor(),
        "cores": len(os.sched_getaffinity(0))
        if hasattr(os, "sched_getaffinity")
        else os.cpu_count(),
        "memory_bytes": os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        if is_unix
        else None,
        "load": round(os.getloadavg()[0], 2) if is_unix else None,
        "versions": versions,
    }


def machine_text(machine: Mapping[str, Any]) -> str:
    versions = ", ".join(f"{name} {number}" for name, number in machine["versions"].items())
    return f"{machine['processor']}, {machine['cores']} cores, {machine['system']}; {versions}"


def _processor() -> str:
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.processor() or platform.machine()
