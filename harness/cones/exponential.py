"""The exponential cone, in CBF's order, and its dual.

K  = closure of {x : x1 >= x2 exp(x3 / x2), x2 > 0}
K* = closure of {u : u1 >= -u3 exp(u2 / u3 - 1), u3 < 0}

The tangent to K along x3 / x2 = r is (1, (r - 1) e^r, -e^r). Its limits are x1 >= 0 and x2 >= 0.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Mask, Matrix
from harness.cones.base import Cone
from harness.cones.bisected import BisectedCone
from harness.cones.transformed import TransformedCone
from harness.errors import InputError

#: exp of minus this is still a normal float, so no entry of a tangent underflows out of K*.
_LARGEST_RATIO = 600.0


def _tangents(ratios: Floats) -> Floats:
    r = np.clip(np.nan_to_num(ratios), -_LARGEST_RATIO, _LARGEST_RATIO)
    first, last = np.exp(-np.maximum(r, 0.0)), np.exp(np.minimum(r, 0.0))
    return np.column_stack([first, (r - 1) * last, -last])


def _check_dimension(dim: int) -> None:
    if dim != 3:
        raise InputError(f"an exponential cone has dimension 3, not {dim}")


@dataclass(frozen=True)
class Exponential(BisectedCone):
    """The exponential cone x1 >= x2 exp(x3 / x2). Its interior point is (1, 1, -1)."""

    dim: int = 3

    label: ClassVar[str] = "exponential"
    cbf_names: ClassVar[tuple[str, ...]] = ("EXP",)

    def __post_init__(self) -> None:
        _check_dimension(self.dim)

    def dual(self) -> Cone:
        return DualExponential()

    def interior_point(self) -> Floats:
        return np.array([1.0, 1.0, -1.0])

    def contains(self, points: Floats) -> Mask:
        x1, x2, x3 = points.T
        # The exponential may underflow to zero.
        return np.where(x2 > 0, (x1 > 0) & (x1 >= x2 * np.exp(x3 / x2)), (x2 == 0) & (x1 >= 0) & (x3 <= 0))

    def normals(self, boundary: Floats) -> list[Floats]:
        x1, x2, x3 = boundary.T
        faces = [np.broadcast_to(face, boundary.shape) for face in np.eye(2, 3)]
        return [*faces, _tangents(x3 / x2), _tangents(np.log(x1 / x2))]

    def initial_cuts(self) -> Floats:
        """x1 >= 0, x2 >= 0 and five tangents."""
        return np.vstack([np.eye(2, 3), _tangents(np.array([-3.0, -1.0, 0.0, 1.0, 3.0]))])

    def balancing(self, sizes: Floats) -> Matrix:
        """(x1 / a, x2 / b, (x3 - log(a / b) x2) / b)."""
        a, b = sizes[:, 0], sizes[:, 1]
        below = np.column_stack([0 * a, -np.log(a / b) / b, 0 * a]).ravel()[:-1]
        return Matrix(sparse.diags_array([1 / sizes[:, [0, 1, 1]].ravel(), below], offsets=[0, -1]))


@dataclass(frozen=True)
class DualExponential(TransformedCone):
    """The dual exponential cone: u is in it iff (u1, -u3, u3 - u2) is in `Exponential`."""

    dim: int = 3

    label: ClassVar[str] = "dual exponential"
    cbf_names: ClassVar[tuple[str, ...]] = ("EXP*",)

    def __post_init__(self) -> None:
        _check_dimension(self.dim)

    def dual(self) -> Cone:
        return Exponential()

    def primitive(self) -> tuple[Cone, Floats]:
        return Exponential(), np.array([[1.0, 0.0, 0.0], [0.0, 0.0, -1.0], [0.0, -1.0, 1.0]])
