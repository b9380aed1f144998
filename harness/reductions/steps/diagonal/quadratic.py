"""One quadratic ||y||^2 with y = A x + b, and the squares of single variables that can be taken out of it.

Suppose that B A has the unit rows of some variables, so that B y = x - m for those. Then, for any diagonal
D, ||y||^2 is the sum of d_i (x_i - m_i)^2 and y'(I - B'DB) y. The latter is convex for small enough D.
"""

import numpy as np
from scipy import linalg

from harness.arrays import Floats, Indices, Mask
from harness.model.largest_diagonal import largest_diagonal
from harness.reductions.coupled_squares import CoupledSquares, triangle

#: Singular values under this share of the largest count as zero.
_RANK = 1e-7
#: By how much B A may miss a unit row, with the columns of A at length one.
_ACCURACY = 1e-10
#: A variable's square must be able to take this share of its column's.
_SMALLEST_SHARE = 1e-5


class Quadratic:
    """The coupled `rows` are y. `variables` are the `wanted` ones whose squares can be taken out."""

    def __init__(self, rows: CoupledSquares, wanted: Mask) -> None:
        self._columns, self.dense = rows.columns, rows.dense()
        lengths = np.linalg.norm(self.dense[:, :-1], axis=0)
        unit = self.dense[:, :-1] / lengths
        inverse = linalg.pinv(unit, rtol=_RANK)
        is_exact = abs(inverse @ unit - np.eye(len(lengths))).max(axis=1) <= _ACCURACY
        sizes = np.linalg.norm(inverse, axis=1)
        own = np.flatnonzero(wanted[self._columns[:-1] - 1] & is_exact & (_SMALLEST_SHARE * sizes**2 < 1))
        self.variables: Indices = self._columns[own] - 1
        #: The rows of B at length one. Times y, each is `scales * (x - centres)`.
        self._directions = inverse[own] / sizes[own, None]
        self.scales: Floats = lengths[own] / sizes[own]
        self.centres: Floats = -(self._directions @ self.dense[:, -1]) / self.scales

    def best_shares(self, gains: Floats) -> Floats:
        """The diagonal, in units of `scales` squared, that has the largest sum of these gains."""
        return largest_diagonal(self._directions @ self._directions.T, gains)

    def split(self, shares: Floats) -> Floats:
        """Dense rows with the same norm: one for each variable's square, and then the remainder's.

        Raises LinAlgError unless the remainder is positive definite.
        """
        taken = np.sqrt(shares)[:, None] * self._directions
        factor = linalg.cholesky(np.eye(taken.shape[1]) - taken.T @ taken)
        remainder = triangle(factor @ self.dense, np.linalg.norm(self.dense, axis=0))
        singles = np.zeros((len(shares), len(self._columns)))
        slopes = np.sqrt(shares) * self.scales
        singles[np.arange(len(shares)), np.searchsorted(self._columns[:-1], self.variables + 1)] = slopes
        singles[:, -1] = -slopes * self.centres
        return np.vstack([singles, remainder])
