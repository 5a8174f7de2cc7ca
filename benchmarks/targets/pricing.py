import subprocess
import sys
from collections.abc import Iterator

import esopt as es
from benchmarks.harness import Target, faster, require_same, seconds

_LARGE_RUN = """
import resource, sys
import esopt as es
result = es.solve(es.models.pricing(es.models.generate("pricing", households=100_000)))
assert result.status == "optimal"
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(peak if sys.platform == "darwin" else 1024 * peak)
"""


def against_cvxpy(scheme: str, goal: float, repeat: int) -> Target:
    es.solve(es.models.pricing(es.models.generate("pricing", 5), scheme=scheme), "cvxpy")
    problem = es.models.pricing(es.models.generate("pricing", 5_000), scheme=scheme)
    answers = []
    slow = seconds(lambda: answers.append(es.solve(problem, "cvxpy")), repeat, warm=False)
    require_same(es.solve(problem, "fast").objective, answers[0].objective)
    fast = seconds(lambda: es.solve(problem, "fast"), repeat=21)
    work = f"`pricing`, 5,000 users x 24 slots, `{scheme}`: `fast` against `cvxpy`"
    return faster(work, goal, fast, slow)


def memory() -> Target:
    """The peak of a process of its own, imports included."""
    run = subprocess.run([sys.executable, "-c", _LARGE_RUN], capture_output=True, check=True)
    peak = int(run.stdout) / 1e9
    work = "`pricing`, 100,000 users x 24 slots: peak memory in GB"
    return Target(work, peak, 1, f"{peak * 1000:.0f} MB", at_most=True)


def targets() -> Iterator[Target]:
    yield against_cvxpy("rtp", 20, repeat=3)
    yield against_cvxpy("f_rtp_s", 200, repeat=1)
    yield memory()
