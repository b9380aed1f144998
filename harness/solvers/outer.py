"""A second opinion on a conic relaxation: cutting planes, with HiGHS's simplex method.

It is slow, but its vertices and exact zeros survive where an interior-point method finds no interior.
"""

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Matrix, row_scales, scaled_matrix
from harness.cones import ConeProduct
from harness.model import Problem
from harness.solvers.base import Solution, SolveStatus
from harness.solvers.linear import LinearProgram

_MAX_PASSES, _MAX_SECONDS = 100, 10.0
_VIOLATION = 1e-8
_OPTIONS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


def tangents(cones: ConeProduct, slacks: Floats, threshold: float) -> Matrix:
    """The multipliers of the deepest K* cut of each non-linear cone that the slacks break, as rows."""
    parts = [Matrix((0, cones.dim))]
    for cone, rows in cones.nonlinear_groups:
        broken = rows[cone.violation(slacks[rows]) > threshold]
        if len(broken):
            entries = (
                cone.separate(slacks[broken]).ravel(),
                broken.ravel(),
                cone.dim * np.arange(len(broken) + 1),
            )
            parts.append(Matrix(entries, shape=(len(broken), cones.dim)))
    return Matrix(sparse.vstack(parts))


def solve_by_cuts(problem: Problem, guess: Floats) -> Solution:
    """Solve a scaled problem's relaxation. `guess`, rough multipliers of G, bounds the LP if need be."""
    from scipy.optimize import linprog

    cones, solution = problem.cones, Solution(SolveStatus.FAILED)
    linear = Matrix(sparse.eye_array(cones.dim))[np.flatnonzero(cones.linear_rows)]
    rows = np.flatnonzero(~cones.linear_rows)
    guessed = cones.dual.repair(np.nan_to_num(guess, posinf=0.0, neginf=0.0)[None])[0]
    blocks = Matrix((guessed[rows], (cones.block_start[rows], rows)), shape=(cones.dim, cones.dim))
    blocks = blocks[np.unique(cones.block_start[rows])]
    blocks = scaled_matrix(blocks, 1 / row_scales(blocks))
    multipliers = Matrix(sparse.vstack([linear, problem.cones_initial_cuts]))
    spare = [blocks]
    for _ in range(_MAX_PASSES):
        with solution.solving:
            answer = linprog(
                problem.c,
                -(multipliers @ problem.G),
                multipliers @ problem.h,
                problem.E,
                problem.e,
                bounds=(None, None),
                method="highs-ds",
                options={**_OPTIONS, "time_limit": _MAX_SECONDS},
            )
        if not answer.success and spare:  # Probably unbounded.
            multipliers = Matrix(sparse.vstack([multipliers, spare.pop()]))
            continue
        if not answer.success:
            if (ray := _farkas_ray(problem, multipliers)) is not None:
                solution.status, solution.y = SolveStatus.INFEASIBLE, ray
            break
        solution.status, solution.w = SolveStatus.INACCURATE, answer.x
        solution.y = np.append(answer.eqlin.marginals, -answer.ineqlin.marginals @ multipliers)
        new = tangents(cones, problem.slacks(answer.x), _VIOLATION * max(1.0, abs(answer.x).max()))
        if not new.shape[0] or solution.solving.wall > _MAX_SECONDS:
            break
        multipliers = Matrix(sparse.vstack([multipliers, new]))
    return solution


def _farkas_ray(problem: Problem, multipliers: Matrix) -> Floats | None:
    """Multipliers of E and G from the LP that minimises the total violation, if that is not zero."""
    equations = sparse.eye_array(len(problem.e))
    weights = Matrix(sparse.block_diag([sparse.vstack([equations, -equations]), multipliers], format="csr"))
    count = weights.shape[0]
    costs, lower = (
        np.append(np.zeros(problem.n), np.ones(count)),
        np.append(np.full(problem.n, -np.inf), np.zeros(count)),
    )
    program = LinearProgram(costs, lower, np.full(len(costs), np.inf))
    rows = Matrix(sparse.hstack([weights @ problem.rows, sparse.eye_array(count)], format="csr"))
    program.add_rows(rows, weights @ problem.rows_rhs, np.full(count, np.inf))
    vertex = program.solve()
    return vertex.duals @ weights if vertex and costs @ vertex.x > 0 else None
