"""A cone with a head that is fixed at zero forces other rows to zero. No multipliers can show that.

As x y >= z^2 with x = 0 has z = 0, but each tangent allows a small z once y is large enough.
"""

import numpy as np

from harness.arrays import Floats, Mask, Matrix, entry_sizes, split_rows, take_rows
from harness.cones import Exponential, Power
from harness.model import Cut, Problem
from harness.model.heads import rotated_heads
from harness.model.residuals import RowSums
from harness.reductions.fixing import Restriction, restriction


def restriction_to_faces(problem: Problem, fixed: Mask, point: Floats, exact: bool = False) -> Restriction:
    """As `restriction`, with the equations that the fixed values force. Its rows are not the problem's."""
    rest, stated = restriction(problem, fixed, point, exact), np.zeros(len(problem.h), dtype=bool)
    while len(rows := np.flatnonzero(_forced(problem, rest) & ~stated)):
        stated[rows] = True
        numbers = np.flatnonzero(stated)
        pairs = zip(split_rows(take_rows(problem.G, numbers)), problem.h[numbers].tolist(), strict=True)
        cuts = [Cut(index, sign * value, -sign * h) for (index, value), h in pairs for sign in (1.0, -1.0)]
        rest = restriction(problem.with_cuts(cuts).read_only(), rest.fixed, rest.point, exact)
    return rest


def _forced(problem: Problem, rest: Restriction) -> Mask:
    """The rows of G that must be zero, and are not so yet."""
    heads, starts = rotated_heads(problem), problem.cones.block_start
    is_zero = _is_zero(problem, rest, Matrix(heads.split @ problem.G), heads.split @ problem.h)
    dead = heads.first[is_zero[heads.first] | is_zero[heads.second]]
    forced = np.isin(starts, dead) & (heads.partner == np.arange(len(starts)))
    for cone, rows in problem.cones.nonlinear_groups:
        if isinstance(cone, Power):
            forced[rows[is_zero[rows[:, : len(cone.weights)]].any(axis=1), len(cone.weights) :]] = True
        elif isinstance(cone, Exponential):
            forced[rows[is_zero[rows[:, 0]], 1]] = True
    return forced & ~is_zero


def _is_zero(problem: Problem, rest: Restriction, matrix: Matrix, constants: Floats) -> Mask:
    values, errors = RowSums.linear(matrix, problem.integer, rest.point * rest.fixed, 0.0).minus(-constants)
    return np.asarray((entry_sizes(matrix) @ ~rest.fixed == 0) & (abs(values) <= errors))
