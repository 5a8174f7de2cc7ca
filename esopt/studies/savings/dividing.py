"""A group's own problem: its homes behind one meter, with its share of the battery and limits."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from esopt.algebra.linear import Linear
from esopt.core.balances import HOUSEHOLD
from esopt.core.formulation import Formulation
from esopt.core.problem import Problem
from esopt.data.axes import Flags, Floats
from esopt.data.declarations import is_word
from esopt.errors import InputError, listing
from esopt.studies.savings.settings import added_parts

OWNED = (
    "capacity",
    "min_energy",
    "initial_energy",
    "final_energy",
    "charge_limit",
    "discharge_limit",
    "import_limit",
    "export_limit",
    "peak_so_far",
)


def share_of(amount: Any, share: Any) -> Floats:
    """Any share of an unlimited amount is unlimited, even none."""
    finite = np.isfinite(amount)
    return np.where(finite, np.where(finite, amount, 0) * share, amount)


def without_battery(problem: Problem) -> Problem:
    nothing = ("capacity", "min_energy", "initial_energy", "charge_limit", "discharge_limit")
    return problem.assign(None, final_energy=None, **dict.fromkeys(nothing, 0.0))


class Division:
    """Builds groups' problems, and refuses added parts that cannot be divided among them.

    What a part takes from the households' data or from the `OWNED` inputs divides itself. An added
    constraint whose numbers are the same for every group is a quota, and is divided by ownership.
    """

    def __init__(self, problem: Problem, ownership: Floats) -> None:
        self.problem, self.ownership = problem, ownership
        self.quotas: list[str] = []
        if added_parts(problem) and len(ownership) > 1:
            self._find_quotas()

    def formulate(self, members: Flags, lifted: bool = False) -> Formulation:
        """With `lifted`, the group need not keep to the quotas, or to limits that it may break."""
        inputs, share = self.problem.inputs, self.ownership[members].sum()
        homes = np.flatnonzero(members)
        variables = {
            name: variable.isel(household=homes) if "household" in variable.dims else variable
            for name, variable in inputs.variables.items()
        }
        for name in OWNED:
            if name in inputs and not is_word(whole := inputs[name]):
                unlimited = lifted and name in self.breakable
                values = np.full(whole.shape, np.inf) if unlimited else whole.values
                variables[name] = xr.Variable(whole.dims, share_of(values, share), whole.attrs)
        axes = {**inputs.axes, "household": inputs.axes["household"].take(homes)}
        m = self.problem._with(inputs=replace(inputs, variables=variables, axes=axes)).formulate()
        for name in self.quotas:
            rule = m.constraints.pop(name)
            old = rule.difference
            if not lifted:
                new = Linear(old.axes, share_of(old.constant, share), old.terms, old.space)
                m.constraints[name] = replace(rule, difference=new)
        return m

    @property
    def breakable(self) -> list[str]:
        """What can leave a group with no schedule at all."""
        inputs = self.problem.inputs
        limits = ["import_limit", *["export_limit"] * (not inputs.scalar("allow_curtailment"))]
        return [name for name in limits if np.isfinite(inputs[name].values).any()] + self.quotas

    def _find_quotas(self) -> None:
        m, parts = self.problem.formulate(), listing(added_parts(self.problem))
        whole = _amounts(m)
        try:
            alone = np.eye(len(self.ownership), dtype=bool)
            pieces = [_amounts(self.formulate(members)) for members in alone]
        except (InputError, LookupError, ValueError) as error:
            raise InputError(
                f"a study solves groups of homes, but {parts} does not work for one home alone: "
                f"{error} Put its data in the dataset, by household, and read it from m.data."
            ) from None
        faults = []
        for key in {key: None for amounts in (whole, *pieces) for key in amounts}:
            kind, name = key
            total, own = whole.get(key, 0.0), [piece.get(key, 0.0) for piece in pieces]
            if _same(total, [sum(own)]):
                continue
            is_rule = kind == "constraint" and name != HOUSEHOLD and key in whole
            if is_rule and _same(total, own):
                self.quotas.append(name)
            else:
                faults.append(f"the {'balance' if name == HOUSEHOLD else kind} {name}")
        if faults:
            raise InputError(
                f"a study divides the problem among groups of homes, but cannot tell whose share "
                f"of {parts} is whose: see {listing(dict.fromkeys(faults))}. Give each amount a "
                'household dimension, or write it as a share of m["capacity"]. '
                "A common load can be one more household."
            )


def _amounts(m: Formulation) -> dict[tuple[str, str], Any]:
    """The plain numbers of a formulation, summed over households."""

    def summed(values: Floats, axes: Any) -> Any:
        over = tuple(number for number, axis in enumerate(axes) if axis.name == "household")
        return np.where(np.isfinite(values), values, 0).sum(axis=over)

    amounts = {
        ("constraint", name): summed(rule.difference.constant, rule.difference.axes)
        for name, rule in m.constraints.items()
    }
    for name, block in m.space.blocks.items():
        for kind, bound in (("lower bound of", block.lower), ("upper bound of", block.upper)):
            amounts[kind, name] = summed(bound.reshape(block.shape), block.axes)
    return amounts | {("cost", name): cost.amount.constant.sum() for name, cost in m.ledger.items()}


def _same(total: Any, others: Iterable[Any]) -> bool:
    return all(
        np.shape(other) in ((), np.shape(total))
        and np.allclose(total, other, rtol=0, atol=1e-9 * (1 + np.abs(total).max()))
        for other in others
    )
