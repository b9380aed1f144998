"""Affine rows that keep their terms apart, so that a comparison knows the size of each sum.

Column 0 has the constant, and column j + 1 the variable j. A row may have many entries in one column.
"""

import numpy as np

from harness.arrays import (
    Floats,
    Indices,
    Mask,
    Matrix,
    entry_rows,
    from_rows,
    group_sums,
    scaled_matrix,
    stacked,
    take_rows,
    unit_rows,
)
from harness.audit.reductions.refusal import require, require_no_excess
from harness.model.problem import Problem, per_problem
from harness.model.tolerances import Tolerances

#: In a certificate: no case, literal, row or variable.
NONE = -1
#: The tolerance covers the rounding of so many terms. That of a longer sum grows in proportion.
_SHORT_SUM = 16


@per_problem
def audited_rows(problem: Problem) -> Matrix:
    """The equations, and then the rows of G."""
    return affine(problem.rows, -problem.rows_rhs)


def objective_row(problem: Problem) -> Matrix:
    used = np.flatnonzero(problem.c)
    costs = from_rows(problem.c[used], used, np.array([0, len(used)]), (1, problem.n))
    return affine(costs, np.array([problem.c0]))


def affine(matrix: Matrix, offsets: Floats) -> Matrix:
    shape = matrix.shape[0], matrix.shape[1] + 1
    return added(constants(offsets), from_rows(matrix.data, matrix.indices + 1, matrix.indptr, shape))


def constants(values: Floats) -> Matrix:
    used = np.flatnonzero(values)
    return from_rows(values[used], 0 * used, np.append(0, (values != 0).cumsum()), (len(values), 1))


def variables(numbers: Indices) -> Matrix:
    return unit_rows(numbers + 1, int(numbers.max(initial=0)) + 2)


def indicators(literals: Indices) -> Matrix:
    """x_j for the literal 2 j + 1, and 1 - x_j for 2 j."""
    values = (literals % 2).astype(float)
    return added(constants(1.0 - values), scaled_matrix(variables(literals // 2), 2.0 * values - 1))


def added(*matrices: Matrix) -> Matrix:
    """Row by row."""
    every = stacked(*matrices)
    order = np.argsort(np.concatenate([entry_rows(matrix) for matrix in matrices]), kind="stable")
    starts = np.sum([matrix.indptr for matrix in matrices], axis=0)
    return from_rows(every.data[order], every.indices[order], starts, (len(starts) - 1, every.shape[1]))


def negated(rows: Matrix) -> Matrix:
    return from_rows(-rows.data, rows.indices, rows.indptr, rows.shape)


def combined(weights: Matrix, rows: Matrix) -> Matrix:
    """`weights @ rows`. If `rows` has what stands for each column, this is a substitution."""
    terms = scaled_matrix(take_rows(rows, weights.indices), weights.data)
    return from_rows(
        terms.data, terms.indices, terms.indptr[weights.indptr], (weights.shape[0], rows.shape[1])
    )


def gathered(rows: Matrix, places: Indices, count: int) -> Matrix:
    """So many rows, each the sum of those that have its place."""
    starts = np.append(0, np.bincount(places, minlength=count).cumsum())
    order = np.argsort(places, kind="stable")
    return combined(from_rows(np.ones(len(places)), order, starts, (count, len(places))), rows)


def with_values(rows: Matrix, is_fixed: Mask, values: Floats) -> Matrix:
    """The fixed variables take their values."""
    goes = np.append(False, is_fixed)[rows.indices]
    data = rows.data * np.where(goes, np.append(1.0, values)[rows.indices], 1.0)
    return from_rows(data, np.where(goes, 0, rows.indices), rows.indptr, rows.shape)


def sums(rows: Matrix) -> tuple[Matrix, Floats]:
    """The rows with one entry in a column, and none that is zero; and the size of each entry."""
    count, width = rows.shape
    keys = entry_rows(rows) * width + rows.indices
    order = np.argsort(keys, kind="stable")
    keys, data = keys[order], rows.data[order]
    is_first = np.append(True, keys[1:] != keys[:-1])[: len(keys)]
    places = is_first.cumsum() - 1
    values = group_sums(places, data)
    sizes = group_sums(places, abs(data)) * np.maximum(np.bincount(places) / _SHORT_SUM, 1.0)
    own, columns = np.divmod(keys[is_first][used := values != 0], width)
    return from_rows(values[used], columns, np.searchsorted(own, np.arange(count + 1)), rows.shape), sizes[
        used
    ]


def totals(rows: Matrix) -> tuple[Floats, Floats]:
    """The sum of each row's terms, and its size."""
    own, count = entry_rows(rows), rows.shape[0]
    return group_sums(own, rows.data, count), group_sums(own, abs(rows.data), count)


def require_equal(
    expected: Matrix, found: Matrix, fault: str, share: float = Tolerances.REDUCTION_ROUNDING
) -> None:
    require(expected.shape[0] == found.shape[0], fault)
    parts = zip(*((own.indptr, own.indices, own.data) for own in (expected, found)), strict=True)
    if not all(np.array_equal(*pair) for pair in parts):
        differences, sizes = sums(added(expected, negated(found)))
        require_no_excess(abs(differences.data), sizes, fault, share)
