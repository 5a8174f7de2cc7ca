import tracemalloc
from collections.abc import Iterator

import esopt as es
from benchmarks.harness import Target, brief, faster, require_same, seconds

DAY, YEAR = 288, 288 * 365


def days(model: str, slots: int, **inputs: float) -> es.Problem:
    problem: es.Problem = getattr(es.models, model)(
        es.models.generate(model, slots=slots), **inputs
    )
    return problem


def against_highs(model: str, goal: float, **inputs: float) -> Target:
    day, year = days(model, DAY, **inputs), days(model, YEAR, **inputs)
    require_same(es.solve(day, "fast").objective, es.solve(day, "highs").objective, 1e-5)
    fast = seconds(lambda: es.solve(year, "fast"), repeat=11) / YEAR
    highs = seconds(lambda: es.solve(day, "highs"), 1, warm=False) / DAY
    work = f"`{model}`, a year of five-minute slots: `fast` against `highs` (on a day), per slot"
    return faster(work, goal, fast, highs)


def peak_bytes(problem: es.Problem) -> int:
    tracemalloc.start()
    es.solve(problem, "fast")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth() -> Iterator[Target]:
    """Linear growth is a ratio of 1; the goals leave room for caches and noise."""
    short, long = days("home", YEAR), days("home", 4 * YEAR)
    work = "`home`, four years against one: {} per slot"
    first, second = seconds(lambda: es.solve(short)), seconds(lambda: es.solve(long))
    detail = f"{brief(second)} against {brief(first)}"
    yield Target(work.format("time"), second / first / 4, 1.5, detail, at_most=True)
    few, many = peak_bytes(short), peak_bytes(long)
    detail = f"{many / 1e6:.0f} MB against {few / 1e6:.0f} MB"
    yield Target(work.format("memory"), many / few / 4, 1.1, detail, at_most=True)


def targets() -> Iterator[Target]:
    yield against_highs("home", 1000)
    yield against_highs("lookahead", 1000, frame_slots=1)
    yield from growth()
