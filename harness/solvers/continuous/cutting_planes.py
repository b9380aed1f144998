"""A second opinion on a conic relaxation: cutting planes, with HiGHS's simplex method.

It is slow, but its vertices and exact zeros survive where an interior-point method finds no interior.
"""

import time

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Matrix, row_scales, scaled_matrix, stacked
from harness.cones import ConeProduct
from harness.model import Problem
from harness.model.bounds import Box, bound_multipliers, explicit_bounds
from harness.solvers.conic import Solution, SolveStatus
from harness.solvers.highs.vertex import LinearProgram

#: It is a last resort, which must not hold up a run for long.
_MAX_PASSES, _MAX_SECONDS = 100, 10.0
#: A cone gets a tangent while it is violated by this share of the point's size: ten times the LP's tolerance.
_VIOLATION = 1e-8


def solve_by_cuts(problem: Problem, guess: Floats, seconds: float = _MAX_SECONDS) -> Solution:
    """Solve a scaled problem's relaxation. `guess`, rough multipliers of G, bounds the LP if need be."""
    cones = problem.cones
    solution = Solution(SolveStatus.FAILED)
    deadline = time.perf_counter() + seconds
    lower, upper = explicit_bounds(problem)
    is_bound = cones.linear_rows & (np.diff(problem.G.indptr) == 1)
    if (lower > upper).any():
        is_bound[:] = False
    lp = LinearProgram(problem.c, *(explicit_bounds(problem) if is_bound.any() else _free(problem)))
    lp.set_options({"primal_feasibility_tolerance": 1e-10})
    lp.add_rows(problem.E, problem.e, problem.e)
    unit = Matrix(sparse.eye_array(cones.dim))
    multipliers = Matrix((0, cones.dim))
    new = stacked(unit[np.flatnonzero(cones.linear_rows & ~is_bound)], problem.cones_initial_cuts)
    spare = [_by_cone(cones, guess)]
    for _ in range(_MAX_PASSES):
        multipliers = stacked(multipliers, new)
        lp.add_rows(Matrix(new @ problem.G), -(new @ problem.h))
        with solution.solving:
            vertex = lp.solve(deadline)
        if vertex is None and spare:  # It is probably unbounded.
            new = spare.pop()
            continue
        if vertex is None:
            if (
                ray := _farkas_ray(problem, stacked(unit[np.flatnonzero(is_bound)], multipliers))
            ) is not None:
                solution.status = SolveStatus.INFEASIBLE
                solution.y = ray
            break
        on_equations, on_cuts = np.split(vertex.duals, [len(problem.e)])
        solution.status = SolveStatus.INACCURATE
        solution.w = vertex.x
        solution.y = np.append(on_equations, on_cuts @ multipliers)
        if is_bound.any():
            solution.y += bound_multipliers(problem, lp.reduced_costs())
        new = cones.tangents(problem.slacks(vertex.x), _VIOLATION * max(1.0, abs(vertex.x).max()))
        if not new.shape[0] or time.perf_counter() > deadline:
            break
    return solution


def _free(problem: Problem) -> Box:
    return Box(np.full(problem.n, -np.inf), np.full(problem.n, np.inf))


def _by_cone(cones: ConeProduct, multipliers: Floats) -> Matrix:
    """Rough multipliers as one K* cut for each non-linear cone."""
    rows = np.flatnonzero(~cones.linear_rows)
    repaired = cones.dual.repair(np.nan_to_num(multipliers, posinf=0.0, neginf=0.0)[None])[0]
    blocks = Matrix((repaired[rows], (cones.block_start[rows], rows)), shape=(cones.dim, cones.dim))
    blocks = blocks[np.unique(cones.block_start[rows])]
    return scaled_matrix(blocks, 1 / row_scales(blocks))


def _farkas_ray(problem: Problem, multipliers: Matrix) -> Floats | None:
    """Multipliers of E and G from the LP that minimises the total violation, if that is not zero."""
    equations = sparse.eye_array(len(problem.e))
    weights = Matrix(sparse.block_diag([sparse.vstack([equations, -equations]), multipliers], format="csr"))
    count = weights.shape[0]
    costs = np.append(np.zeros(problem.n), np.ones(count))
    lower = np.append(np.full(problem.n, -np.inf), np.zeros(count))
    program = LinearProgram(costs, lower, np.full(len(costs), np.inf))
    rows = Matrix(sparse.hstack([weights @ problem.rows, sparse.eye_array(count)], format="csr"))
    program.add_rows(rows, weights @ problem.rows_rhs, np.full(count, np.inf))
    vertex = program.solve()
    return vertex.duals @ weights if vertex and costs @ vertex.x > 0 else None
