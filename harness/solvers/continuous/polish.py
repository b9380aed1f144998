"""From a solver's solution, feasible to about 1e-6, to a checked one with the same integers."""

from dataclasses import replace

import numpy as np

from harness.arrays import Floats, Indices, Mask, Matrix
from harness.clock import OutOfTime
from harness.cones import ConeProduct
from harness.model import Problem
from harness.model.bounds import explicit_bounds
from harness.model.claims import Incumbent, as_incumbent, rounded
from harness.model.residuals import linear_residuals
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
    # Binaries that switch variables off leave no interior, which costs an interior-point method its
    # accuracy. So whatever the integers pin down is fixed too.
    while True:
        rest = _restricted(problem, fixed, point)
        free = np.flatnonzero(~fixed)
        lower, upper = explicit_bounds(rest)
        pinned = np.isfinite(lower) & (upper - lower <= Tolerances.FEASIBILITY * abs(lower))
        if not pinned.any():
            break
        point[free[pinned]] = lower[pinned] + 0.0
        fixed[free[pinned]] = True
    best = Incumbent()
    try:
        if len(free) and (solved := good_point(rest)) is not None:
            whole = point.copy()
            whole[free] = solved
            best = _checked(problem, whole, fixed)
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


def _restricted(problem: Problem, fixed: Mask, x: Floats) -> Problem:
    """The problem in the variables that are not fixed, without the rows and cones that become constant."""
    free = np.flatnonzero(~fixed)
    known = np.where(fixed, x, 0.0)
    E = Matrix(problem.E[:, free])
    G = Matrix(problem.G[:, free])
    equations = np.diff(E.indptr) > 0
    rows = np.diff(G.indptr) > 0
    cones = []
    for cone, span in problem.cones.spans():
        if cone.linear:
            cones.append(replace(cone, dim=int(rows[span].sum())))
        elif rows[span].any():
            rows[span] = True
            cones.append(cone)
    minus_e, h = np.split(linear_residuals(problem, known, 0.0)[0], [len(problem.e)])
    return replace(
        problem,
        c=problem.c[free],
        c0=float(problem.c @ known + problem.c0),
        E=E[equations],
        e=-minus_e[equations],
        G=G[rows],
        h=h[rows],
        cones=ConeProduct(cones),
        integer=problem.integer[free],
    ).read_only()
