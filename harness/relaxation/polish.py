"""From a solver's solution, feasible to about 1e-6, to a checked one with the same integers."""

import numpy as np

from harness.arrays import Floats, Indices, Mask, entry_sizes
from harness.clock import OutOfTime
from harness.model import Problem
from harness.model.gates import with_gates_filled, without_gates
from harness.model.residuals import conic_residuals
from harness.model.tolerances import Tolerances
from harness.reductions.centring import is_off_centre
from harness.reductions.forced_rows import restriction_to_faces
from harness.reductions.scaling import natural_scaling
from harness.relaxation.checked import good_point, infeasibility_ray
from harness.relaxation.estimates import refined
from harness.relaxation.repair import repaired
from harness.validity.claims import Incumbent, as_incumbent, rounded

#: The tolerance that is tried first, so that a solution passes its check with digits to spare.
_AIM = 1e-3 * Tolerances.FEASIBILITY


def polish(
    problem: Problem, x: Floats, kept: Indices | None = None, solves: int | None = None, is_near: bool = True
) -> Incumbent:
    """Round the integers, fix them and any `kept` variables, and solve for the rest. It may find nothing.

    It tries at most so many `solves`. If `x` `is_near` a solution, repairing it may give a better one.
    """
    if not np.isfinite(x).all():
        return Incumbent()
    problem, point = problem.read_only(), rounded(problem, x)
    fixed = problem.integer.copy()
    if kept is not None:
        fixed[kept] = True
    on_free = entry_sizes(problem.rows) @ ~fixed > 0
    on_free[len(problem.e) :] |= ~problem.cones.linear_rows
    if not (on_free | conic_residuals(problem, point, Tolerances.NEAR_FEASIBILITY).holds).all():
        return Incumbent()
    rest = restriction_to_faces(problem, fixed, point)
    fixed, point = rest.fixed, rest.point
    best, opened = Incumbent(), without_gates(rest.problem)

    def checked(solved: Floats) -> Incumbent:
        return _checked(problem, rest.completed(with_gates_filled(rest.problem, solved)), fixed)

    try:
        if rest.problem.n and (solved := good_point(opened, solves)) is not None:
            best = checked(solved)
            if is_off_centre(opened, solved) and (solved := refined(opened, solved)) is not None:
                best = min(best, checked(solved), key=lambda own: own.value)
        elif rest.problem.n and is_near and infeasibility_ray(natural_scaling(opened)) is not None:
            # A repair would try for many times as long, in vain.
            return as_incumbent(problem, point)
    except OutOfTime:
        if best.x is None and (best := as_incumbent(problem, point)).x is None:
            raise
        return best
    if is_near and problem.c @ point + problem.c0 < best.cutoff:
        # The given point may have slack in an added variable, so it must be clearly better.
        given = _checked(problem, with_gates_filled(problem, point), fixed)
        return given if given.value < best.cutoff else best
    return best


def _checked(problem: Problem, x: Floats, fixed: Mask) -> Incumbent:
    point = repaired(problem, x, tolerance=_AIM, fixed=fixed)
    return as_incumbent(problem, repaired(problem, x, fixed=fixed) if point is None else point)
