"""The rule that rows may go. That loses no solution, but a row that was needed would let others in."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from harness.arrays import (
    Floats,
    Indices,
    Matrix,
    entry_rows,
    group_sums,
    stacked,
    take_rows,
)
from harness.audit.reductions.frame import require_cones, require_rows, require_same_variables
from harness.audit.reductions.known import Known
from harness.audit.reductions.refusal import distances, require, require_among, require_not_weaker
from harness.audit.reductions.rows import audited_rows, negated, totals
from harness.cones import Cone, ConeProduct, SecondOrder
from harness.model import Problem
from harness.model.tolerances import Tolerances

_NEEDED = "a row is dropped that the others are not seen to imply"


def check_dropped(before: Problem, after: Problem, staying: Indices) -> None:
    require_same_variables(before, after)
    require_rest_of_cones(before, after, staying)
    require_rows(after, take_rows(audited_rows(before), staying))
    require_needless(before, after, audited_rows(before), staying)


def require_rest_of_cones(before: Problem, after: Problem, staying: Indices) -> None:
    """A non-linear cone stays or goes as a whole, but a second-order cone may lose rows of its tail."""
    require_among(staying, 0, len(before.rows_rhs), "a row")
    require(np.diff(staying) > 0, "the rows change their order")
    rows = staying[staying >= len(before.e)] - len(before.e)
    starts = np.cumsum([0, *(cone.dim for cone in before.cones)])
    firsts = np.searchsorted(rows, starts)
    has_head = np.append(rows, -1)[firsts[:-1]] == starts[:-1]
    left: list[Cone] = []
    for cone, count, keeps_head in zip(
        before.cones, np.diff(firsts).tolist(), has_head.tolist(), strict=True
    ):
        if count == cone.dim:
            left.append(cone)
        elif count:
            require(cone.linear or (isinstance(cone, SecondOrder) and keeps_head), "a cone loses a row")
            left.append(replace(cone, dim=count))
    require_cones(after, len(staying) - len(rows), ConeProduct(left))


def require_needless(before: Problem, after: Problem, rows: Matrix, staying: Indices) -> None:
    """`rows` are those of `before` over the variables of `after`."""
    goes, count = np.ones(len(before.rows_rhs), dtype=bool), len(before.e)
    goes[staying] = False
    is_linear = np.append(np.ones(count, dtype=bool), before.cones.linear_rows)
    _require_implied(after, _inequalities(rows, np.flatnonzero(goes & is_linear), count))
    for cone, blocks in before.cones.nonlinear_groups if (goes & ~is_linear).any() else ():
        numbers = count + blocks[goes[count + blocks].any(axis=1)]
        is_whole = goes[numbers].all(axis=1)
        require(take_rows(rows, numbers[~is_whole][goes[numbers[~is_whole]]]).data == 0, _NEEDED)
        whole = take_rows(rows, numbers[is_whole].ravel())
        require(whole.indices == 0, _NEEDED)
        if is_whole.any():
            points, sizes = (own.reshape(-1, cone.dim) for own in totals(whole))
            require_not_weaker(distances(cone, points), sizes.max(axis=1), _NEEDED)


def _inequalities(rows: Matrix, numbers: Indices, equations: int) -> Matrix:
    """These rows, and the other side of those that are equations."""
    return stacked(take_rows(rows, numbers), negated(take_rows(rows, numbers[numbers < equations])))


def _require_implied(after: Problem, rows: Matrix) -> None:
    """Each is non-negative by the stated bounds, or by a parallel row."""
    excess, sizes = Known(after).largest(negated(rows))
    left = np.flatnonzero(~(excess <= Tolerances.REDUCTION_NEAR_MISS * sizes) | np.isinf(excess))
    if not len(left):
        return
    wanted, offsets = _directions(take_rows(rows, left))
    is_linear = np.append(np.ones(len(after.e), dtype=bool), after.cones.linear_rows)
    tightest = dict.fromkeys(wanted, np.inf)
    others = _directions(_inequalities(audited_rows(after), np.flatnonzero(is_linear), len(after.e)))
    for direction, offset in zip(others[0], others[1].tolist(), strict=True):
        if direction in tightest:
            tightest[direction] = min(tightest[direction], offset)
    require_not_weaker(np.array([tightest[own] for own in wanted]) - offsets, abs(offsets), _NEEDED)


def _directions(rows: Matrix) -> tuple[list[bytes], Floats]:
    """Each row over the size of its first coefficient: its coefficients as a key, and its constant."""
    own, count, is_variable = entry_rows(rows), rows.shape[0], rows.indices > 0
    starts = np.searchsorted(own[is_variable], np.arange(count + 1))
    firsts = np.where(np.diff(starts) > 0, abs(np.append(rows.data[is_variable], 1.0)[starts[:-1]]), 1.0)
    pairs = np.column_stack([rows.indices, rows.data / firsts[own]])[is_variable]
    text, ends = pairs.tobytes(), (starts * 2 * pairs.itemsize).tolist()
    keys = [text[start:stop] for start, stop in pairwise(ends)]
    return keys, group_sums(own[~is_variable], rows.data[~is_variable], count) / firsts
