"""The rules that rest on known bounds: a row that they imply, and a block that a binary shifts."""

import numpy as np

from harness.arrays import Floats, Indices, Mask, Matrix, entry_rows, from_rows, group_sums, take_rows
from harness.audit.reductions.frame import (
    OTHER_ROWS,
    appended_rows,
    cone_rows,
    equations,
    require_cones,
    require_same_variables,
)
from harness.audit.reductions.known import Known
from harness.audit.reductions.refusal import (
    NearMiss,
    distances,
    require,
    require_among,
    require_no_excess,
    require_not_weaker,
)
from harness.audit.reductions.rows import NONE, negated, require_equal, totals
from harness.cones import Cone
from harness.model import Problem
from harness.model.tolerances import Tolerances
from harness.reductions.certificates import Implied, Shifted


def check_implied(before: Problem, after: Problem, implied: Implied) -> None:
    known, rows = Known(before, implied.implications), negated(appended_rows(before, after))
    # A term may be at its largest under any case that holds in all solutions, such as its own literal's.
    columns, terms = rows.indices.astype(np.int64) - 1, np.arange(rows.nnz + 1)
    opposites = 2 * columns + (rows.data < 0)
    cases = np.where((columns >= 0) & np.isin(opposites ^ 1, known.impossible), opposites, NONE)
    largest = known.largest_terms(from_rows(rows.data, rows.indices, terms, (rows.nnz, rows.shape[1])), cases)
    excess, sizes = totals(from_rows(largest.data, largest.indices, rows.indptr, rows.shape))
    require_no_excess(excess, sizes, "a new row does not follow from the known bounds")


def check_shifted(before: Problem, after: Problem, shifted: Shifted) -> None:
    require_same_variables(before, after)
    require_cones(after, len(before.e), before.cones)
    require_equal(equations(before), equations(after), OTHER_ROWS)
    known, starts = Known(before, shifted.implications), before.cones.block_start
    known.require_binaries(shifted.literals)
    require_among(shifted.starts, 0, len(before.h), "a row")
    literals = np.full(len(starts), NONE)
    literals[shifted.starts] = shifted.literals
    literals = literals[starts]

    old, new = cone_rows(before), cone_rows(after)
    same, changed = np.flatnonzero(literals == NONE), np.flatnonzero(literals != NONE)
    require_equal(take_rows(old, same), take_rows(new, same), OTHER_ROWS)
    was, now = (_where_true(take_rows(own, changed), literals[changed] ^ 1) for own in (old, new))
    require_equal(was, now, "a block changes where its literal is false")
    for cone, blocks in before.cones.groups:
        if len(rows := blocks[literals[blocks[:, 0]] != NONE].ravel()):
            _check_blocks(known, cone, take_rows(old, rows), take_rows(new, rows), literals[rows])


def _check_blocks(known: Known, cone: Cone, old: Matrix, new: Matrix, literals: Indices) -> None:
    """Copies of one cone, where the literal beside each row is true."""
    was, now = (_slopes(own, literals).reshape(-1, cone.dim) for own in (old, new))
    slopes = (abs(was) + abs(now)).max(axis=1)
    require_not_weaker(distances(cone, was - now), slopes, "a block becomes weaker")
    points, sizes = _corners(known, cone, new, literals[:: cone.dim])
    excess, fault = distances(cone, points), "a new block can be outside its cone"
    # The old big-M excuses nothing, but what is lost beside it is no sign of a mistake.
    is_lost = excess <= Tolerances.NEGLIGIBLE_RESIDUAL * slopes
    require_no_excess(excess[~is_lost], sizes[~is_lost], fault)
    if (excess > Tolerances.REDUCTION_ROUNDING * sizes).any():
        raise NearMiss(fault)


def _is_on_switch(rows: Matrix, literals: Indices) -> Mask:
    return np.asarray(rows.indices == 1 + literals[entry_rows(rows)] // 2)


def _where_true(rows: Matrix, literals: Indices) -> Matrix:
    """Each row with the binary of the literal beside it at that value."""
    goes = _is_on_switch(rows, literals)
    data = rows.data * np.where(goes, literals[entry_rows(rows)] % 2, 1.0)
    return from_rows(data, np.where(goes, 0, rows.indices), rows.indptr, rows.shape)


def _slopes(rows: Matrix, literals: Indices) -> Floats:
    """What each row gains as the literal beside it becomes true."""
    own = _is_on_switch(rows, literals)
    return group_sums(entry_rows(rows)[own], rows.data[own], len(literals)) * (2 * (literals % 2) - 1)


def _corners(known: Known, cone: Cone, rows: Matrix, cases: Indices) -> tuple[Floats, Floats]:
    """Each block at the bounds from which every variable only moves it into the cone, and its size there."""
    block, place = np.divmod(entry_rows(rows), cone.dim)
    pairs, pair = np.unique(block * rows.shape[1] + rows.indices, return_inverse=True)
    blocks, columns = np.divmod(pairs, rows.shape[1])
    moves = np.zeros((len(pairs), cone.dim))
    moves[pair, place] = rows.data
    values, own = np.ones(len(pairs)), np.flatnonzero(columns)
    lower = known.least(cases[blocks[own]], 2 * columns[own] - 1)
    upper = -known.least(cases[blocks[own]], 2 * columns[own] - 2)
    rising, falling = (distances(cone, sign * moves[own]) for sign in (1, -1))
    fault = "a variable of a new block has no bound that keeps it in its cone"
    values[own] = np.where(rising <= falling, lower, upper)
    require(np.isfinite(values), fault)
    require_no_excess(np.minimum(rising, falling) * (lower < upper), abs(moves[own]).max(axis=1), fault)
    terms = from_rows(rows.data * values[pair], rows.indices, rows.indptr, rows.shape)
    points, sizes = (each.reshape(-1, cone.dim) for each in totals(terms))
    return points, sizes.max(axis=1)
