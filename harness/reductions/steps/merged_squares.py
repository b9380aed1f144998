"""Dense squares that each have a cone r_i^2 <= v_i w, and are only ever summed, as one cone.

The relaxation is the same. But with one weight for all its rows, the batch solver can work with their Gram
matrix, as it would with a quadratic objective.

The first v takes the sum, and the others are zero. So a point that is brought back has the right cost, but
has to be polished.
"""

from typing import NamedTuple

import numpy as np

from harness.arrays import (
    Floats,
    Indices,
    Mask,
    Matrix,
    canonical,
    entry_rows,
    scaled_matrix,
    split_rows,
    stacked,
    take_rows,
    unit_rows,
)
from harness.cones import SecondOrder
from harness.model import Problem
from harness.model.heads import rotated_heads
from harness.reductions.affine import stated_rows
from harness.reductions.changes import Fix, ReplaceCones, Replacement
from harness.reductions.coupled_squares import definitions_of
from harness.reductions.reduced import Reduced
from harness.reductions.steps.triangular import triangular

#: Fewer squares cost too little to matter.
_FEW_SQUARES = 20
#: Squares are dense if their outer products have so many times the entries of the Gram matrix.
_DENSE = 5.0


class _Squares(NamedTuple):
    """By cone. The matrices have affine rows."""

    first_row: Indices
    v: Indices
    w: Matrix
    #: The row of G that has the sum, or -1 for the objective, and v's weight there.
    sum_row: Indices
    weight: Floats
    #: Their squares are at most v w.
    roots: Matrix


def with_merged_squares(reduced: Reduced, spared: Mask | None = None) -> Reduced:
    """A `spared` variable keeps its own square."""
    problem = reduced.problem
    if len(rotated_heads(problem).first) < _FEW_SQUARES:
        return reduced
    squares, replacements, merged = _summed_squares(problem), [], np.zeros(problem.n, dtype=bool)
    lengths = np.diff(squares.roots.indptr).astype(float)
    is_long = abs(squares.roots.sign()) @ np.append(0.0, np.ones(problem.n)) > 1
    is_free = True if spared is None else ~spared[squares.v]
    for members in _groups(squares, np.flatnonzero(is_long & is_free)):
        roots = scaled_matrix(take_rows(squares.roots, members), np.sqrt(squares.weight[members]))
        if lengths[members] @ lengths[members] < _DENSE * len(np.unique(roots.indices)) ** 2:
            continue
        total = unit_rows(1 + squares.v[members[:1]], 1 + problem.n) * squares.weight[members[0]]
        w, (head, *others) = take_rows(squares.w, members[:1]), squares.first_row[members].tolist()
        rows, nothing = stacked(total + w, total - w, 2 * roots), Matrix((0, 1 + problem.n))
        replacements.append(Replacement(head + np.arange(3), rows, [SecondOrder(rows.shape[0])]))
        replacements += [Replacement(row + np.arange(3), nothing, []) for row in others]
        merged[squares.v[members[1:]]] = True
    if not replacements:
        return reduced
    why = "only the sum of these squares matters"
    return triangular(
        reduced.then(ReplaceCones(why, replacements)).then(Fix(why, merged, np.zeros(problem.n)))
    )


def _groups(squares: _Squares, among: Indices) -> list[Indices]:
    """Those that have the same sum and the same w."""
    groups: dict[tuple[int, bytes, bytes], list[int]] = {}
    pairs = zip(
        among.tolist(), squares.sum_row[among].tolist(), split_rows(take_rows(squares.w, among)), strict=True
    )
    for k, sum_row, (index, value) in pairs:
        groups.setdefault((sum_row, index.tobytes(), value.tobytes()), []).append(k)
    return [np.array(members) for members in groups.values() if len(members) >= _FEW_SQUARES]


def _summed_squares(problem: Problem) -> _Squares:
    """Of the rotated cones in three dimensions, one of whose heads is a multiple of such a v."""
    heads, stated = rotated_heads(problem), stated_rows(problem)
    is_small = np.bincount(problem.cones.block_start)[heads.first] == 3
    first, second = heads.first[is_small], heads.second[is_small]
    split, (sum_row, weight) = canonical(heads.split @ stated), _sums(problem)
    leading = np.minimum(split.indptr[:-1], split.nnz - 1)
    column, slope = split.indices[leading] - 1, split.data[leading]
    is_v = (np.diff(split.indptr) == 1) & (column >= 0) & (slope > 0) & (weight[column] > 0)
    own = is_v[first] | is_v[second]
    first, second = first[own], second[own]
    on_v = np.where(is_v[first], first, second)
    v, roots = column[on_v], take_rows(stated, 2 * first + 3 - second)
    roots = scaled_matrix(canonical(roots @ definitions_of(problem, problem.integer)), slope[on_v] ** -0.5)
    return _Squares(first, v, take_rows(split, first + second - on_v), sum_row[v], weight[v], roots)


def _sums(problem: Problem) -> tuple[Indices, Floats]:
    """By variable, as in `_Squares`. The weight is zero unless it has only that place and two heads."""
    G, rows = problem.G, entry_rows(problem.G)
    entries = np.flatnonzero(problem.cones.linear_rows[rows] & (G.data < 0))
    sum_row, weight = np.full(problem.n, -1), problem.c.copy()
    sum_row[G.indices[entries]], weight[G.indices[entries]] = rows[entries], -G.data[entries]
    places = np.bincount(problem.rows.indices, minlength=problem.n) + (problem.c != 0)
    return sum_row, weight * ((places == 3) & ~problem.integer)
