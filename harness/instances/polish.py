"""From a solver's solution, feasible to about 1e-6, to one that is feasible to 1e-8."""

from dataclasses import replace

import numpy as np
from scipy import optimize, sparse

from harness.arrays import Floats, Mask, Matrix
from harness.cones import ConeProduct
from harness.model import Problem
from harness.model.bounds import explicit_bounds
from harness.solvers.relaxation import solve_relaxation

_TARGET = 1e-8
_MAX_CORRECTIONS = 40


def polish(problem: Problem, x: Floats) -> Floats:
    """Round the integers, fix them and solve for the rest. Failing that, gives the most feasible point."""
    point, fixed = np.where(problem.integer, np.rint(x) + 0.0, x), problem.integer.copy()
    # Binaries that switch variables off leave no interior, which costs an interior-point method its
    # accuracy. So whatever the integers pin down is fixed too.
    while True:
        rest, free = _restricted(problem, fixed, point), np.flatnonzero(~fixed)
        lower, upper = explicit_bounds(rest)
        pinned = upper - lower <= _TARGET
        if not pinned.any():
            break
        point[free[pinned]], fixed[free[pinned]] = lower[pinned] + 0.0, True

    candidates = []
    for start in (solve_relaxation(rest).x, point[free]):
        if start is not None:
            point[free] = _corrected(rest, start)
            candidates.append(point.copy())
    return min(candidates, key=lambda x: (max(problem.infeasibility(x), _TARGET), problem.c @ x))


def _corrected(problem: Problem, x: Floats) -> Floats:
    """Take the shortest step into the linear rows and the tangents at broken cones, until none is broken.

    Each step is an LP in units of the present error, so the LP solver's own tolerance does not limit it.
    """
    linear = problem.cones.linear_rows
    A = sparse.vstack([problem.E, -problem.E, problem.G[linear]])
    b = np.concatenate([problem.e, -problem.e, -problem.h[linear]])
    for _ in range(_MAX_CORRECTIONS):
        error = problem.infeasibility(x)
        if not _TARGET < error < np.inf:
            break
        tangents = _tangents(problem.cones, problem.slacks(x))
        A, b = sparse.vstack([A, tangents @ problem.G]), np.concatenate([b, -(tangents @ problem.h)])
        room = (A @ x - b + _TARGET / 10) / error
        step = optimize.linprog(np.ones(2 * problem.n), A_ub=sparse.hstack([-A, A]), b_ub=room)
        if not step.success:
            break
        x = x + error * (step.x[: problem.n] - step.x[problem.n :])
    return x


def _tangents(cones: ConeProduct, slacks: Floats) -> Matrix:
    """The deepest K* cut of each non-linear cone that the slacks break, as rows."""
    parts = [Matrix((0, cones.dim))]
    for cone, rows in cones.nonlinear_groups:
        broken = rows[cone.violation(slacks[rows]) > _TARGET / 10]
        if len(broken):
            entries = (
                cone.separate(slacks[broken]).ravel(),
                broken.ravel(),
                cone.dim * np.arange(len(broken) + 1),
            )
            parts.append(Matrix(entries, shape=(len(broken), cones.dim)))
    return Matrix(sparse.vstack(parts))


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
