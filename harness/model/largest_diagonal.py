"""The largest diagonal that can be taken out of a quadratic, by a barrier method."""

import numpy as np
from scipy import linalg

from harness.arrays import Floats
from harness.clock import check_time

#: The barrier's weight falls by this factor.
_FALL = 0.2
#: Newton's method has found the centre once its decrement is under this, or after so many steps.
_CENTRED, _MOST_STEPS = 0.3, 30


def largest_diagonal(gram: Floats, weights: Floats, gap: float = 0.01) -> Floats:
    """A d > 0 with inverse(gram) - diag(d) positive definite, and `weights d` within `gap` of its maximum.

    `gram` is positive definite and has ones on its diagonal, and the weights are positive.
    """
    count = len(weights)
    d = np.full(count, 0.5 / abs(gram).sum(axis=1).max())
    barrier = float(weights @ d) / count
    while True:
        for _ in range(_MOST_STEPS):
            check_time()
            step, decrement = _newton_step(gram, weights / barrier, d)
            # A damped step stays inside, since the barrier is self-concordant.
            d = d * (1 + step / (1 + decrement))
            if decrement < _CENTRED:
                break
        if 2 * count * barrier <= gap * float(weights @ d):
            return d
        barrier *= _FALL


def _newton_step(gram: Floats, weights: Floats, d: Floats) -> tuple[Floats, float]:
    """Relative to d, for `weights d + log det(I - M) + sum(log d)` with M = sqrt(D) gram sqrt(D)."""
    identity = np.eye(len(d))
    factor = linalg.cho_factor(identity - gram * np.sqrt(np.outer(d, d)), check_finite=False)
    curvature = linalg.cho_solve(factor, identity, check_finite=False) - identity
    gradient = weights * d - curvature.diagonal() + 1
    step = linalg.cho_solve(linalg.cho_factor(curvature**2 + identity), gradient, check_finite=False)
    return step, float(np.sqrt(max(gradient @ step, 0.0)))
