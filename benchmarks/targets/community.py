from collections.abc import Iterator

import esopt as es
from benchmarks.harness import Target, faster, require_same, seconds


def year(step_hours: float = 1.0, households: int = 10) -> es.Problem:
    homes = es.synthetic_homes(households, 365, step_hours=step_hours)
    losses = {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}
    return es.models.community(homes, sell_price=0.05, capacity=4 * households, **losses)


def against_highs(work: str, goal: float, problem: es.Problem) -> Target:
    require_same(es.solve(problem, "fast").objective, es.solve(problem, "highs").objective)
    fast = seconds(lambda: es.solve(problem, "fast"), repeat=21)
    return faster(work, goal, fast, seconds(lambda: es.solve(problem, "highs"), 3, warm=False))


def targets() -> Iterator[Target]:
    yield against_highs("`community`, a year of hours: `fast` against `highs`", 100, year())
    yield against_highs("the same in quarter-hours", 300, year(0.25))
