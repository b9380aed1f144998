"""Cones whose eta-bar has no closed form: it follows from a membership test, by bisection."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from harness.arrays import Floats, Indices, Mask
from harness.cones.base import Cone

#: Bisection ends when its bracket is at most this many floats wide, which is 2e-13 of eta-bar.
_BRACKET = 1024
#: The bracket grows no further, so that it cannot overflow.
_HUGE = np.float64(1e300).view(np.int64)
#: Up to here, the time of a test is NumPy's overhead.
_FEW_POINTS = 200


@dataclass(frozen=True)
class BisectedCone(Cone):
    """A cone given by `contains` and `normals`."""

    @abstractmethod
    def contains(self, points: Floats) -> Mask:
        """Which points lie in K. Floating-point warnings are off while it runs."""

    @abstractmethod
    def normals(self, boundary: Floats) -> list[Floats]:
        """Guesses at the normal to K at each boundary point, each a non-zero point of K*.

        Rounding can put a point on the wrong face, so give a guess for each; the deepest is taken.
        """

    def violation(self, points: Floats) -> Floats:
        eta, rho = np.zeros(len(points)), self.interior_point()
        with np.errstate(all="ignore"):
            outside = ~self.contains(points)
            if not outside.any():
                return eta
            # Positive floats are ordered like their bits. Bisecting those finds an eta-bar of any
            # magnitude to the same relative accuracy, and the upper end is always inside K.
            rest = points[outside]
            low = np.zeros(len(rest), dtype=np.int64)
            # A few points cost no more to test at many places than at one, so they take several bits a step.
            bits = 4 if len(rest) <= _FEW_POINTS else 1
            places = np.arange(1, 2**bits)[:, None]
            for shift in range(63 - bits, -1, -bits):
                trials = np.minimum(low + (places << shift), _HUGE)
                moved = rest + trials.view(float)[:, :, None] * rho
                is_inside = self.contains(moved.reshape(-1, self.dim)).reshape(trials.shape)
                low = np.where(is_inside, low, trials).max(axis=0)
                if 2**shift <= _BRACKET:
                    break
        eta[outside] = np.where(np.isfinite(rest).all(axis=1), (low + 2**shift).view(float), np.inf)
        return eta

    def separate(self, points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            boundary = points + self.violation(points)[:, None] * self.interior_point()
        return self._deepest_normals(boundary, points)

    def quick_cuts(self, points: Floats, threshold: float) -> tuple[Indices, Floats]:
        """The tangents that `normals` guesses at a point outside cut that point off, so none is bisected."""
        moved = points + threshold * self.interior_point()
        with np.errstate(all="ignore"):
            outside = np.flatnonzero(~self.contains(moved))
        if not len(outside):
            return outside, points[:0]
        return outside, self._deepest_normals(moved[outside], points[outside])

    def _deepest_normals(self, places: Floats, points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            guesses = np.array(self.normals(places))
        guesses /= (guesses @ self.interior_point())[:, :, None]
        deepest = np.einsum("gij,ij->gi", guesses, points).argmin(axis=0)
        return guesses[deepest, np.arange(len(points))]
