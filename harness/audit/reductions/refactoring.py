"""The rule that other rows have the same sum of squares, as in a diagonal or a triangular factor."""

import numpy as np
from scipy import linalg

from harness.arrays import Floats, Indices, Matrix, entry_sizes, from_rows, stacked, take_rows
from harness.audit.reductions.frame import (
    cone_rows,
    equations,
    in_place_of,
    replaced_cones,
    require_cones,
    require_rows,
    require_same_variables,
    require_second_order,
)
from harness.audit.reductions.known import fixed_point
from harness.audit.reductions.refusal import require, require_no_excess
from harness.audit.reductions.rows import combined, with_values
from harness.audit.reductions.substitutions import definitions
from harness.clock import check_time
from harness.cones import SecondOrder
from harness.model import Problem
from harness.model.tolerances import Tolerances
from harness.reductions.certificates import Refactored

_OTHER_SUM = "the new squares do not have the same sum"


def check_refactored(before: Problem, after: Problem, refactored: Refactored, origins: Indices) -> None:
    """`origins` only tells how many rows each new cone has."""
    cones, count = refactored.cones, len(before.e)
    require_same_variables(before, after)
    require_second_order(before, [cone.rows for cone in cones])
    firsts = np.array([count + cone.rows[0] for cone in cones])
    ends = (np.searchsorted(origins, firsts + step).tolist() for step in (0, 1))
    places = [np.arange(start, stop) - count for start, stop in zip(*ends, strict=True)]
    dims = {int(cone.rows[0]): len(own) for cone, own in zip(cones, places, strict=True)}
    require_cones(
        after, count, replaced_cones(before, {row: [SecondOrder(dim)] for row, dim in dims.items()})
    )

    old = with_values(cone_rows(before), *fixed_point(before, refactored.fixed))
    found, columns, rows = cone_rows(after), definitions(before, refactored.solved), []
    for cone, own in zip(cones, places, strict=True):
        check_time()
        going = np.setdiff1d(cone.rows, cone.staying)
        is_a_part = len(going) + len(cone.staying) == len(cone.rows) and len(own) >= len(cone.staying)
        require(
            is_a_part and cone.staying[:1].tolist() == [cone.rows[0]], "other rows stay than the cone has"
        )
        is_rewritten = np.isin(cone.rows, cone.rewritten)
        block = stacked(
            take_rows(old, cone.rows[~is_rewritten]),
            combined(take_rows(old, cone.rows[is_rewritten]), columns),
        )
        place = np.argsort(np.argsort(is_rewritten, kind="stable"))
        new = take_rows(found, own[len(cone.staying) :])
        _require_same_norm(take_rows(block, place[going - cone.rows[0]]), new)
        rows += [take_rows(block, place[cone.staying - cone.rows[0]]), new]
    starts = np.repeat(list(dims), list(dims.values()))
    replaced = in_place_of(before, np.concatenate([cone.rows for cone in cones]), stacked(*rows), starts)
    require_rows(after, stacked(equations(before), replaced))


def _require_same_norm(old: Matrix, new: Matrix) -> None:
    """Both have the same triangular factor, so a rotation takes the one to the other.

    Their Gram matrices would hide too much: at a close fit, the sum is far under the rounding of those.
    """
    used = np.unique(old.indices[old.data != 0])
    require(np.isin(new.indices, used), _OTHER_SUM)
    if not len(used):
        return
    lengths = np.linalg.norm(_dense(entry_sizes(old), used), axis=0)
    # Pivoting puts the dependent columns last, where their rounding turns no later row.
    first, order = linalg.qr(_triangle(_dense(old, used) / lengths), mode="r", pivoting=True)
    second = _triangle((_dense(new, used) / lengths)[:, order])
    signs = np.where((first * second).sum(axis=1) < 0, -1.0, 1.0)
    misses = np.linalg.norm(first - signs[:, None] * second, axis=0)
    require_no_excess(misses, np.ones(len(used)), _OTHER_SUM, Tolerances.REFACTORING)


def _dense(rows: Matrix, columns: Indices) -> Floats:
    """These columns, which have all its entries but zeros."""
    places = np.minimum(np.searchsorted(columns, rows.indices), len(columns) - 1)
    return np.asarray(from_rows(rows.data, places, rows.indptr, (rows.shape[0], len(columns))).toarray())


def _triangle(dense: Floats) -> Floats:
    """The square factor R of its QR factorization."""
    width = dense.shape[1]
    factor = np.linalg.qr(dense, mode="r")
    return np.vstack([factor, np.zeros((width - len(factor), width))])
