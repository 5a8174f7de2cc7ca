"""Every fast path at ten times the size, in slots and in households."""

from collections.abc import Iterator

import esopt as es
from benchmarks.harness import Target, apart, brief, seconds
from benchmarks.scenarios import Scenario
from esopt.models.registry import MODELS
from esopt.studies.timing.memory import peak_from_now

LIMIT = 13
NOT_LINEAR = ("cluster",)  # a MILP
# The smaller sizes are large enough for fixed costs not to hide the growth.
_OWN = (
    Scenario("community", "slots", (8760,)),
    Scenario("community", "households", (20,), 8760, (("metering", "separate"),)),
    Scenario("farm", "slots", (96,), 200),
    Scenario("farm", "households", (200,), 96),
    Scenario("pricing", "slots", (240,), 200),
    Scenario("pricing", "households", (2000,), 24),
    Scenario("sharing", "slots", (2160,)),
    Scenario("sharing", "households", (50,), 720),
    Scenario("sharing_slot", "households", (1000,), 24),
    Scenario("sharing_slot", "slots", (2400,), 10),
    Scenario("home_share", "slots", (288,)),
    Scenario("lookahead", "slots", (8760,), None, (("frame_slots", 1),)),
)


def cost_of(problem: es.Problem) -> tuple[float, int]:
    """The seconds and the bytes of the fast path."""
    if es.solve(problem, "fast").method != "fast":
        raise SystemExit(f"the fast path of {problem.model.name} stepped aside")
    taken = seconds(lambda: es.solve(problem, "fast"), repeat=9)
    peak = peak_from_now()
    result = es.solve(problem, "fast")
    return taken, max(peak() or 0, result.outputs.nbytes)


def growth(scenario: Scenario) -> list[Target]:
    size = scenario.sizes[0]
    (quick, small), (slow, large) = (cost_of(scenario.problem(n)) for n in (size, 10 * size))
    work = f"`{scenario.model}` by `fast`, {10 * size:,} {scenario.along} against {size:,}"
    sizes = f"{large / 1e6:.3g} MB against {small / 1e6:.3g} MB"
    return [
        Target(f"{work}: time", slow / quick, LIMIT, f"{brief(slow)} against {brief(quick)}", True),
        Target("the same: memory", large / small, LIMIT, sizes, True),
    ]


def targets() -> Iterator[Target]:
    for name, (model, _) in MODELS.items():
        if name not in NOT_LINEAR and any(method.name == "fast" for method in model.methods):
            own = [scenario for scenario in _OWN if scenario.model == name]
            for scenario in own or [Scenario(name, sizes=(8760,))]:
                yield from apart(growth, scenario)
