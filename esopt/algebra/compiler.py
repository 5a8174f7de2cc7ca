"""Compile named constraints and an objective into one sparse program."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from esopt.algebra.constraint import Constraint
from esopt.algebra.linear import Linear
from esopt.algebra.program import Cones, Program, matrix_of
from esopt.algebra.space import Powers, Space
from esopt.algebra.terms import NO_TERMS, Terms, joined, one_each
from esopt.data.axes import Axis, Floats, Integers
from esopt.errors import InputError


class Rows(NamedTuple):
    """The rows of one named constraint: row `start + i` is its cell `cells[i]`."""

    axes: tuple[Axis, ...]
    start: int
    cells: Integers

    @property
    def rows(self) -> slice:
        return slice(self.start, self.start + len(self.cells))


class Compiled(NamedTuple):
    """A program, and where each constraint lies in it. Helper rows and columns come last."""

    program: Program
    rows: dict[str, Rows]


def compile_program(
    space: Space,
    objective: Linear,
    constraints: Mapping[str, Constraint],
    exclusive: Sequence[tuple[Linear, Linear]],
) -> Compiled:
    draft = _Draft(space)
    rows = {name: draft.constrain(name, constraint) for name, constraint in constraints.items()}
    pairs = [np.column_stack([draft.non_negative(side) for side in pair]) for pair in exclusive]
    return Compiled(draft.finish(objective, pairs), rows)


class _Draft:
    def __init__(self, space: Space) -> None:
        self.powers = space.powers
        self.lower, self.upper = space.bounds()
        flags = [np.full(len(block.lower), block.integer) for block in space.blocks.values()]
        self.integer = np.concatenate([np.empty(0, bool), *flags])
        self.terms: list[Terms] = []
        self.row_bounds: list[tuple[Floats, Floats]] = [(np.empty(0), np.empty(0))]
        self.row_count = 0

    def constrain(self, name: str, constraint: Constraint) -> Rows:
        difference, binding = constraint.difference, constraint.binding(name)
        terms, side = difference.terms, -difference.constant.ravel()
        if not binding.all():
            terms, side = (
                terms.only(binding[terms.cells]).moved(binding.cumsum() - 1),
                side[binding],
            )
        if self.powers is not None:
            self._refuse_non_convex(f"the constraint {name}", terms, constraint.sense)
        rows = Rows(difference.axes, self.row_count, np.flatnonzero(binding))
        endless = np.full(len(side), np.inf)
        lower = -endless if constraint.sense == "<=" else side
        self._add_rows(terms, lower, endless if constraint.sense == ">=" else side)
        return rows

    def non_negative(self, expression: Linear) -> Integers:
        """A column for each cell: the variable itself if it is one, else a helper equal to it."""
        terms, offset = expression.terms, expression.constant.ravel()
        if (terms.columns < 0).any():
            raise InputError("m.exclusive takes linear expressions, not powers.")
        single, columns, coefficients = terms.single(expression.size)
        plain = single & (coefficients > 0) & (offset == 0)
        plain[plain] = self.lower[columns[plain]] >= 0
        if not plain.all():
            rest = np.flatnonzero(~plain)
            columns[rest] = self._define(terms.taken(rest, len(offset)), offset[rest], 0.0)
        return columns

    def finish(self, objective: Linear, pairs: list[Integers]) -> Program:
        costs, offset = objective.terms, float(objective.constant)
        if not np.isfinite(offset):
            raise InputError("the objective is NaN or infinite. Check the data in its costs.")
        squares, cones, terms = NO_TERMS, None, joined(self.terms)
        if self.powers is not None:
            self._refuse_non_convex("the objective", costs, "<=")
            costs, squares, extra = self._split_squares(self.powers, costs)
            offset += extra
            terms, costs, cones = self._make_cones(self.powers, joined(self.terms), costs)
        size = len(self.lower)
        row_lower, row_upper = (np.concatenate(side) for side in zip(*self.row_bounds, strict=True))
        return Program(
            cost=np.bincount(costs.columns, costs.coefficients, size).astype(float),
            square_cost=np.bincount(squares.columns, squares.coefficients, size).astype(float),
            offset=offset,
            lower=self.lower,
            upper=self.upper,
            integer=np.append(self.integer, np.zeros(size - len(self.integer), bool)),
            matrix=matrix_of(terms, self.row_count, size),
            row_lower=row_lower,
            row_upper=row_upper,
            cones=cones,
            pairs=np.concatenate([np.empty((0, 2), np.intp), *pairs]),
        )

    def _add_rows(self, terms: Terms, lower: Floats, upper: Floats) -> None:
        self.terms.append(Terms(terms.cells + self.row_count, terms.columns, terms.coefficients))
        self.row_bounds.append((lower, upper))
        self.row_count += len(lower)

    def _add_columns(self, count: int, lower: float) -> Integers:
        self.lower = np.append(self.lower, np.full(count, lower))
        self.upper = np.append(self.upper, np.full(count, np.inf))
        return np.arange(len(self.lower) - count, len(self.lower))

    def _define(self, terms: Terms, offset: Floats, lower: float) -> Integers:
        """New columns, each held equal to one cell of `terms` plus `offset`."""
        columns = self._add_columns(len(offset), lower)
        self._add_rows(one_each(columns).plus(terms.times(-1.0)), offset, offset)
        return columns

    def _refuse_non_convex(self, what: str, terms: Terms, sense: str) -> None:
        assert self.powers is not None
        if terms.columns.min(initial=0) == 0:
            return
        curved = terms.only((terms.columns < 0) & (terms.coefficients != 0))
        bend = np.sign(self.powers.exponent[-1 - curved.columns] - 1) * np.sign(curved.coefficients)
        if (bend != {"<=": 1, ">=": -1, "==": 0}[sense]).any():
            raise InputError(
                f"{what} is not convex. A power above 1 must add to a cost or stand on the small "
                "side of an inequality, and a power below 1 the other way round. "
                "For anything else, go on in es.to_pyomo(problem)."
            )

    def _split_squares(self, powers: Powers, costs: Terms) -> tuple[Terms, Terms, float]:
        """Turn w (a x + b)**2 into costs of x and x**2; a longer base gets a column first."""
        square = costs.columns < 0
        square[square] = powers.exponent[-1 - costs.columns[square]] == 2
        count = len(powers.offset)
        weights = np.bincount(-1 - costs.columns[square], costs.coefficients[square], count)
        used = np.flatnonzero(weights)
        base, offset, weight = powers.base.taken(used, count), powers.offset[used], weights[used]
        single, columns, slope = base.single(len(used))
        if len(long := np.flatnonzero(~single)):
            columns[long] = self._define(base.taken(long, len(used)), offset[long], -np.inf)
            slope[long], offset[long] = 1, 0
        cells = np.zeros(len(used), np.intp)
        linear = costs.only(~square).plus(Terms(cells, columns, 2 * weight * slope * offset))
        return linear, Terms(cells, columns, weight * slope**2), float(weight @ offset**2)

    def _make_cones(
        self, powers: Powers, terms: Terms, costs: Terms
    ) -> tuple[Terms, Terms, Cones | None]:
        """Give every other power in use a column, bounded by a cone."""
        if terms.columns.min(initial=0) == 0 == costs.columns.min(initial=0):
            return terms, costs, None
        terms, costs = (side.only(side.coefficients != 0) for side in (terms, costs))
        referred = np.concatenate([terms.columns, costs.columns])
        used = np.unique(-1 - referred[referred < 0])
        if not len(used):
            return terms, costs, None
        count = len(powers.offset)
        kept = Powers(powers.base.taken(used, count), powers.offset[used], powers.exponent[used])
        self._refuse_negative_bases(kept)
        renumbered = np.append(np.arange(len(self.lower)), np.zeros(count, np.intp))
        renumbered[-1 - used] = columns = self._add_columns(len(used), -np.inf)
        terms, costs = (side._replace(columns=renumbered[side.columns]) for side in (terms, costs))
        return terms, costs, Cones(columns, kept)

    def _refuse_negative_bases(self, powers: Powers) -> None:
        base = powers.base.only(powers.base.coefficients != 0)
        ends = np.where(base.coefficients > 0, self.lower[base.columns], self.upper[base.columns])
        least = (
            np.bincount(base.cells, base.coefficients * ends, len(powers.offset)) + powers.offset
        )
        odd = (powers.exponent > 1) & (powers.exponent % 2 != 0) & (least < 0)
        if odd.any():
            raise InputError(
                f"a power of {powers.exponent[odd][0]:g} is convex only if its base is never "
                "negative. Give the base a variable with lower=0."
            )
