"""Whether one sum of squares is at most another everywhere. False may also mean too close to tell."""

from collections.abc import Sequence
from operator import mul

from gmpy2 import isqrt, mpq, mpz

from harness.checker.vipr import ProofError
from harness.checker.words import Vector

#: Each column is scaled until its largest entry has this size, and is then rounded down.
_UNIT = mpz(1) << 120
#: The test takes under half of rows times columns squared in products, and this many take about a minute.
_MOST_WORK = 10**9


def squares_are_smaller(smaller: Sequence[Vector], larger: Sequence[Vector]) -> bool:
    """Whether the difference M of the Gram matrices is positive definite, with the constant as a column.

    For m rows, rounding changes an entry of M by at most 3 m units. Cholesky's method in integers writes the
    rounded matrix as L L' + R, with each entry of R off the diagonal under a pivot, and so under m units.
    If R keeps 4 m units on its diagonal for each column, then M - L L' is diagonally dominant.
    """
    rows, indices = [*larger, *smaller], sorted({j for own in (larger, smaller) for row in own for j in row})
    if max(len(rows), len(indices)) * len(indices) ** 2 > _MOST_WORK:
        raise ProofError("its squares are too many to compare")
    columns = [_rounded([row.get(j, 0) for row in rows]) for j in indices]
    margin = 4 * len(rows) * len(columns) * _UNIT
    factor: list[list[mpz]] = []
    for column in columns:
        signed, new = column[: len(larger)] + [-entry for entry in column[len(larger) :]], list[mpz]()
        for other, (*earlier, pivot) in zip(columns, factor, strict=False):
            new.append((_dot(signed, other) - _dot(new, earlier)) // pivot)
        if (square := _dot(signed, column) - _dot(new, new) - margin) <= 0:
            return False
        factor.append([*new, isqrt(square)])
    return True


def _rounded(column: list[mpq]) -> list[mpz]:
    scale = _UNIT / mpq(max(map(abs, column)))
    return [entry * scale // 1 for entry in column]


def _dot(first: Sequence[mpz], second: Sequence[mpz]) -> mpz:
    return sum(map(mul, first, second))
