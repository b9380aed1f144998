"""Cones whose eta-bar has no closed form: it follows from a membership test, by bisection."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from harness.arrays import Floats, Mask
from harness.cones.base import Cone

#: Bisection ends when its bracket is this many floats wide, which is 2e-13 of eta-bar.
_BRACKET = 1024
#: The bracket grows no further, so that it cannot overflow.
_HUGE = np.float64(1e300).view(np.int64)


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
            step = 2**62
            while step >= _BRACKET:
                trial = np.minimum(low + step, _HUGE)
                inside = self.contains(rest + trial.view(float)[:, None] * rho)
                low = np.where(inside, low, trial)
                step //= 2
        eta[outside] = np.where(np.isfinite(rest).all(axis=1), (low + _BRACKET).view(float), np.inf)
        return eta

    def separate(self, points: Floats) -> Floats:
        rho = self.interior_point()
        with np.errstate(all="ignore"):
            guesses = np.array(self.normals(points + self.violation(points)[:, None] * rho))
        guesses /= (guesses @ rho)[:, :, None]
        deepest = np.einsum("gij,ij->gi", guesses, points).argmin(axis=0)
        return guesses[deepest, np.arange(len(points))]
