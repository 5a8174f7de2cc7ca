"""Balances: what parts feed in must equal what they draw."""

from dataclasses import dataclass, field

from esopt.algebra.constraint import Constraint
from esopt.algebra.expression import Expression
from esopt.data.axes import Axis, dims_text
from esopt.errors import InputError

HOUSEHOLD = "household"
"""The balance of the households' electricity, which needs no declaration."""


@dataclass
class Balance:
    """`flows` are what each part feeds, by the part's name. `dims` is None until declared."""

    dims: tuple[str, ...] | None = None
    unit: str = "kW"
    flows: list[tuple[str, Expression]] = field(default_factory=list)

    def closed(self, name: str, axes: tuple[Axis, ...]) -> Constraint:
        dims = [axis.name for axis in axes]
        total = Expression.of(0.0).spread(axes)
        for part, flow in self.flows:
            for axis in axes:
                if axis.name not in (*flow.dims, "time") and len(axis) > 1 and not axis.weighed:
                    raise InputError(
                        f"the {name} balance holds over {dims_text(dims)}, but the flow of {part} "
                        f"does not say which {axis.name} it belongs to. Give it that dimension "
                        f'(on built-in equipment, per="{axis.name}").'
                    )
            if "time" in flow.dims and "time" not in dims:
                raise InputError(
                    f"the flow of {part} varies over time, but the {name} balance does not. "
                    "Declare the balance over time, or sum the flow."
                )
            summed = flow.sum([dim for dim in flow.dims if dim not in dims])
            summed = Expression(summed.axes, summed.constant, summed.terms, summed.space, part)
            total = total + summed.spread(axes, f"the {name} balance")
        return Constraint(total, "==")
