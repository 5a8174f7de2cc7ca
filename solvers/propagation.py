"""The bounds that a program's rows imply."""

import numpy as np

from esopt.algebra.program import Matrix, Program, matrix_of, terms_of
from esopt.algebra.terms import Terms
from esopt.data.axes import Floats

_MOST_PASSES = 20


def implied_bounds(program: Program) -> tuple[Floats, Floats]:
    """Lower and upper bounds. A column is bounded as if those that it excludes were 0."""
    lower, upper = program.lower.copy(), program.upper.copy()
    entries, partners = terms_of(program.matrix), _partners(program)
    rows, columns, coefficients = entries
    paired = np.diff(partners.indptr)[columns] > 0
    open_ends = -1
    for _ in range(_MOST_PASSES):
        for sign, sides in ((1, program.row_upper), (-1, program.row_lower)):
            # Written as sum(a x) <= side, each term is at most the side less the others' least.
            factors = sign * coefficients
            least = factors * np.where(factors > 0, lower[columns], upper[columns])
            endless = np.isinf(least)
            bounded = _others(program, entries, partners, endless.astype(float)) < 0.5
            others = _others(program, entries, partners, np.where(endless, 0, least))
            limits = np.where(bounded, sign * sides[rows] - others, np.inf) / factors
            limits = np.where(paired, np.maximum(limits, 0), limits)
            np.minimum.at(upper, columns[factors > 0], limits[factors > 0])
            rising = (factors < 0) & ~paired
            np.maximum.at(lower, columns[rising], limits[rising])
        if open_ends == (open_ends := int(np.isinf(lower).sum() + np.isinf(upper).sum())):
            break
    return lower, upper


def _partners(program: Program) -> Matrix:
    pairs = np.concatenate([program.pairs, program.pairs[:, ::-1]])
    partners = matrix_of(Terms(*pairs.T, np.ones(len(pairs))), program.size, program.size)  # type: ignore[call-arg]
    partners.data[:] = 1
    return partners


def _others(program: Program, entries: Terms, partners: Matrix, amounts: Floats) -> Floats:
    """For each entry, the sum of `amounts` over its row, without itself and its partners."""
    matrix, (rows, columns, _) = program.matrix, entries
    others: Floats = np.bincount(rows, amounts, matrix.shape[0])[rows] - amounts
    if partners.nnz and len(rows):
        excluded = Matrix((amounts, matrix.indices, matrix.indptr), matrix.shape) @ partners
        others -= excluded[rows, columns]
    return others
