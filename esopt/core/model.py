"""What a model tells the rest of esopt: its inputs, its parts and its own methods."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import xarray as xr

from esopt.core.balances import HOUSEHOLD
from esopt.core.formulation import Formulation
from esopt.core.options import Options
from esopt.core.part import Part
from esopt.core.result import Kind, Result
from esopt.core.variables import Values
from esopt.data.declarations import Input
from esopt.data.inputs import Given, Inputs
from esopt.errors import InputError

if TYPE_CHECKING:
    from esopt.core.problem import Problem


class StepAside(Exception):
    """A shortcut found, while running, that a solver must take over. The argument says why."""


def unknown_parts(problem: "Problem") -> str | None:
    """Why a method that works from the inputs alone cannot take this problem, if it cannot."""
    if problem.changes:
        return f"it knows only the model's own parts, and {' and '.join(problem.changes)}"
    return f"it does not weigh a dimension such as {problem.over}" if problem.over else None


@dataclass(frozen=True)
class Method:
    """One way to answer a model. `refusal` says why it cannot take a problem, or gives None."""

    name: str
    kind: Kind
    meaning: str
    run: Callable[["Problem", Options], Result]
    refusal: Callable[["Problem"], str | None] = unknown_parts
    options: Sequence[Input] = ()
    takes_solver: bool = False


class Model:
    """The model of an empty problem. Every other one overrides what it needs."""

    name: ClassVar[str] = "problem"
    summary: ClassVar[str] = "A problem composed of parts."
    methods: ClassVar[Sequence[Method]] = ()
    weighs_scenarios: ClassVar[bool] = True
    options: ClassVar[Sequence[Input]] = ()
    """What every one of its methods takes, beside the usual limits."""
    option_defaults: ClassVar[Mapping[str, Any]] = {}

    def inputs(self, given: Given) -> Sequence[Input]:
        """The declarations, whose dimensions may depend on a choice in `given`."""
        return ()

    def prepare(self, given: Given) -> Given:
        """Rewrite other spellings of the inputs, before they are validated."""
        return given

    def faults(self, inputs: Inputs) -> Iterable[str]:
        """Breaches of rules that span several inputs."""
        return ()

    def compose(self, inputs: Inputs) -> Sequence[Part]:
        return ()

    def add_outputs(self, m: Formulation) -> None:
        """Declare the outputs that depend on every part."""
        if "bill" not in m.outputs:
            m.output("bill", m.bill, "money")
        if HOUSEHOLD in m.balances:
            m.output_dual("marginal_price", HOUSEHOLD, 1 / m.step_hours, "money/kWh")

    def canonical(self, problem: "Problem", values: Values) -> Values | None:
        """The preferred form of a solver's answer. It is kept if as cheap, and feasible."""
        return None

    def finish(self, problem: "Problem", result: Result) -> Result:
        """Complete a solver's result, for instance by replaying it through the true physics."""
        return result

    def exact(self, problem: "Problem") -> "Problem":
        """The problem that an approximate formulation stands for, which answers are audited by."""
        return problem

    def explain(self, problem: "Problem") -> Iterable[str]:
        """Sentences on why this problem is infeasible, where the model knows."""
        return ()

    def miniature(self, problem: "Problem") -> "Problem":
        """A problem that is quick to solve, and makes a method load all that this one needs."""
        return problem._first_slots(2)

    def example(self) -> xr.Dataset:
        """The inputs behind `example`, `describe` and `demo`: quick to solve by every method."""
        return self.generate(None, None, 0)

    def generate(self, households: int | None, slots: int | None, seed: int) -> xr.Dataset:
        """Every input of the model's experiment. None asks for the experiment's own size."""
        raise InputError(f"{self.name} has no generator. Choose one of es.models.")
