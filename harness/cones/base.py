"""The interface of a cone.

Every method takes many points at once, as the rows of a `(count, dim)` array, because an instance may
have thousands of equal cones. Cones are immutable values: equal cones compare and hash equal.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Indices, Matrix

#: A few units in the last place, so that rounding leaves a repaired point inside.
_HAIR = 2.0**-50


@dataclass(frozen=True)
class Cone(ABC):
    """A closed convex cone K of dimension `dim`."""

    dim: int

    #: Whether K is a product of `dim` equal one-dimensional cones, and so needs no outer approximation.
    linear: ClassVar[bool] = False
    #: What messages call this kind of cone.
    label: ClassVar[str]
    #: The names in a CBF file that this class reads; it is written under the first. `@POW` is `@k:POW`.
    cbf_names: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def from_cbf(cls, name: str, dim: int, weights: tuple[float, ...]) -> "Cone":
        """The cone of the CBF line `name dim`. `weights` is table k of a name `@k:...`, or empty."""
        return cls(dim)

    def cbf_weights(self) -> tuple[float, ...]:
        """The table to write for a name that starts with `@`."""
        return ()

    @abstractmethod
    def dual(self) -> "Cone":
        """K*, under the ordinary dot product."""

    @abstractmethod
    def interior_point(self) -> Floats:
        """rho, in the interior of K."""

    @abstractmethod
    def violation(self, points: Floats) -> Floats:
        """eta-bar of each point s: the least eta >= 0 that puts s + eta rho in K."""

    @abstractmethod
    def separate(self, points: Floats) -> Floats:
        """For each point s outside K, the deepest K* cut: l in K* with rho'l = 1 and l's = -eta-bar."""

    def quick_cuts(self, points: Floats, threshold: float) -> tuple[Indices, Floats]:
        """K* cuts with rho'l = 1 for the points whose eta-bar exceeds the threshold, and the point of each.

        Each is violated by more than the threshold. They are quicker to find than the deepest may be.
        """
        outside = np.flatnonzero(self.violation(points) > threshold)
        return outside, self.separate(points[outside])

    @abstractmethod
    def initial_cuts(self) -> Floats:
        """A few points of K*, as rows, that make a first outer approximation of K."""

    def sparse_initial_cuts(self) -> Matrix:
        """`initial_cuts` as a sparse matrix. A cone that can be large builds it without the dense one."""
        return Matrix(self.initial_cuts())

    def repair(self, points: Floats, zero: float = 0.0) -> Floats:
        """Points of K near the given ones, with entries of size at most `zero` dropped where K allows.

        Multipliers pass through the dual cone's `repair` last, so cleaning cannot make a cut invalid.
        """
        cleaned = points * (abs(points) > zero)
        violations = self.violation(cleaned)
        # A little further, or rounding could leave the sum outside again.
        steps = violations + (violations > 0) * _HAIR * abs(cleaned).max(axis=1)
        return cleaned + steps[:, None] * self.interior_point()

    def balancing(self, sizes: Floats) -> Matrix:
        """A map of each copy onto itself that makes rows of these positive sizes about equally large.

        It is block diagonal. A cone that has no such map returns the identity.
        """
        return Matrix(sparse.eye_array(sizes.size))

    def primitive(self) -> tuple["Cone", Floats | None]:
        """A cone P that solvers know and an invertible T with: s in K iff T s in P. None is T = I."""
        return self, None


def cones_by_cbf_name(root: type[Cone] = Cone) -> dict[str, type[Cone]]:
    """Every imported cone class under the CBF names that it declares."""
    found = dict.fromkeys(vars(root).get("cbf_names", ()), root)
    for subclass in root.__subclasses__():
        found = cones_by_cbf_name(subclass) | found
    return found
