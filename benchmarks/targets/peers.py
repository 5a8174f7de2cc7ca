"""Against PyPSA and linopy. Both sides start from the data, so validation is counted."""

import statistics
from collections.abc import Iterator

import esopt as es
from benchmarks.harness import Target, faster, require_same, seconds
from benchmarks.peers.in_linopy import by_linopy, linopy_model
from benchmarks.peers.in_pypsa import by_pypsa
from benchmarks.peers.site import site_of


def against_pypsa() -> Target:
    data = es.models.generate("community", 10, 8760)
    problem = es.models.community(data)
    require_same(es.solve(problem, "fast").objective, by_pypsa(problem).objective)
    fast = seconds(lambda: es.solve(es.models.community(data), "fast"), repeat=21)
    pypsa = seconds(lambda: by_pypsa(problem), repeat=3, warm=False)
    return faster("`community`, a year of hours: `fast` against PyPSA", 200, fast, pypsa)


def against_linopy(span: str, slots: int, goal: float) -> Target:
    data = es.models.generate("community", 10, slots)
    problem = es.models.community(data)
    results = [es.solve(problem, "highs") for _ in range(5)]
    require_same(results[0].objective, by_linopy(problem).objective)
    ours = seconds(lambda: es.models.community(data), repeat=11) + statistics.median(
        result.timings["build"] + result.timings["hand_over"] for result in results
    )
    theirs = seconds(lambda: linopy_model(site_of(problem)).to_highspy(set_names=False))
    return faster(f"build and hand-over, 10 households, {span}: against linopy", goal, ours, theirs)


def targets() -> Iterator[Target]:
    yield against_pypsa()
    yield against_linopy("a week", 168, 10)
    yield against_linopy("a year", 8760, 5)
