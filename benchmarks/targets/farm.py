from collections.abc import Iterator

import esopt as es
from benchmarks.harness import Target, faster, require_same, seconds


def targets() -> Iterator[Target]:
    problem = es.models.farm(es.models.generate("farm", 200, 96))
    require_same(es.solve(problem, "fast").objective, es.solve(problem, "cvxpy").objective)
    fast = seconds(lambda: es.solve(problem, "fast"), repeat=21)
    conic = seconds(lambda: es.solve(problem, "cvxpy"), repeat=3, warm=False)
    yield faster("`farm`, 200 x 96: `fast` against `cvxpy`", 300, fast, conic)
