"""The door through which models, solvers and studies reach into a problem.

Nothing is validated, and `assign` on a variant starts again from the original data. So these are
not for users.
"""

from collections.abc import Mapping
from typing import Any, TypeVar

from esopt.core.part import Part
from esopt.core.problem import Problem
from esopt.data.inputs import Inputs

Kind = TypeVar("Kind", bound=Problem)


def first_slots(problem: Kind, count: int) -> Kind:
    """The problem cut short."""
    return problem._first_slots(count)


def with_inputs(problem: Kind, inputs: Inputs, **fields: Any) -> Kind:
    """The same parts on other inputs. `fields` replace attributes, such as `parts`."""
    return problem._with(inputs=inputs, **fields)


def with_arrays(problem: Kind, arrays: Mapping[str, tuple[tuple[str, ...], Any]]) -> Kind:
    """The same parts with more data, or other data, each as its dimensions and its values."""
    return with_inputs(problem, problem.inputs.with_arrays(arrays))


def with_changes_of(problem: Kind, other: Problem) -> Kind:
    """The problem with the parts that were added to `other`, replaced in it or removed from it."""
    changed = problem._with(_edits=other._edits)
    changed._compose()
    return changed


def users_parts(problem: Problem) -> list[Part]:
    """The parts that were added, or that replace one of the model's."""
    return [part for part in problem._edits.values() if part]


def altered(problem: Problem) -> dict[str, str]:
    """The model's own parts that are replaced or removed, each with its words of `changes`."""
    return {
        name: change
        for (name, part), change in zip(problem._edits.items(), problem.changes, strict=True)
        if part is None or name in problem._built_in
    }
