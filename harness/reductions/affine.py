"""Affine rows: a matrix in which column 0 has the constant, and column j + 1 the variable j."""

import numpy as np
from scipy import sparse

from harness.arrays import (
    Floats,
    Mask,
    Matrix,
    canonical,
    entry_rows,
    group_sums,
    stacked,
    take_rows,
)
from harness.model import Problem
from harness.reductions.fixing import fixed_values

#: A sum under this share of its terms is their rounding.
_CANCELLED = 1e-14


def with_constants(matrix: Matrix, constants: Floats) -> Matrix:
    return canonical(sparse.hstack([Matrix(constants[:, None]), matrix]))


def stated_rows(problem: Problem) -> Matrix:
    """h and G side by side."""
    return with_constants(problem.G, problem.h)


def affine_rows(problem: Problem) -> Matrix:
    """The same, with the value of each fixed variable in its place."""
    is_fixed, values = fixed_values(problem)
    return with_constants(Matrix(problem.G.multiply(~is_fixed)), problem.h + problem.G @ values)


def affine_equations(problem: Problem) -> Matrix:
    """The equations as affine rows that are zero."""
    return with_constants(problem.E, -problem.e)


def rows_on_binaries(problem: Problem, binary: Mask) -> Matrix:
    """The linear rows that have several binaries and nothing else, as affine rows that are non-negative."""
    equations = affine_equations(problem)
    inequalities = take_rows(affine_rows(problem), np.flatnonzero(problem.cones.linear_rows))
    rows = stacked(equations, Matrix(-equations), inequalities)
    kinds = np.append(False, binary), np.append(False, ~binary)
    binaries, others = (group_sums(entry_rows(rows), kind[rows.indices], rows.shape[0]) for kind in kinds)
    return take_rows(rows, np.flatnonzero((binaries > 1) & (others == 0)))


def split_off_constants(rows: Matrix, variables: int) -> tuple[Matrix, Floats]:
    """The coefficients of so many variables, and the constants."""
    return canonical(widened(rows, 1 + variables)[:, 1:]), rows[:, [0]].toarray().ravel()


def widened(rows: Matrix, width: int) -> Matrix:
    """The same rows among more or fewer variables. None may be cut off that they have."""
    return Matrix((rows.data, rows.indices, rows.indptr), shape=(rows.shape[0], width))


def clean_values_at(rows: Matrix, x: Floats) -> Floats:
    """Affine rows at a point. A sum that cancels is zero, since its rest would be a constraint of its own."""
    point = np.append(1.0, x)[: rows.shape[1]]
    values = rows @ point
    return np.where(abs(values) > _CANCELLED * (abs(rows) @ abs(point)), values, 0.0)


def clean_difference(first: Matrix, second: Matrix) -> Matrix:
    """Likewise for each entry."""
    difference = first - second
    return canonical(difference.multiply(abs(difference) > _CANCELLED * abs(first)))
