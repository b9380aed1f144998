"""Affine expressions as dictionaries, which are quick for the many short rows that conversion makes."""

from typing import TypeAlias

from harness.arrays import Matrix
from harness.formats.expressions import Expression

#: The coefficient of each variable, and the constant under `CONSTANT`.
Affine: TypeAlias = dict[int, float]
CONSTANT = -1
#: In place of a variable: by how much a row is violated. It is 0, except while a conversion is checked.
EXCESS = -2
ONE: Affine = {CONSTANT: 1.0}


def as_affine(expression: Expression) -> Affine:
    """An expression that is affine."""
    return {monomial[0][0] if monomial else CONSTANT: value for monomial, value in expression.items()}  # type: ignore[misc]


def as_expression(affine: Affine) -> Expression:
    return {() if j == CONSTANT else ((j, 1.0),): value for j, value in affine.items()}


def matrix_row(matrix: Matrix, row: int) -> Affine:
    span = slice(matrix.indptr[row], matrix.indptr[row + 1])
    return dict(zip(matrix.indices[span].tolist(), matrix.data[span].tolist(), strict=True))


def times(affine: Affine, factor: float) -> Affine:
    return {j: factor * value for j, value in affine.items()}


def plus(first: Affine, second: Affine, factor: float = 1.0) -> Affine:
    """`first + factor * second`."""
    return accumulate(dict(first), second, factor)


def accumulate(total: Affine, other: Affine, factor: float = 1.0) -> Affine:
    """Add a multiple of `other` to `total`, in place."""
    for j, value in other.items():
        if result := total.get(j, 0.0) + factor * value:
            total[j] = result
        else:
            total.pop(j, None)
    return total


def is_constant(affine: Affine) -> bool:
    return len(affine) == (CONSTANT in affine)
