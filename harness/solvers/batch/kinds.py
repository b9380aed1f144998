"""The kinds of cone that the batch solver takes, and what it needs to know of each beforehand."""

import math
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats
from harness.cones import Cone, ConeProduct, Exponential, Power, SecondOrder, Semidefinite
from harness.solvers.conic import TooCostly

#: Rows are sorted by these.
LINEAR, SECOND_ORDER, ASYMMETRIC, SEMIDEFINITE = range(4)
#: The state of a second-order cone is W's three eigenvalues, and then D's.
SPECTRUM = 6
#: The point of the exponential cone that is its own shadow.
_CENTRE = (1.290927709856958, 0.805102001584795, -0.827838399065679)
#: What an iteration takes beyond the rows' share, in multiply-adds: on a cone of three dimensions, and on a
#: semidefinite one for the cube and for the square of its side.
_EXPONENTIAL_WORK, _POWER_WORK, _CUBE_WORK, _SQUARE_WORK = 700, 1400, 25, 400


class Traits(NamedTuple):
    kind: int
    #: The vectors of its state, and its share of the gap on the central path, in units of mu.
    state: int
    degree: int
    #: Slacks and multipliers that are both this point are on the central path, with mu = 1.
    centre: Floats
    exponent: float = 0.0
    work: float = 0.0


def traits(cone: Cone) -> Traits | None:
    """None for a cone that it does not take."""
    if cone.linear:
        return Traits(LINEAR, 0, 1, np.ones(cone.dim))
    if isinstance(cone, SecondOrder):
        return Traits(SECOND_ORDER, SPECTRUM, 1, cone.interior_point())
    if isinstance(cone, Exponential):
        return Traits(ASYMMETRIC, 21, 3, np.array(_CENTRE), 0.0, _EXPONENTIAL_WORK)
    if isinstance(cone, Power) and cone.dim == 3 and len(cone.weights) == 2:
        centre = np.array([*(math.sqrt(1 + weight) for weight in cone.weights), 0.0])
        return Traits(ASYMMETRIC, 21, 3, centre, cone.weights[0], _POWER_WORK)
    if isinstance(cone, Semidefinite):
        n = cone.side
        return Traits(
            SEMIDEFINITE,
            3 * n * n + n,
            n,
            cone.interior_point(),
            0.0,
            (_CUBE_WORK * n + _SQUARE_WORK) * n * n,
        )
    return None


def takes(cones: ConeProduct) -> bool:
    return all(traits(cone) for cone, _ in cones.nonlinear_groups)


class RowTraits(NamedTuple):
    """For each row, the `Traits` of its cone."""

    kind: Floats
    state: Floats
    degree: Floats
    centre: Floats
    exponent: Floats
    work: Floats


def traits_by_row(cones: ConeProduct) -> RowTraits:
    """Raises TooCostly if a cone has none."""
    table = np.zeros((len(RowTraits._fields), cones.dim))
    for cone, rows in cones.groups:
        if (own := traits(cone)) is None:
            raise TooCostly
        for k in range(len(own)):
            table[k][rows] = np.asarray(own[k])
    return RowTraits(*table)
