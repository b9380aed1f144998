"""A tall least-squares term ||Ax - b|| as ||R (x, 1)||, with the triangular factor R of (A, -b)."""

import numpy as np

from harness.arrays import Matrix
from harness.reductions.apex import tolerates_rounding
from harness.reductions.coupled_squares import coupled_squares, refactored, triangle
from harness.reductions.reduced import Reduced
from harness.reductions.step import Step

#: A term is tall if it has so many times the triangle's rows, and so many times its entries.
_TALL, _FULL = 2.5, 2.0
#: Fewer squares cost too little to matter.
_FEW_SQUARES = 50
#: The factorization may take so many multiply-adds, which is a few seconds.
_MOST_OPERATIONS = 5e10


class Triangular(Step):
    """Each sum of many squares in few variables, as a sum of one more square than it has variables."""

    def reduce(self, reduced: Reduced) -> Reduced:
        return triangular(reduced)


def triangular(reduced: Reduced) -> Reduced:
    problem, factors = reduced.problem, []
    largest = max((cone.dim for cone, _ in problem.cones.nonlinear_groups), default=0)
    for rows in coupled_squares(problem, problem.integer) if largest > _FEW_SQUARES else ():
        if _is_tall(rows.coupled):
            factor = triangle(dense := rows.dense(), np.linalg.norm(dense, axis=0))
            if tolerates_rounding(problem, rows.squares, factor):
                factors.append((rows, factor))
    return reduced.then(refactored(problem, problem.integer, factors) if factors else None)


def _is_tall(rows: Matrix) -> bool:
    count, width = rows.shape[0], len(np.union1d(rows.indices, 0))
    is_tall = count >= max(_TALL * width, _FEW_SQUARES) and rows.nnz >= _FULL * width**2 / 2
    return is_tall and count * width**2 <= _MOST_OPERATIONS
