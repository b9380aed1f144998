"""Finding a solution that is accurate enough to check cuts against."""

from dataclasses import dataclass, replace

import numpy as np

from harness.arrays import Floats, Matrix
from harness.cones import ConeProduct
from harness.errors import SolverError
from harness.instances.solutions import FEASIBILITY, is_feasible
from harness.model import Problem
from harness.solvers.exact import ExactResult, solve_exactly
from harness.solvers.relaxation import solve_relaxation

_TARGET = FEASIBILITY / 10
#: How far inside its non-linear cones a point is asked to lie, to outweigh the solver's error.
_MARGINS = (0.0, 1e-7, 1e-6, 1e-5)


@dataclass(frozen=True)
class Reference:
    """A solve, and its solution after polishing; `x` is None if the solve found none."""

    solve: ExactResult
    x: Floats | None


def find_reference(
    problem: Problem, time_limit: float, solver: str | None = None, seed: int = 0
) -> Reference:
    """Solve the problem, and polish the solution."""
    solve = solve_exactly(problem, time_limit, solver, seed)
    if solve.x is None:
        return Reference(solve, None)
    x = polish(problem, solve.x)
    if not is_feasible(problem, x):
        raise SolverError(
            f"{solve.solver}'s solution of {problem.name}, of value {solve.objective:.10g}, breaks a constraint "
            f"by {problem.infeasibility(x):.1e} even after polishing; {FEASIBILITY:g} is allowed"
        )
    return Reference(solve, x)


def polish(problem: Problem, x: Floats) -> Floats:
    """Round the integers, fix them, and solve for the rest accurately. Gives the most feasible point seen."""
    rounded = np.where(problem.integer, np.rint(x) + 0.0, x)
    fixed = _with_integers_fixed(problem, rounded)
    inwards = fixed.cones.interior_point() * ~fixed.cones.linear_rows
    candidates = [rounded]
    for margin in _MARGINS:
        rest = solve_relaxation(replace(fixed, h=fixed.h - margin * inwards)).x
        if rest is not None:
            candidate = rounded.copy()
            candidate[~problem.integer] = rest
            if problem.infeasibility(candidate) <= _TARGET:
                return candidate
            candidates.append(candidate)
    return min(candidates, key=problem.infeasibility)


def _with_integers_fixed(problem: Problem, x: Floats) -> Problem:
    """The problem in its continuous variables. Rows left constant go: they would leave it no interior."""
    free, known = np.flatnonzero(~problem.integer), x * problem.integer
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
