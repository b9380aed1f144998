"""A cut that is a cone, and its tangents."""

from typing import Any

import numpy as np

from harness.arrays import Floats, Indices, Matrix, canonical
from harness.cones import Cone
from harness.errors import InputError
from harness.model.disjunction import Disjunction, Split


class ConicCut:
    """The constraint `matrix @ x + offset in cone`. It is enforced by its tangents, which are K* cuts.

    `disjunction` and `rows` are as for a `Cut`, and each tangent gets them.
    """

    def __init__(
        self,
        matrix: Any,
        offset: Any,
        cone: Cone,
        disjunction: Split | Disjunction | None = None,
        rows: Any = None,
    ) -> None:
        self.matrix: Matrix = canonical(matrix)
        self.offset: Floats = np.array(offset, dtype=float).ravel()
        self.cone = cone
        self.disjunction = disjunction
        self.rows = rows
        if not isinstance(cone, Cone) or cone.linear:
            raise InputError("a ConicCut needs a non-linear cone, such as SecondOrder(3); a row is a Cut")
        if self.matrix.ndim != 2 or not self.matrix.shape[0] == len(self.offset) == cone.dim:
            raise InputError(
                f"a ConicCut has a matrix of shape {self.matrix.shape}, {len(self.offset)} offsets "
                f"and a cone of dimension {cone.dim}; they must agree"
            )
        if not (np.isfinite(self.matrix.data).all() and np.isfinite(self.offset).all()):
            raise InputError("a ConicCut contains NaN or infinity")

    def violation(self, x: Floats) -> float:
        """How far `x` is outside, as a share of the largest entry of `matrix @ x + offset`."""
        slacks = self.matrix @ x + self.offset
        return float(self.cone.violation(slacks[None])[0] / (abs(slacks).max() or 1.0))

    def tangent(self, x: Floats) -> tuple[Indices, Floats, float]:
        """The deepest K* cut at `x`, or a central one if `x` is inside: its index, value and rhs."""
        dual = self.cone.dual()
        multipliers = dual.interior_point()
        if self.violation(x) > 0:
            multipliers = dual.repair(self.cone.separate((self.matrix @ x + self.offset)[None]))[0]
        coefficients = multipliers @ self.matrix
        index = np.flatnonzero(coefficients)
        return index, coefficients[index], -float(multipliers @ self.offset)
