"""Exponential and power cones whose heads differ widely, as in t >= exp(12), brought to heads of one size."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Indices, Matrix, stacked, take_rows, unit_rows
from harness.cones import Cone, Exponential, Power
from harness.reductions.scaling import Scaling

#: A cone is lopsided if one head is so many times the other.
_LOPSIDED = 100.0
#: In scaled units, a typical term of the objective is one.
_DEAR = 1e4
#: A head under this, in scaled units, may be a solver's zero. So may one under this share of the other.
_LEAST_HEAD, _LEAST_RATIO = 1e-7, 1e-9


def has_poor_units(scaling: Scaling, x: Floats) -> bool:
    """Whether a relaxation's optimum has a lopsided cone, or a cost far over what the data suggested."""
    costs = abs(scaling.problem.c * scaling.apply(x))[~scaling.problem.integer]
    return bool(costs.max(initial=0.0) > _DEAR) or any(_lopsided(scaling, x))


def balancing(scaling: Scaling, x: Floats | None) -> Matrix:
    """A lower bidiagonal map of the scaled rows of G that takes each cone onto itself."""
    count = len(scaling.problem.h)
    maps, order = [Matrix(sparse.eye_array(count))], np.arange(count)
    for cone, rows, sizes in () if x is None else _lopsided(scaling, x):
        order[rows.ravel()] = sum(own.shape[0] for own in maps) + np.arange(rows.size)
        maps.append(cone.balancing(sizes) @ unit_rows(rows.ravel(), count))
    return take_rows(stacked(*maps), order)


def _lopsided(scaling: Scaling, x: Floats) -> Iterator[tuple[Cone, Indices, Floats]]:
    """By kind of cone: the rows of those copies, and their slacks with the larger head at one."""
    problem = scaling.problem
    for cone, rows in problem.cones.nonlinear_groups:
        if isinstance(cone, Exponential | Power) and cone.dim == 3:
            slacks = problem.slacks(scaling.apply(x))[rows]
            least, most = slacks[:, :2].min(axis=1), slacks[:, :2].max(axis=1)
            own = (least > np.maximum(_LEAST_HEAD, _LEAST_RATIO * most)) & (most > _LOPSIDED * least)
            if own.any():
                yield cone, rows[own], slacks[own] / most[own, None]
