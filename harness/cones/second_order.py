"""The second-order cone {(t, x) : t >= ||x||}, which is its own dual. `t` is the head and `x` the tail."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Matrix
from harness.cones.base import Cone
from harness.cones.linear import NonNegative


def _tail_norms(points: Floats) -> Floats:
    return np.sqrt(np.einsum("ij,ij->i", points[:, 1:], points[:, 1:]))


@dataclass(frozen=True)
class SecondOrder(Cone):
    """The second-order cone t >= ||x||. Its interior point is (1, 0, ..., 0), as in the paper."""

    label: ClassVar[str] = "second-order"
    cbf_names: ClassVar[tuple[str, ...]] = ("Q",)

    @classmethod
    def from_cbf(cls, name: str, dim: int, weights: tuple[float, ...]) -> Cone:
        return cls(dim) if dim > 1 else NonNegative(1)

    def dual(self) -> Cone:
        return self

    def interior_point(self) -> Floats:
        return np.eye(1, self.dim)[0]

    def violation(self, points: Floats) -> Floats:
        return np.maximum(_tail_norms(points) - points[:, 0], 0.0)

    def separate(self, points: Floats) -> Floats:
        norms = _tail_norms(points)
        cuts = -points / np.where(norms > 0, norms, 1.0)[:, None]
        cuts[:, 0] = 1.0
        return cuts

    def initial_cuts(self) -> Floats:
        """t >= x_i and t >= -x_i."""
        return np.asarray(self.sparse_initial_cuts().toarray())

    def sparse_initial_cuts(self) -> Matrix:
        if self.dim == 1:
            return Matrix(np.ones((1, 1)))
        tails = sparse.eye_array(self.dim - 1)
        heads = Matrix(np.ones((self.dim - 1, 1)))
        return Matrix(sparse.block_array([[heads, tails], [heads, -tails]], format="csr"))
