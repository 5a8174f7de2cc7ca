"""What a solver route adds to the time that the solver itself reports."""

from collections.abc import Iterator
from unittest.mock import patch

import esopt as es
from benchmarks.harness import Target, brief, seconds
from benchmarks.targets.community import year


def around_highs(problem: es.Problem) -> tuple[float, float]:
    """The seconds of one solve, and of those the ones that HiGHS ran for."""
    import highspy

    run, inside = highspy.Highs.run, []

    def timed(highs: highspy.Highs) -> None:
        inside.append(seconds(lambda: run(highs), 1, warm=False, collect=False))

    with patch.object(highspy.Highs, "run", timed):
        return seconds(lambda: es.solve(problem, "highs"), 1, warm=False), sum(inside)


def around_clarabel(problem: es.Problem) -> tuple[float, float]:
    from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL

    run, inside = CLARABEL.solve_via_data, []

    def timed(*arguments: object, **named: object) -> object:
        found = run(*arguments, **named)
        inside.append(found.solve_time)
        return found

    with patch.object(CLARABEL, "solve_via_data", timed):
        return seconds(lambda: es.solve(problem, "cvxpy"), 1, warm=False), sum(inside)


def within_a_tenth(work: str, whole: float, own: float) -> Target:
    detail = f"{brief(whole)} against {brief(own)}"
    return Target(f"{work} against the solver's own time", whole / own, 1.1, detail, at_most=True)


def before_highs() -> Target:
    meters = year().assign(metering="separate", capacity=4)
    timings = es.solve(meters, "highs").timings
    ours, own = timings["build"] + timings["hand_over"], timings["solve"]
    work = "build and hand-over, a year for 10 separate meters: per cent of HiGHS's time"
    return Target(work, 100 * ours / own, 5, f"{brief(ours)} against {brief(own)}", at_most=True)


def targets() -> Iterator[Target]:
    for method in ("highs", "cvxpy"):
        es.solve(es.models.community(es.models.generate("community")), method)
    yield before_highs()
    quarters = es.models.community(es.models.generate("community", 10, 35040))
    yield within_a_tenth("`community`, 35,040 slots: `highs`", *around_highs(quarters))
    farm = es.models.farm(es.models.generate("farm", 200, 96))
    yield within_a_tenth("`farm`, 200 x 96: `cvxpy`", *around_clarabel(farm))
