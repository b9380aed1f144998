"""Affine rows: a matrix in which column 0 has the constant, and column j + 1 the variable j."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from harness.arrays import (
    Floats,
    Indices,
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


class SignedRows(NamedTuple):
    """Non-negative affine rows. Each is its sign times the one of `Problem.rows` that has its number."""

    rows: Matrix
    numbers: Indices
    signs: Floats


def rows_on_binaries(problem: Problem, binary: Mask) -> SignedRows:
    """The linear rows that have several binaries and nothing else."""
    equations, linear = affine_equations(problem), np.flatnonzero(problem.cones.linear_rows)
    rows = stacked(equations, Matrix(-equations), take_rows(affine_rows(problem), linear))
    numbers = np.append(np.tile(np.arange(count := len(problem.e)), 2), count + linear)
    signs = np.repeat([1.0, -1.0, 1.0], [count, count, len(linear)])
    kinds = np.append(False, binary), np.append(False, ~binary)
    binaries, others = (group_sums(entry_rows(rows), kind[rows.indices], rows.shape[0]) for kind in kinds)
    chosen = np.flatnonzero((binaries > 1) & (others == 0))
    return SignedRows(take_rows(rows, chosen), numbers[chosen], signs[chosen])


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
