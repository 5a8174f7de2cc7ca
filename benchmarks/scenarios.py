"""Every model over sizes a factor of 10 apart, and the peers beside `community`."""

from dataclasses import replace
from typing import Any, NamedTuple

import esopt as es
from benchmarks.peers import PEERS
from esopt.models.registry import MODELS
from esopt.solvers.methods import methods_of
from esopt.studies.timing import Benchmark, WrongAnswerError
from esopt.studies.timing.subjects import has_fast_path


class Scenario(NamedTuple):
    """A model's experiment, growing `along` one dimension while the other is `held`."""

    model: str
    along: str = "slots"
    sizes: tuple[int, ...] = (24, 240, 2400)
    held: int | None = None
    inputs: tuple[tuple[str, Any], ...] = ()
    solver: str = "highs"  # the back end of a quick run

    @property
    def title(self) -> str:
        return ", ".join([self.model, *(f"{name}={value}" for name, value in self.inputs)])

    def problem(self, size: int) -> es.Problem:
        shape = (self.held, size) if self.along == "slots" else (size, self.held)
        return MODELS[self.model].build(es.models.generate(self.model, *shape), **dict(self.inputs))


_OWN = (
    Scenario("community", sizes=(88, 876, 8760)),
    Scenario("farm", "households", (2, 20, 200), 96, solver="cvxpy"),
    Scenario("cluster", "households", (2, 20, 200), 24),
    Scenario("pricing", "households", (5, 50, 500), 24, solver="cvxpy"),
    Scenario("sharing_slot", "households", (10, 100, 1000), 1),
    Scenario("sharing_offline", sizes=(6, 60, 600), solver="cvxpy"),
    Scenario("home_share", sizes=(3, 30, 300), held=4),
    Scenario("lookahead", sizes=(6, 60, 600)),
    Scenario("lookahead", inputs=(("frame_slots", 1),)),
)
_FULL = {"time_limit": 10.0, "progress": True}
_QUICK = {"cold": False, "repeat": 3, "time_limit": 5.0, "solver_slots": 12}


def scenarios() -> list[Scenario]:
    """A model with none of its own grows in slots."""
    return [
        scenario
        for name in MODELS
        for scenario in [own for own in _OWN if own.model == name] or [Scenario(name)]
    ]


def run(scenario: Scenario, full: bool) -> Benchmark:
    """A wrong answer is kept in its row, so that the other scenarios still run."""
    sizes = scenario.sizes if full else scenario.sizes[:2]
    settings = _FULL if full else _QUICK
    try:
        found = es.benchmark(
            scenario.problem, sizes, _methods(scenario, full), along=scenario.along, **settings
        )
    except WrongAnswerError as error:
        found = error.benchmark
    return replace(found, rows=tuple(replace(row, model=scenario.title) for row in found))


def _methods(scenario: Scenario, full: bool) -> dict[str, Any] | None:
    problem = scenario.problem(scenario.sizes[0])
    if scenario.model == "community":
        return {name: {} for name in methods_of(problem.model)} | PEERS
    fast = ["fast"] * has_fast_path(problem)
    return None if full else {name: {} for name in [*fast, scenario.solver]}
