"""Keeping a K* cut valid in a solver that takes a coefficient under 1e-9 for zero.

Without its tiny multiplier on a head, which may be huge, a cut would remove solutions. A larger one is valid.
"""

from functools import cache

import numpy as np

from harness.arrays import Floats, Mask, read_only
from harness.cones import Cone

#: SCIP takes a coefficient of 1e-9 or less for zero.
LEAST_COEFFICIENT = 2e-9


@cache
def free_directions(cone: Cone) -> Floats:
    """1 for a head, which may always grow, -1 for a row that may always fall, and otherwise 0."""
    signs = np.sign(cone.interior_point())
    for k in np.flatnonzero(signs).tolist():
        signs[k] *= cone.violation(signs[k] * np.eye(1, cone.dim, k))[0] <= LEAST_COEFFICIENT
    return np.asarray(read_only(signs))


def with_visible_heads(multipliers: Floats, heads: Mask, factors: Floats) -> Floats:
    """For rows that are these multiples of a variable. A constant row, with the factor 0, needs no change."""
    sizes = multipliers * abs(factors)
    is_lost = heads & (sizes > 0) & (sizes < LEAST_COEFFICIENT)
    if not is_lost.any():
        return multipliers
    return np.where(is_lost, LEAST_COEFFICIENT / np.where(is_lost, abs(factors), 1.0), multipliers)
