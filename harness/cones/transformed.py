"""Cones that are another cone in different coordinates: K = {s : T s in P}, so K* = T'P*."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Matrix
from harness.cones.base import Cone


@dataclass(frozen=True)
class TransformedCone(Cone):
    """A cone given by `primitive` and `dual`. Its rho is the point that T takes to P's."""

    @abstractmethod
    def primitive(self) -> tuple[Cone, Floats]:
        """P and T."""

    def interior_point(self) -> Floats:
        cone, transform = self.primitive()
        return np.asarray(np.linalg.solve(transform, cone.interior_point()), dtype=float)

    def violation(self, points: Floats) -> Floats:
        cone, transform = self.primitive()
        return cone.violation(points @ transform.T)

    def separate(self, points: Floats) -> Floats:
        cone, transform = self.primitive()
        return cone.separate(points @ transform.T) @ transform

    def initial_cuts(self) -> Floats:
        cone, transform = self.primitive()
        return cone.initial_cuts() @ transform

    def balancing(self, sizes: Floats) -> Matrix:
        cone, transform = self.primitive()
        copies = sparse.eye_array(len(sizes))
        there, back = (sparse.kron(copies, own) for own in (transform, np.linalg.inv(transform)))
        return Matrix(back @ cone.balancing(sizes @ abs(transform.T)) @ there)
