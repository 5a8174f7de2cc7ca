"""How long a new process takes to start, and that it compiles nothing."""

import subprocess
import sys
from collections.abc import Iterator

from benchmarks.harness import Target, brief, seconds

COUNT_COMPILATIONS = """
import esopt as es
from benchmarks.scenarios import scenarios
from esopt.studies.timing.subjects import has_fast_path
from numba.core import event

with event.install_recorder("numba:compile") as recorder:
    for scenario in scenarios():
        if has_fast_path(problem := scenario.problem(scenario.sizes[0])):
            es.solve(problem, "fast")
print(sum(happened.is_start for _, happened in recorder.buffer))
"""


def python(*arguments: str) -> str:
    command = [sys.executable, *arguments]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def targets() -> Iterator[Target]:
    xarray = seconds(lambda: python("-c", "import xarray"), repeat=3)
    for work, arguments in (
        ("import esopt", ("-c", "import esopt")),
        ("esopt --help", ("-m", "esopt", "--help")),
    ):
        ours = seconds(lambda arguments=arguments: python(*arguments), repeat=3)
        detail = f"{brief(ours)} against {brief(xarray)}"
        yield Target(f"`{work}` against `import xarray`", ours / xarray, 1.3, detail, at_most=True)
    python("-c", COUNT_COMPILATIONS)
    count = int(python("-c", COUNT_COMPILATIONS))
    work = "functions that a second process compiles"
    yield Target(work, count, 0, "with every model's fast path", at_most=True)
