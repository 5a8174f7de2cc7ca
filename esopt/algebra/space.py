"""The columns that expressions refer to: blocks of variables, and powers of them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from esopt.algebra.terms import Terms, joined
from esopt.data.axes import Axis, Floats, Integers, shape_of


@dataclass(frozen=True, eq=False)
class Block:
    """A named array of variables, in consecutive columns from `start`.

    `limits` are the inputs that set its lower and upper bounds, for messages.
    """

    name: str
    axes: tuple[Axis, ...]
    start: int
    lower: Floats
    upper: Floats
    integer: bool = False
    unit: str = ""
    limits: tuple[str | None, str | None] = (None, None)

    @property
    def columns(self) -> slice:
        return slice(self.start, self.start + len(self.lower))

    @property
    def shape(self) -> tuple[int, ...]:
        return shape_of(self.axes)


class Powers(NamedTuple):
    """Power i is (cell i of `base` + `offset[i]`) ** `exponent[i]`."""

    base: Terms
    offset: Floats
    exponent: Floats

    def values(self, point: Floats) -> Floats:
        base = self.base.values(point, len(self.offset)) + self.offset
        return np.where(self.exponent % 2 == 0, np.abs(base), np.maximum(base, 0)) ** self.exponent


class Span(NamedTuple):
    """What took an expression past its step. A plain sum is `additive`: its steps add up to it."""

    operation: str
    additive: bool


class Space:
    """Variables have columns 0, 1, ...; power i has column -1 - i.

    So an expression stays linear in its columns, and compilation decides whether a power
    becomes a quadratic cost or a cone.

    In one step of a rollout, `open_ends` says whether slots come before it and after it. An
    expression that would need them holds a copy of the space with a `span`, and hands that on.
    """

    def __init__(self, over: str | None = None) -> None:
        self.over = over
        self.open_ends = (False, False)
        self.span: Span | None = None
        self._origin: Space | None = None
        self.blocks: dict[str, Block] = {}
        self.size = 0
        self.unused: dict[object, str] = {}
        """The constraints that were written and not yet added, each with a few words of it."""
        self._powers: list[Powers] = []
        self._power_count = 0

    @property
    def origin(self) -> "Space":
        return self._origin or self

    def across(self, operation: str, additive: bool = False) -> "Space":
        """The space of an expression after an operation along time."""
        if not any(self.open_ends) or (self.span and (additive or not self.span.additive)):
            return self
        marked = Space.__new__(Space)
        vars(marked).update(vars(self), span=Span(operation, additive), _origin=self.origin)
        return marked

    def add(self, block: Block) -> Integers:
        self.blocks[block.name] = block
        self.size += len(block.lower)
        return np.arange(block.start, self.size)

    def add_powers(self, base: Terms, offset: Floats, exponent: Floats) -> Integers:
        first, self._power_count = self._power_count, self._power_count + len(offset)
        self._powers.append(Powers(base._replace(cells=base.cells + first), offset, exponent))
        return -1 - np.arange(first, self._power_count)

    @property
    def powers(self) -> Powers | None:
        if not self._powers:
            return None
        if len(self._powers) == 1:
            return self._powers[0]
        bases, offsets, exponents = zip(*self._powers, strict=True)
        return Powers(joined(list(bases)), np.concatenate(offsets), np.concatenate(exponents))

    def bounds(self) -> tuple[Floats, Floats]:
        blocks = self.blocks.values()
        return (
            np.concatenate([np.empty(0), *(block.lower for block in blocks)]),
            np.concatenate([np.empty(0), *(block.upper for block in blocks)]),
        )

    def point(self, values: Floats) -> Floats:
        """The variables' values, then the powers' in reverse, so that any column indexes it."""
        values, powers = values[: self.size], self.powers
        return values if powers is None else np.concatenate([values, powers.values(values)[::-1]])


def common(first: Space | None, second: Space | None) -> Space | None:
    """The space of a sum of two expressions, which keeps the wider span."""
    if first is None or second is None or second.span is None:
        return first or second
    return second if first.span is None or first.span.additive else first
