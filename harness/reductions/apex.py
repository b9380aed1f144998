"""Whether a sum of squares may be factorized anew.

The new rows have rounding errors. Those are harmless beside a head that is positive or can rise. But where
the head must be zero and the squares vanish exactly, the least error cuts the point off.
"""

import math

import numpy as np

from harness.arrays import Floats, Mask, Matrix, entry_rows, group_sums
from harness.domain.bounds import Box, explicit_bounds, propagated_bounds
from harness.model import Problem
from harness.reductions.squares import SumOfSquares

#: A size under this share of a row's or a column's may be zero.
_SMALL = 1e-6


def tolerates_rounding(problem: Problem, squares: SumOfSquares, tail: Floats) -> bool:
    """`tail` has the rows that are to be factorized, dense, with their constants last."""
    size, rising = float(np.linalg.norm(tail[:, -1])), _free_to_rise(problem, squares)
    lower, upper = propagated_bounds(problem)
    raised = Box(np.where(rising, explicit_bounds(problem).upper, lower), upper)
    heads = [_least(row, raised) for row in (squares.u, squares.w)]
    if min(heads) > 0 and heads[0] * heads[1] > (_SMALL * size) ** 2:
        return True
    # Otherwise the squares must vanish nowhere, or only where all their variables do.
    unit = tail[:, :-1] / np.linalg.norm(tail[:, :-1], axis=0)
    fit, _, rank, _ = np.linalg.lstsq(unit, tail[:, -1], rcond=_SMALL if size == 0 else None)
    return bool(
        rank == unit.shape[1] if size == 0 else np.linalg.norm(unit @ fit - tail[:, -1]) > _SMALL * size
    )


def _free_to_rise(problem: Problem, squares: SumOfSquares) -> Mask:
    """The continuous variables that nothing but their own bounds keeps from raising the heads."""
    G, rows = problem.G, entry_rows(problem.G)
    is_head = np.isin(rows, np.setdiff1d(squares.rows, squares.tail_rows))
    is_harmless = problem.cones.linear_rows[rows] & ((G.data > 0) | (np.diff(G.indptr) == 1)[rows])
    is_held = problem.integer | (group_sums(G.indices, ~is_head & ~is_harmless, problem.n) > 0)
    is_held[problem.E.indices] = True
    for row in (squares.u, squares.w):
        is_held[row.indices[(row.data < 0) & (row.indices > 0)] - 1] = True
    return ~is_held


def _least(row: Matrix, box: Box) -> float:
    is_variable = row.indices > 0
    terms = box.least_products(row.data[is_variable], row.indices[is_variable] - 1)
    return math.inf if (terms == math.inf).any() else float(terms.sum() + row.data[~is_variable].sum())
