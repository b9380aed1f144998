"""From a solver's solution, feasible to about 1e-6, to one that is feasible almost to the last digit."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Mask, Matrix
from harness.cones import ConeProduct
from harness.model import Problem
from harness.model.accuracy import rounded
from harness.model.bounds import explicit_bounds
from harness.model.scaling import natural_scaling
from harness.solvers.outer import tangents
from harness.solvers.relaxation import solve_relaxation

#: The infeasibility aimed at in the file's units, as far as that lies between these two in scaled ones.
_TARGET, _FINEST, _COARSEST = 1e-8, 1e-13, 1e-10
_MAX_CORRECTIONS = 40
#: A polished point this close to the given one's value leaves nothing to gain from a second start.
_NO_WORSE = 1e-6


def polish(problem: Problem, x: Floats) -> Floats:
    """Round the integers, fix them and solve for the rest. Failing that, gives the most feasible point."""
    scaling = natural_scaling(problem)
    least_factor = np.concatenate([scaling.equations, scaling.slacks[~scaling.far]]).min(initial=1.0)
    target = float(np.clip(_TARGET * least_factor, _FINEST, _COARSEST))
    point = _polish_scaled(scaling.near_problem, scaling.scaled_point(x), target)
    if (scaling.problem.slacks(point)[scaling.far] < 0).any():
        point = _polish_scaled(scaling.problem, scaling.scaled_point(x), target)
    return scaling.original_point(point)


def _polish_scaled(problem: Problem, x: Floats, target: float) -> Floats:
    point, fixed = rounded(problem, x), problem.integer.copy()
    # Binaries that switch variables off leave no interior, which costs an interior-point method its
    # accuracy. So whatever the integers pin down is fixed too.
    while True:
        rest, free = _restricted(problem, fixed, point), np.flatnonzero(~fixed)
        lower, upper = explicit_bounds(rest)
        pinned = upper - lower <= _COARSEST
        if not pinned.any():
            break
        point[free[pinned]], fixed[free[pinned]] = lower[pinned] + 0.0, True
    if not len(free):
        return point

    candidates, given = [], point[free]
    ceiling = rest.c @ given + _NO_WORSE * (abs(rest.c) @ abs(given))
    for start in (solve_relaxation(rest).x, given):
        if start is not None:
            point[free] = _corrected(rest, start, target)
            candidates.append(point.copy())
            if rest.infeasibility(point[free]) <= target and rest.c @ point[free] <= ceiling:
                return point
    return min(candidates, key=lambda x: (max(problem.infeasibility(x), _COARSEST), problem.c @ x))


def _corrected(problem: Problem, x: Floats, target: float) -> Floats:
    """Take the shortest step into the linear rows and the tangents at broken cones, until none is broken.

    Each step is an LP in units of the present error, so the LP solver's own tolerance does not limit it.
    """
    linear = problem.cones.linear_rows
    A = sparse.vstack([problem.E, -problem.E, problem.G[linear]])
    b = np.concatenate([problem.e, -problem.e, -problem.h[linear]])
    for _ in range(_MAX_CORRECTIONS):
        error = problem.infeasibility(x)
        if not target < error < np.inf:
            break
        from scipy.optimize import linprog  # Slow to import, and often not needed.

        cuts = tangents(problem.cones, problem.slacks(x), target / 10)
        A, b = sparse.vstack([A, cuts @ problem.G]), np.concatenate([b, -(cuts @ problem.h)])
        room = (A @ x - b + target / 10) / error
        step = linprog(np.ones(2 * problem.n), A_ub=sparse.hstack([-A, A]), b_ub=room)
        if not step.success:
            break
        x = x + error * (step.x[: problem.n] - step.x[problem.n :])
    return x


def _restricted(problem: Problem, fixed: Mask, x: Floats) -> Problem:
    """The problem in the variables that are not fixed, without the rows and cones that become constant."""
    free, known = np.flatnonzero(~fixed), x * fixed
    E, G = Matrix(problem.E[:, free]), Matrix(problem.G[:, free])
    equations, rows = np.diff(E.indptr) > 0, np.diff(G.indptr) > 0
    cones = []
    for cone, span in problem.cones.spans():
        if cone.linear:
            cones.append(replace(cone, dim=int(rows[span].sum())))
        elif rows[span].any():
            rows[span] = True
            cones.append(cone)
    return replace(
        problem,
        c=problem.c[free],
        E=E[equations],
        e=(problem.e - problem.E @ known)[equations],
        G=G[rows],
        h=problem.slacks(known)[rows],
        cones=ConeProduct(cones),
        integer=problem.integer[free],
    )
