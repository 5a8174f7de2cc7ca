import statistics
from collections.abc import Iterator
from functools import partial

import esopt as es
from benchmarks.harness import Target, brief, require_same, seconds

DAYS, GAP = 5, 1e-6


def day(microgrids: int, seed: int) -> es.Problem:
    return es.models.cluster(es.models.generate("cluster", microgrids, 96, seed=seed))


def timed(problem: es.Problem, method: str) -> tuple[float, float]:
    """The seconds and the cost of one solve."""
    costs: list[float] = []
    taken = seconds(lambda: costs.append(es.solve(problem, method).objective), 1, warm=False)
    return taken, costs[0]


def targets() -> Iterator[Target]:
    days = [day(20, seed) for seed in range(DAYS)]
    fast = [seconds(partial(es.solve, problem, "fast")) for problem in days]
    for method, goal in (("reduced", 3), ("literal", 10)):
        es.solve(es.models.cluster(es.models.generate("cluster")), method)
        slow, costs = zip(*(timed(problem, method) for problem in days), strict=True)
        for problem, cost in zip(days, costs, strict=True):
            require_same(es.solve(problem, "fast").objective, cost)
        yield Target(
            f"`cluster`, 20 x 96, median of five days: `fast` against `{method}`",
            statistics.median(theirs / ours for theirs, ours in zip(slow, fast, strict=True)),
            goal,
            f"{brief(statistics.median(fast))} against {brief(statistics.median(slow))}",
        )
    large = day(100, 0)
    result = es.solve(large, "fast", gap=GAP, time_limit=60)
    if result.gap is None or not es.audit(large, result):
        raise SystemExit("the schedule for 100 x 96 has no gap, or fails its audit")
    work = "`cluster`, 100 x 96: the gap, in millionths"
    yield Target(work, result.gap / GAP, 1, f"in {brief(result.seconds)}", at_most=True)
