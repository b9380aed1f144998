"""The power cone of any dimension and its dual, for positive weights w that sum to 1.

K  = {(x, z) : prod x_i^w_i >= ||z||, x >= 0}
K* = {(u, v) : prod (u_i / w_i)^w_i >= ||v||, u >= 0}

x is the head and z the tail. With g = prod x_i^w_i, the tangent to K at (x, z) is (g w / x, -z / ||z||).
"""

import math
import sys
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Mask, Matrix
from harness.cones.base import Cone
from harness.cones.bisected import BisectedCone
from harness.cones.linear import NonNegative
from harness.cones.second_order import SecondOrder
from harness.cones.transformed import TransformedCone
from harness.errors import InputError

#: How far the logarithms of a tangent's head may spread, so that none of its entries underflows.
_LOG_RANGE = 300.0


def _normalised(weights: tuple[float, ...]) -> tuple[float, ...]:
    """The weights, scaled to sum to 1 as exactly as Clarabel demands. Doing it twice changes nothing."""
    if not weights or not all(0 < weight < math.inf for weight in weights):
        raise InputError("a power cone needs weights, all positive and finite")
    scaled = [float(weight) for weight in weights]
    if abs(sum(scaled) - 1) >= len(scaled) * sys.float_info.epsilon / 2:
        largest = max(scaled)
        total = math.fsum(weight / largest for weight in scaled)
        scaled = [weight / largest / total for weight in scaled]
        scaled[scaled.index(max(scaled))] += 1 - sum(scaled)
    if min(scaled) < sys.float_info.epsilon:
        raise InputError("a power cone has a weight that is zero to machine precision, beside the others")
    return tuple(scaled)


@dataclass(frozen=True)
class _Weighted(Cone):
    """What a power cone and its dual share."""

    weights: tuple[float, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "weights", _normalised(tuple(self.weights)))
        if len(self.weights) >= self.dim:
            raise InputError(f"a power cone of dimension {self.dim} cannot have {len(self.weights)} weights")

    @classmethod
    def from_cbf(cls, name: str, dim: int, weights: tuple[float, ...]) -> Cone:
        weights = _normalised((1.0,) * (dim - 1) if name.startswith("GMEANABS") else weights)
        if len(weights) == dim:
            return NonNegative(dim)
        return SecondOrder(dim) if len(weights) == 1 else cls(dim, weights)

    def cbf_weights(self) -> tuple[float, ...]:
        return self.weights


@dataclass(frozen=True)
class Power(_Weighted, BisectedCone):
    """The power cone prod x_i^w_i >= ||z||. Its interior point is (1, ..., 1, 0, ..., 0)."""

    label: ClassVar[str] = "power"
    cbf_names: ClassVar[tuple[str, ...]] = ("@POW", "GMEANABS")

    def dual(self) -> Cone:
        return DualPower(self.dim, self.weights)

    def interior_point(self) -> Floats:
        return (np.arange(self.dim) < len(self.weights)).astype(float)

    def contains(self, points: Floats) -> Mask:
        head, _, norms = self._parts(points)
        # A negative entry has the logarithm NaN, which compares false.
        return np.asarray(np.log(head) @ self.weights >= np.log(norms))

    def normals(self, boundary: Floats) -> list[Floats]:
        head, tail, norms = self._parts(boundary)
        logs = np.log(np.maximum(head, sys.float_info.min))
        logs = np.maximum(logs - logs.max(axis=1, keepdims=True), -_LOG_RANGE)
        slopes = self.weights * np.exp((logs @ self.weights)[:, None] - logs)
        tangents = np.hstack([slopes, -tail / np.where(norms > 0, norms, 1.0)[:, None]])
        faces = (np.arange(self.dim) == head.argmin(axis=1)[:, None]).astype(float)
        return [faces, tangents]

    def initial_cuts(self) -> Floats:
        """x >= 0, and w'x >= z_j and w'x >= -z_j, since the arithmetic mean bounds the geometric one."""
        return np.asarray(self.sparse_initial_cuts().toarray())

    def sparse_initial_cuts(self) -> Matrix:
        heads, tails = sparse.eye_array(len(self.weights)), sparse.eye_array(self.dim - len(self.weights))
        means = Matrix(np.tile(self.weights, (tails.shape[0], 1)))
        return Matrix(sparse.block_array([[heads, None], [means, tails], [means, -tails]], format="csr"))

    def balancing(self, sizes: Floats) -> Matrix:
        """Each head over its size, and the tail over the weighted geometric mean of those."""
        heads = sizes[:, : len(self.weights)]
        means = np.exp(np.log(heads) @ self.weights)[:, None].repeat(self.dim - len(self.weights), axis=1)
        return Matrix(sparse.diags_array(1 / np.hstack([heads, means]).ravel()))

    def _parts(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        head, tail = points[:, : len(self.weights)], points[:, len(self.weights) :]
        return head, tail, np.hypot.reduce(abs(tail), axis=1)


@dataclass(frozen=True)
class DualPower(_Weighted, TransformedCone):
    """The dual power cone: (u, v) is in it iff (u / w, v) is in `Power` with the weights w."""

    label: ClassVar[str] = "dual power"
    cbf_names: ClassVar[tuple[str, ...]] = ("@POW*", "GMEANABS*")

    def dual(self) -> Cone:
        return Power(self.dim, self.weights)

    def primitive(self) -> tuple[Cone, Floats]:
        scales = np.ones(self.dim)
        scales[: len(self.weights)] /= self.weights
        return self.dual(), np.diag(scales)
