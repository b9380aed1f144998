"""Small corrections of a solver's rays. Nothing rests on them, since each result is checked afterwards."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from harness.arrays import Floats, Mask
from harness.domain.bounds import Box
from harness.model import Problem
from harness.reductions.scaling import natural_scaling
from harness.validity.alignment import align

#: An interior-point method leaves noise where there should be zeros. Each of these shares is tried as zero.
_NOISE_LEVELS = (0.0, 1e-9, 1e-6)
#: Paying for a residual at a bound this many times a variable's size would cost the digits that matter.
_REACH = 1e3
#: A solver's ray may leave residuals of this share of its largest term.
_INACCURACY = 1e-4


def repairs(problem: Problem, least: Floats) -> Iterator[Callable[[Floats], Floats]]:
    """From cheap to dear. `least` has the literals' bounds, which can pay for residuals."""
    yield partial(_in_dual_cones, problem)
    scaling = natural_scaling(problem)
    near = Box(least[1::2], -least[0::2]).within(_REACH * scaling.sizes)
    box = Box(near.lower / scaling.columns, near.upper / scaling.columns)
    for noise, paying in (*((noise, box) for noise in _NOISE_LEVELS), (0.0, box.within(0.0))):
        yield partial(_aligned, problem, noise, paying)


def is_nearly_a_ray(problem: Problem, rays: Floats, bounds: Floats) -> Mask:
    """Whether each would show a contradiction if small residuals were zero."""
    rays, sizes = _in_dual_cones(problem, rays), natural_scaling(problem).sizes
    slopes, largest = rays @ problem.rows, ((abs(rays) @ abs(problem.rows)) * sizes).max(axis=1)
    least = np.where(slopes > 0, bounds[:, 0::2], bounds[:, 1::2])
    least[abs(slopes) * sizes <= _INACCURACY * largest[:, None]] = 0.0
    excess = (abs(slopes) * -least).sum(axis=1) - rays @ problem.rows_rhs
    return np.asarray(excess < _INACCURACY * largest)


def _in_dual_cones(problem: Problem, rays: Floats) -> Floats:
    count = len(problem.e)
    return np.hstack([rays[:, :count], problem.cones.dual.repair(rays[:, count:])])


def _aligned(problem: Problem, noise: float, box: Box, rays: Floats) -> Floats:
    scaling = natural_scaling(problem)
    weights = np.array([scaling.scaled_weights(ray) for ray in rays])
    weights /= np.maximum(abs(weights).max(axis=1, keepdims=True), np.finfo(float).tiny)
    weights = _in_dual_cones(scaling.problem, weights * (abs(weights) > noise))[:, None]
    nothing = np.zeros((len(rays), problem.n))
    # The literals pay for their own binaries.
    paying = Box(*(np.where(problem.integer & np.isinf(own), 0.0, own) for own in box))
    align(scaling.problem, weights, nothing[:, None], nothing.copy(), paying, nothing > 0)
    return _in_dual_cones(problem, np.array([scaling.original_weights(own) for own in weights[:, 0]]))
