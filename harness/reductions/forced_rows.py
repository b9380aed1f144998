"""A cone with a head that is fixed at zero forces other rows to zero. No multipliers can show that.

As x y >= z^2 with x = 0 has z = 0, but each tangent allows a small z once y is large enough.
"""

import numpy as np

from harness.arrays import Floats, Mask, Matrix, canonical, split_rows, take_rows
from harness.cones import Exponential, Power, Semidefinite
from harness.domain.bounds import explicit_bounds
from harness.model import Cut, Problem
from harness.model.heads import rotated_heads
from harness.model.residuals import RowSums
from harness.reductions.fixing import Restriction, restriction


def restriction_to_faces(problem: Problem, fixed: Mask, point: Floats, exact: bool = False) -> Restriction:
    """As `restriction`, with the equations that the fixed values force. Its rows are not the problem's."""
    split = rotated_heads(problem).split
    matrix, constants = canonical(split @ problem.G), split @ problem.h
    rest, stated = restriction(problem, fixed, point, exact), np.zeros(len(problem.h), dtype=bool)
    while (forced := _forced(problem, rest, matrix, constants) & ~stated).any():
        stated |= forced
        numbers = np.flatnonzero(stated)
        pairs = zip(split_rows(take_rows(matrix, numbers)), constants[numbers].tolist(), strict=True)
        cuts = [Cut(index, sign * value, -sign * h) for (index, value), h in pairs for sign in (1.0, -1.0)]
        rest = restriction(problem.with_cuts(cuts).read_only(), rest.fixed, rest.point, exact)
    return rest


def _forced(problem: Problem, rest: Restriction, matrix: Matrix, constants: Floats) -> Mask:
    """Among the rows of G with the rotated heads split: those that must be zero, and are not so yet."""
    values, errors = RowSums.linear(matrix, problem.integer, rest.point * rest.fixed, 0.0).minus(-constants)
    on_free, heads, starts = Matrix(matrix[:, ~rest.fixed]), rotated_heads(problem), problem.cones.block_start
    is_zero = (np.diff(on_free.indptr) == 0) & (abs(values) <= errors)
    # A head cannot be negative, so it is zero if the bounds allow it no more.
    is_spent = (abs(values) <= errors) & (
        explicit_bounds(rest.problem).least_values(-on_free, 0 * values) == 0
    )
    is_head = heads.partner != np.arange(len(starts))
    forced = np.isin(starts, starts[is_head & is_zero]) & ~is_head
    for cone, rows in problem.cones.nonlinear_groups:
        if isinstance(cone, Power):
            is_head[rows[:, : len(cone.weights)]] = True
            forced[rows[is_zero[rows[:, : len(cone.weights)]].any(axis=1), len(cone.weights) :]] = True
        elif isinstance(cone, Exponential):
            is_head[rows[:, :2]] = True
            forced[rows[is_zero[rows[:, 0]], 1]] = True
        elif isinstance(cone, Semidefinite):
            i, j, _ = cone.entries()
            is_head[diagonal := rows[:, i == j]] = True
            forced[rows] = is_zero[diagonal[:, i]] | is_zero[diagonal[:, j]]
    return np.asarray((forced | (is_head & is_spent)) & ~is_zero)
