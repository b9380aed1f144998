"""A second opinion on a conic relaxation: cutting planes, with HiGHS's simplex method.

It is slow, but its vertices and exact zeros survive where an interior-point method finds no interior.
"""

from contextlib import suppress

import numpy as np

from harness.arrays import Floats
from harness.clock import is_past, now
from harness.cones.tangents import as_rows, by_cone, cleaned, deepest_rows
from harness.domain.bounds import bound_multipliers
from harness.errors import SolverError
from harness.model import Problem
from harness.solvers.conic import Solution, SolveStatus
from harness.solvers.highs.outer_lp import OuterLp

#: It is a last resort, which must not hold up a run for long.
_MAX_PASSES, _MAX_SECONDS = 100, 10.0
#: A cone gets a tangent while it is violated by this share of the point's size: ten times the LP's tolerance.
_VIOLATION = 1e-8
#: Far finer than the accuracy that is asked of the bound.
_OPTIONS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


def solve_by_cuts(problem: Problem, guess: Floats, seconds: float = _MAX_SECONDS) -> Solution:
    """Solve a scaled problem's relaxation. `guess`, rough multipliers of G, bounds the LP if need be."""
    cones = problem.cones
    solution = Solution(SolveStatus.FAILED)
    deadline = now() + seconds
    rough = np.nan_to_num(guess, posinf=0.0, neginf=0.0)[None]
    spare = [as_rows(cleaned(by_cone(cones.nonlinear_groups, rough, 0.0), 0.0), cones.dim)]
    with suppress(SolverError):  # HiGHS refused a row.
        lp = OuterLp.of(problem, problem.cones_initial_cuts, _OPTIONS)
        for _ in range(_MAX_PASSES):
            with solution.solving:
                is_solved = lp.solves_somehow(deadline)
            if not is_solved and spare:  # It is probably unbounded.
                lp.add_kstar(spare.pop())
                continue
            if not is_solved:
                return _ray(lp, deadline) or solution
            solution.status, solution.w, solution.y = SolveStatus.INACCURATE, lp.point(), lp.duals()()[0]
            new = deepest_rows(
                cones, problem.slacks(solution.w), _VIOLATION * max(1.0, abs(solution.w).max())
            )
            if not new.shape[0] or is_past(deadline):
                break
            lp.add_kstar(new)
    return solution


def _ray(lp: OuterLp, deadline: float) -> Solution | None:
    """The LP's own bounds get their multipliers from what the other rows leave over."""
    problem = lp.problem
    if (duals := lp.contradiction(deadline, least=0.0)) is None:
        return None
    weights = lp.weights([duals]).toarray()[0]
    return Solution(SolveStatus.INFEASIBLE, y=weights + bound_multipliers(problem, -(weights @ problem.rows)))
