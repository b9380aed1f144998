"""The LP of a solver that hides its rows, reconstructed so that the solver's point is its vertex.

The hidden rows are tangents to the cones, and those that matter pass through the point. A three-dimensional
cone has just two such tangents, so there the LP is the master's as far as its vertex can tell.
"""

import math

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Matrix, row_scales, scaled_matrix, stack_rows
from harness.clock import OutOfTime
from harness.cones import SecondOrder
from harness.errors import SolverError
from harness.model import Problem
from harness.model.cut_pool import SLACK, CutRows
from harness.solvers.highs.outer_lp import OuterLp, SolvedLp

#: HiGHS's number for that strategy.
_PRIMAL_SIMPLEX = 4
#: A cone has two dense tangents through a point for each dimension, so a larger one gets only the nearest.
_LARGEST_WITH_ALL_TANGENTS = 100


class NoLp(SolverError):
    """The LP could not be solved. That is no fault of the plugin that asked for it."""


def reconstructed_lp(problem: Problem, x: Floats, cuts: CutRows, deadline: float = math.inf) -> SolvedLp:
    """The problem's rows, the tangents through `x` and the cuts that it satisfies, with a basis there."""
    slacks = problem.slacks(x)
    kstar = Matrix(sparse.vstack([problem.cones_initial_cuts, _tangents_through(problem, slacks)]))
    kstar = kstar[np.flatnonzero(kstar @ slacks >= -SLACK / 10 * row_scales(kstar @ problem.G))]
    kept = np.flatnonzero(cuts.slacks(x) >= -SLACK)
    lp = OuterLp.of(problem, kstar, {"primal_feasibility_tolerance": SLACK})
    lp.add_cuts(cuts.matrix[kept], cuts.rhs[kept], kept)

    linear = np.flatnonzero(problem.cones.linear_rows)
    rows = Matrix(sparse.vstack([problem.G[linear], kstar @ problem.G, cuts.matrix[kept]]))
    scales = row_scales(rows)
    tight = np.concatenate([slacks[linear], kstar @ slacks, cuts.slacks(x)[kept]]) <= SLACK * scales
    # The sum of the tight rows' slacks is least at `x`, and nowhere else if it is a vertex.
    lp.set_objective(tight.astype(float) @ scaled_matrix(rows, 1 / scales))
    if (status := lp.optimize(deadline)) not in ("kOptimal", "kTimeLimit"):
        status = lp.optimize(deadline, afresh=True)
    if status == "kTimeLimit":
        raise OutOfTime
    if status != "kOptimal":
        raise NoLp(f"HiGHS could not solve the reconstruction of the master's LP ({status[1:]})")
    at_point = lp.solved(kstar, is_masters=False)
    # If `x` is optimal here too, these pivots only make the basis dual feasible.
    lp.set_options({"simplex_strategy": _PRIMAL_SIMPLEX})
    lp.set_objective(problem.c)
    if lp.optimize(deadline) == "kOptimal" and np.allclose(lp.point(), at_point.x, rtol=1e-6, atol=1e-6):
        return lp.solved(kstar, is_masters=False)
    return at_point


def _tangents_through(problem: Problem, slacks: Floats) -> Matrix:
    """For each second-order cone whose point (t, y) is not inside: (1, -w) with w'y = t and |w| = 1."""
    rows = []
    multipliers = []
    for cone, blocks in problem.cones.nonlinear_groups:
        norms = np.linalg.norm(slacks[blocks[:, 1:]], axis=1)
        outside = (norms > 0) & (slacks[blocks[:, 0]] <= norms * (1 + 1e-9)) & isinstance(cone, SecondOrder)
        for block, norm in zip(blocks[outside], norms[outside], strict=True):
            cosine = np.clip(slacks[block[0]] / norm, -1.0, 1.0)
            unit = slacks[block[1:]] / norm
            across = np.zeros((0, len(unit)))
            if cone.dim <= _LARGEST_WITH_ALL_TANGENTS:
                across = math.sqrt(1 - cosine**2) * np.linalg.svd(unit[None])[2][1:]
            directions = [unit] if not across.any() else cosine * unit + np.vstack([across, -across])
            rows += [block] * len(directions)
            multipliers += [np.append(1.0, -direction) for direction in directions]
    return stack_rows(rows, multipliers, len(slacks))
