"""Small loops that the kernels share. NumPy's own versions take Numba far longer to compile."""

import numpy as np

from esopt.solvers.kernels.arrays import Floats
from esopt.solvers.kernels.compiled import compiled


@compiled
def clip(value: float, lower: float, upper: float) -> float:
    raised = value if value > lower else lower
    return raised if raised < upper else upper


@compiled
def peak(values: Floats) -> float:
    """The largest value, or 0 if none is positive."""
    largest = 0.0
    for value in values:
        if value > largest:
            largest = value
    return largest


@compiled
def row_sum(table: Floats, row: int) -> float:
    total = 0.0
    for column in range(table.shape[1]):
        total += table[row, column]
    return total


@compiled
def column_sums(table: Floats) -> Floats:
    totals = np.zeros(table.shape[1])
    for row in range(table.shape[0]):
        for column in range(table.shape[1]):
            totals[column] += table[row, column]
    return totals
