"""From a solver's solution, feasible to about 1e-6, to a checked one with the same integers."""

import numpy as np

from harness.arrays import Floats, Indices, Mask
from harness.clock import OutOfTime
from harness.model import Problem
from harness.model.claims import Incumbent, as_incumbent, rounded
from harness.model.restriction import restriction
from harness.model.tolerances import Tolerances
from harness.solvers.continuous.relaxation import good_point
from harness.solvers.continuous.repair import repaired

#: The tolerance that is tried first, so that a solution passes its check with digits to spare.
_AIM = 1e-3 * Tolerances.FEASIBILITY


def polish(problem: Problem, x: Floats, kept: Indices | None = None) -> Incumbent:
    """Round the integers, fix them and any `kept` variables, and solve for the rest. It may find nothing."""
    if not np.isfinite(x).all():
        return Incumbent()
    problem, point = problem.read_only(), rounded(problem, x)
    fixed = problem.integer.copy()
    if kept is not None:
        fixed[kept] = True
    rest = restriction(problem, fixed, point)
    fixed, point = rest.fixed, rest.point
    best = Incumbent()
    try:
        if rest.problem.n and (solved := good_point(rest.problem)) is not None:
            best = _checked(problem, rest.completed(solved), fixed)
    except OutOfTime:
        if (best := as_incumbent(problem, point)).x is None:
            raise
        return best
    if problem.c @ point + problem.c0 < best.cutoff:
        # The given point may have slack in an added variable, so it must be clearly better.
        given = _checked(problem, point, fixed)
        return given if given.value < best.cutoff else best
    return best


def _checked(problem: Problem, x: Floats, fixed: Mask) -> Incumbent:
    point = repaired(problem, x, tolerance=_AIM, fixed=fixed)
    return as_incumbent(problem, repaired(problem, x, fixed=fixed) if point is None else point)
