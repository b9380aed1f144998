"""The cone of positive semidefinite matrices, which is its own dual.

A symmetric matrix is stored as its *svec*: the lower triangle by columns, with the off-diagonal entries
times sqrt 2. The dot product of two svecs is then the trace inner product of their matrices.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Indices, Matrix
from harness.cones.base import Cone
from harness.errors import InputError


def svec_position(side: Indices, row: Indices, column: Indices) -> Indices:
    """Where an entry of either triangle stands in the svec of a matrix with this side."""
    low, high = np.minimum(row, column), np.maximum(row, column)
    return low * (2 * side - low - 1) // 2 + high


@dataclass(frozen=True)
class Semidefinite(Cone):
    """The cone of positive semidefinite matrices. For n by n matrices, `dim` is n (n + 1) / 2."""

    label: ClassVar[str] = "semidefinite"

    def __post_init__(self) -> None:
        if self.dim < 1 or self.side * (self.side + 1) // 2 != self.dim:
            raise InputError(f"a semidefinite cone has dimension 1, 3, 6, 10, ..., not {self.dim}")

    @classmethod
    def of_side(cls, side: int) -> "Semidefinite":
        """The cone of `side` by `side` matrices."""
        return cls(side * (side + 1) // 2)

    @property
    def side(self) -> int:
        """The number of rows of the matrix."""
        return math.isqrt(2 * self.dim)

    def entries(self) -> tuple[Indices, Indices, Floats]:
        """The row, column and scale of each coordinate."""
        columns, rows = np.triu_indices(self.side)
        return rows, columns, np.where(rows == columns, 1.0, math.sqrt(2))

    def matrices(self, points: Floats) -> Floats:
        """The symmetric matrix of each point."""
        rows, columns, scales = self.entries()
        result = np.empty((len(points), self.side, self.side))
        result[:, rows, columns] = result[:, columns, rows] = points / scales
        return result

    def dual(self) -> Cone:
        return self

    def interior_point(self) -> Floats:
        rows, columns, _ = self.entries()
        return (rows == columns).astype(float)

    def violation(self, points: Floats) -> Floats:
        finite = np.isfinite(points).all(axis=1)  # LAPACK gives arbitrary answers for NaN
        eta = np.full(len(points), np.inf)
        matrices, diagonal = self.matrices(points[finite]), np.arange(self.side)
        # An empty row has the eigenvalue 0, which rounding would turn negative.
        matrices[:, diagonal, diagonal] += ~matrices.any(axis=2) * abs(matrices).max(axis=(1, 2))[:, None]
        eta[finite] = np.maximum(-np.linalg.eigvalsh(matrices)[:, 0], 0.0)
        return eta

    def separate(self, points: Floats) -> Floats:
        """v'Xv >= 0 for the eigenvector v of the least eigenvalue."""
        return self._outer_products(np.linalg.eigh(self.matrices(points))[1][:, :, 0])

    def quick_cuts(self, points: Floats, threshold: float) -> tuple[Indices, Floats]:
        """One for every eigenvalue that is negative enough."""
        values, vectors = np.linalg.eigh(self.matrices(points))
        outside, which = np.nonzero(values < -threshold)
        return outside, self._outer_products(vectors[outside, :, which])

    def initial_cuts(self) -> Floats:
        """v'Xv >= 0 for each v = e_i, e_i + e_j and e_i - e_j."""
        return np.asarray(self.sparse_initial_cuts().toarray())

    def sparse_initial_cuts(self) -> Matrix:
        unit, side, every = Matrix(sparse.eye_array(self.dim)), np.array(self.side), np.arange(self.side)
        i, j = np.triu_indices(self.side, 1)
        diagonal, across = (
            unit[svec_position(side, every, every)],
            math.sqrt(2) * unit[svec_position(side, i, j)],
        )
        both = diagonal[i] + diagonal[j]
        return Matrix(sparse.vstack([diagonal, both + across, both - across], format="csr"))

    def balancing(self, sizes: Floats) -> Matrix:
        """D X D, for the diagonal D that takes the sizes on the diagonal to one."""
        rows, columns, _ = self.entries()
        roots = np.sqrt(sizes[:, rows == columns])
        return Matrix(sparse.diags_array(1 / (roots[:, rows] * roots[:, columns]).ravel()))

    def _outer_products(self, vectors: Floats) -> Floats:
        rows, columns, scales = self.entries()
        return vectors[:, rows] * vectors[:, columns] * scales
