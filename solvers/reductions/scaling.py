"""Bring a program's numbers near 1, where solvers' absolute tolerances mean what they should.

Every factor is a power of two, so nothing is rounded.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from esopt.algebra.atoms import Powers
from esopt.algebra.program import Cone, Matrix, Program
from esopt.data.axes import Floats
from esopt.solvers.backends.base import Solution

_USUAL_COST, _LARGEST_COST = 8.0, 1e9
_NOISE_IN_COSTS = 1e-13
_SAMPLE = 4000
_NOISE = 1e-5
"""Beside ordinary quantities, what an earlier solve left in place of 0. It must set no scale."""
_NOISE_IN_EQUATIONS = 1e-9
"""The same beside large ones, as a share of the usual side of an equation."""


@dataclass(frozen=True, eq=False)
class Scaled:
    """Original values are `columns` times the scaled ones; rows and the objective likewise."""

    program: Program
    columns: Floats | float
    rows: Floats | float
    objective: float

    def restore(self, solution: Solution) -> Solution:
        values, duals = solution.values, solution.duals
        return solution.but(
            values=None if values is None else values * self.columns,
            duals=None if duals is None else duals * self.objective / self.rows,
            objective=solution.objective * self.objective,
            bound=solution.bound * self.objective,
        )


def scale(program: Program) -> Scaled:
    columns: Floats | float = 1.0
    rows: Floats | float = 1.0
    if (unit := _unit_of_quantities(program)) != 1:
        program, columns, rows = _in_units_of(program, unit)
    costs = _magnitudes(program.cost, program.square_cost)
    money = 1.0
    if len(costs):
        largest = max(np.abs(program.cost).max(), program.square_cost.max())
        costs = np.append(costs[costs > _NOISE_IN_COSTS * largest], largest)
        money = _power_of_two(
            max(costs[(len(costs) - 1) // 2] / _USUAL_COST, largest / _LARGEST_COST)
        )
    return Scaled(_in_money_of(program, money), columns, rows, money)


def magnified(program: Program, factor: float) -> Scaled:
    """The same program, with its quantities and its objective `factor` times as large."""
    program, columns, rows = _in_units_of(program, 1 / factor)
    return Scaled(_in_money_of(program, 1 / factor), columns, rows, 1 / factor)


def shrunk(program: Program, size: float) -> Scaled:
    """The same program in ordinary numbers, if the caller knows its quantities' `size` is large."""
    if size <= 2**13:
        return Scaled(program, 1.0, 1.0, 1.0)
    return magnified(program, _power_of_two(2**6 / size))


def _in_money_of(program: Program, money: float) -> Program:
    return program.but(
        cost=program.cost / money,
        square_cost=program.square_cost / money,
        offset=program.offset / money,
    )


def _unit_of_quantities(program: Program) -> float:
    """Shrinking follows the small quantities, since a large limit may only stand for none."""
    continuous = ~program.integer
    sides = np.where(np.isfinite(program.row_lower), program.row_lower, program.row_upper)
    if program.has_integers:
        sides = sides[abs(program.matrix) @ continuous > 0]
    sizes = _magnitudes(sides, program.lower[continuous], program.upper[continuous])
    powers = [atoms for _, atoms in program.cones or () if isinstance(atoms, Powers)]
    bases = np.concatenate([np.empty(0), *(atoms.base.coefficients for atoms in powers)])
    units = _magnitudes(bases) if powers else bases
    if not len(sizes):  # Only a power's unit can tell. A large one would magnify the noise.
        return _power_of_two(1 / max(units[len(units) // 2], 1)) if len(units) else 1.0
    if 20 * ((sizes >= 2**-4) & (sizes <= 2**10)).sum() >= len(sizes):
        sizes = sizes[sizes > _NOISE]
    elif len(exact := _magnitudes(program.row_lower[program.row_lower == program.row_upper])):
        sizes = sizes[sizes >= min(_NOISE_IN_EQUATIONS * exact[len(exact) // 2], sizes[-1])]
    small, usual = sizes[len(sizes) // 20], sizes[len(sizes) // 2]
    if usual < 2**-4:
        return _power_of_two(usual)
    # Cones lose accuracy far from their unit, if the rows share it.
    if len(units) and len(stated := _magnitudes(sides)):
        small = max(small, min(1 / units[len(units) // 2], stated[len(stated) // 2]))
    # Bounds may all stand for none. A row's side, a floor above 0 or a power's unit does not.
    floors = program.lower[continuous].clip(0)
    evident = len(_magnitudes(sides, floors)) or (len(bases) and np.abs(bases).max() < 2**-7)
    return _power_of_two(small / 16) if small > 2**7 and evident else 1.0


def _in_units_of(program: Program, unit: float) -> tuple[Program, Floats, Floats]:
    resized, matrix = ~program.integer, program.matrix
    for own, atoms in program.cones or ():
        resized[own] = not isinstance(atoms, Powers)  # a norm has the unit of its arguments
    columns = np.where(resized, unit, 1.0)
    rows = np.where(abs(matrix) @ resized > 0, unit, 1.0)
    cones = program.cones and tuple([_cone_in(cone, columns) for cone in program.cones])
    entries = matrix.data * columns[matrix.indices] / rows.repeat(np.diff(matrix.indptr))
    program = program.but(
        cost=program.cost * columns,
        square_cost=program.square_cost * columns**2,
        lower=program.lower / columns,
        upper=program.upper / columns,
        matrix=Matrix((entries, matrix.indices, matrix.indptr), matrix.shape),
        row_lower=program.row_lower / rows,
        row_upper=program.row_upper / rows,
        cones=cones,
    )
    return program, columns, rows


def _cone_in(cone: Cone, units: Floats) -> Cone:
    base, own = cone.atoms.base, units[cone.columns[0]]
    base = base._replace(coefficients=base.coefficients * units[base.columns] / own)
    return cone._replace(atoms=replace(cone.atoms, base=base, offset=cone.atoms.offset / own))


def _magnitudes(*arrays: Floats) -> Floats:
    """A sorted sample of the sizes that are neither 0 nor infinite."""
    sizes = np.abs(np.concatenate(arrays))
    sizes = sizes[(sizes > 0) & (sizes < np.inf)]
    return np.sort(sizes[:: len(sizes) // _SAMPLE + 1])


def _power_of_two(number: float) -> float:
    return float(2.0 ** round(math.log2(number)))
