"""Signs that a problem is unbounded along a curve, as `max log x` is. No ray shows that."""

import itertools

import numpy as np

from harness.domain.bounds import Box, with_bounds
from harness.relaxation.estimates import estimates
from harness.settling.incumbents import Solutions
from harness.validity.magnitudes import magnitudes

#: The variables are limited to these multiples of their expected sizes in turn.
_REACHES = (1e3, 1e6, 1e9)
#: Each limit must gain this share of what the one before it gained. A logarithm gains as much again.
_STEADY = 0.5
#: The values need only this accuracy, and get at most so many solves.
_ACCURACY, _MOST_SOLVES = 1e-3, 8


def appears_unbounded(solutions: Solutions) -> bool:
    """Whether ever wider limits on the variables give steadily better solutions."""
    problem = solutions.problem
    values = []
    for reach in _REACHES:
        limits = np.ceil(reach * magnitudes(problem))
        limited = with_bounds(problem, Box(-limits, limits), np.ones(problem.n, dtype=bool))
        found = Solutions(limited)
        for estimate in itertools.islice(estimates(limited), _MOST_SOLVES):
            if estimate.x is not None and estimate.is_accurate(limited, _ACCURACY):
                for x in estimate.x, np.where(problem.integer, np.trunc(estimate.x), estimate.x):
                    found.offer(x)
                break
        if found.best.x is None:
            return False
        solutions.keep(found.best.x)
        values.append(found.best.value)
    first, second = -np.diff(values)
    return bool(second > _STEADY * first > found.best.margin)
