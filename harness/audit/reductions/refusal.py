"""When a rule holds up to rounding, when it just fails, and when it is broken.

A number's *size* is the sum of the sizes of the terms that it was computed from, and a tolerance is a share
of that alone. So a big-M or a distant bound excuses nothing where it is not a term, and a coefficient that
has no terms must be zero, however small it is and whether or not its variable is bounded.
"""

import numpy as np
from numpy.typing import ArrayLike

from harness.arrays import Floats, Indices
from harness.cones import Cone
from harness.model.tolerances import Tolerances


class Refusal(Exception):
    """A certificate does not prove its change. The message says which condition fails."""


class NearMiss(Refusal):
    """It fails by so little that this is no sign of a wrong change."""


def require(holds: ArrayLike, fault: str) -> None:
    if not np.all(holds):
        raise Refusal(fault)


def require_among(numbers: Indices, first: int, stop: int, what: str) -> None:
    require((first <= numbers) & (numbers < stop), f"it names {what} that does not exist")


def require_no_excess(
    excess: Floats, sizes: Floats, fault: str, share: float = Tolerances.REDUCTION_ROUNDING
) -> None:
    """Each is at most zero, up to rounding."""
    if not np.all((excess <= share * sizes) & (excess < np.inf)):
        require((excess <= Tolerances.REDUCTION_NEAR_MISS * sizes) & (excess < np.inf), fault)
        raise NearMiss(fault)


def require_negative(values: Floats, sizes: Floats, fault: str) -> None:
    """For a contradiction, from which so much follows that rounding must not be its cause."""
    if not np.all(values < -Tolerances.REDUCTION_ROUNDING * sizes):
        require(values < Tolerances.REDUCTION_NEAR_MISS * sizes, fault)
        raise NearMiss(fault)


def require_not_weaker(excess: Floats, sizes: Floats, fault: str) -> None:
    """No bound rests on this, so a near miss passes."""
    require_no_excess(excess, sizes, fault, Tolerances.REDUCTION_NEAR_MISS)


def distances(cone: Cone, points: Floats) -> Floats:
    """How far each point is outside the cone, in any units."""
    scales = abs(points).max(axis=1)
    return scales * cone.violation(points / np.where(scales > 0, scales, 1.0)[:, None])
