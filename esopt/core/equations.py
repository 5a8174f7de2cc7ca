"""Show a formulation as text, read from the very rows that solvers get."""

from collections.abc import Iterator

import numpy as np

from esopt.algebra.linear import Linear
from esopt.algebra.space import Block, Space
from esopt.algebra.terms import Terms
from esopt.core.formulation import Formulation
from esopt.data.axes import Axis, Floats, dims_text

_MOST_TERMS = 8


def equations_text(m: Formulation) -> str:
    sections = {
        "variables": [_variable(block) for block in m.space.blocks.values()],
        "costs": [
            f"{name}{'' if cost.billed else ' (not billed)'}: {_sum(m.costs[name], 0, m.space)}"
            for name, cost in m.ledger.items()
        ],
        "minimise": [_sum(m.objective, 0, m.space)],
        "subject to": [*_constraints(m), *m.pairs],
    }
    return "\n".join("\n  ".join([title, *lines]) for title, lines in sections.items() if lines)


def _variable(block: Block) -> str:
    # A state's first level is set apart, by `initial`.
    later = slice(1, None) if block.axes and block.axes[-1].name == "boundary" else slice(None)
    lower, upper = (
        _bound(np.atleast_1d(side.reshape(block.shape))[..., later], name)
        for side, name in zip((block.lower, block.upper), block.limits, strict=True)
    )
    text = " <= ".join(filter(None, [lower, block.name + _over(block.axes), upper]))
    return ", ".join(filter(None, [text, block.unit, "integer" if block.integer else ""]))


def _bound(values: Floats, name: str | None) -> str:
    if np.isinf(values).all():
        return ""
    if values.min() == values.max():
        return f"{name} ({values.min():g})" if name else f"{values.min():g}"
    return name or f"({values.min():g} to {values.max():g})"


def _over(axes: tuple[Axis, ...]) -> str:
    return f"[{', '.join(axis.name for axis in axes)}]" if axes else ""


def _constraints(m: Formulation) -> Iterator[str]:
    for name, constraint in m.constraints.items():
        difference = constraint.difference
        if not len(cells := np.flatnonzero(constraint.binding(name))):
            continue
        cell = int(cells[0])
        left = _terms(difference.terms.only(difference.terms.cells == cell), m.space) or "0"
        sizes = dims_text(f"{dim}: {size}" for dim, size in difference.sizes.items())
        title = f"{name} balance" if name in m.balances else name
        title += f" over {sizes}, for instance" if difference.axes else ""
        yield f"{title}:\n    {left} {constraint.sense} {0.0 - difference.constant.flat[cell]:g}"


def _sum(expression: Linear, cell: int, space: Space) -> str:
    terms = _terms(expression.terms.only(expression.terms.cells == cell), space)
    return _with_constant(terms, float(expression.constant.flat[cell]))


def _with_constant(terms: str, constant: float) -> str:
    if not terms:
        return f"{constant:g}"
    return f"{terms} {'-' if constant < 0 else '+'} {abs(constant):g}" if constant else terms


def _terms(terms: Terms, space: Space) -> str:
    """A long sum shows the first term of each variable, then dots."""
    terms = terms.only(terms.coefficients != 0)
    blocks = list(space.blocks.values())
    owners = np.searchsorted([block.start for block in blocks], terms.columns, "right") - 1
    long = len(owners) > _MOST_TERMS
    shown = np.sort(np.unique(owners, return_index=True)[1]) if long else range(len(owners))
    words = []
    for term in shown:
        column, factor = int(terms.columns[term]), float(terms.coefficients[term])
        name = _power(-1 - column, space) if column < 0 else _cell(blocks[owners[term]], column)
        size = "" if abs(factor) == 1 else f"{abs(factor):g} "
        more = " + ..." if long and (owners == owners[term]).sum() > 1 else ""
        words.append(f"{'-' if factor < 0 else '+'} {size}{name}{more}")
    return " ".join(words).removeprefix("+ ")


def _cell(block: Block, column: int) -> str:
    if not block.axes:
        return block.name
    return (
        f"{block.name}[{', '.join(map(str, np.unravel_index(column - block.start, block.shape)))}]"
    )


def _power(number: int, space: Space) -> str:
    powers = space.powers
    assert powers is not None
    base = _terms(powers.base.only(powers.base.cells == number), space)
    return f"({_with_constant(base, powers.offset[number])})^{powers.exponent[number]:g}"
