"""Every model over sizes a factor of 10 apart, and the peers beside `community`."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import esopt as es
from benchmarks.peers import PEERS
from esopt.models.registry import MODELS
from esopt.solvers.methods import methods_of
from esopt.studies.timing import Benchmark, WrongAnswerError


class Scenario(NamedTuple):
    """A model's experiment, growing `along` one dimension while the other is `held`."""

    model: str
    along: str = "slots"
    sizes: tuple[int, ...] = (24, 240, 2400)
    held: int | None = None
    inputs: tuple[tuple[str, Any], ...] = ()

    def problem(self, size: int) -> es.Problem:
        shape = (self.held, size) if self.along == "slots" else (size, self.held)
        return MODELS[self.model].build(es.models.generate(self.model, *shape), **dict(self.inputs))


_OWN = (
    Scenario("community", sizes=(88, 876, 8760)),
    Scenario("farm", "households", (2, 20, 200), 96),
    Scenario("cluster", "households", (2, 20, 200), 24),
    Scenario("pricing", "households", (5, 50, 500), 24),
    Scenario("sharing_slot", "households", (10, 100, 1000), 1),
    Scenario("home_share", held=4),
    Scenario("lookahead", sizes=(6, 60, 600)),
)


def scenarios() -> list[Scenario]:
    """One for each model. A model with none of its own grows in slots."""
    own = {scenario.model: scenario for scenario in _OWN}
    return [own.get(name, Scenario(name)) for name in MODELS]


def run(chosen: list[Scenario], full: bool) -> Iterator[Benchmark]:
    """A wrong answer is kept in its row, so that the rest still runs."""
    for scenario in chosen:
        methods: dict[str, Any] | None = None
        sizes, options = scenario.sizes, {"time_limit": 30.0}
        if not full:
            sizes, options = sizes[:2], {"time_limit": 3.0, "repeat": 3, "solver_slots": 12}
        timed = partial(es.benchmark, scenario.problem, along=scenario.along, cold=full, **options)
        if scenario.model == "community":
            methods = {name: {} for name in methods_of(MODELS["community"].model)} | PEERS
        elif not full:
            methods = _fast_and_a_solver(scenario.problem(sizes[0]))
        try:
            yield timed(sizes, methods, progress=full)
        except WrongAnswerError as error:
            yield error.benchmark


def _fast_and_a_solver(problem: es.Problem) -> dict[str, Any]:
    names = ["fast"] if "fast" in methods_of(problem.model) else []
    return {name: {} for name in [*names, "cvxpy" if problem.model.name in _CONIC else "highs"]}


_CONIC = ("farm", "pricing")
