"""Rows and cones that a node's fixed variables leave with no interior, although they constrain nothing.

Their multipliers would grow without end, and spoil each child's start. So a lane's constants are moved to
give them an interior. That only steers the solve, since a proof reads the problem's own rows.
"""

import math

from harness.arrays import Floats
from harness.compiled import compiled
from harness.compiled.lanes import LaneArray
from harness.solvers.batch.program import Program

#: A constant under this is zero, in scaled units.
_ZERO = 1e-9
#: With less slack than this in the parent's point, a row was not yet dead there.
_NEWLY_DEAD = 0.1


class Pinning(Program):
    """A program whose lanes have their own constants and fixed variables."""

    #: By node: 1 unless the variable is pinned.
    free: LaneArray
    #: By row.
    constant: LaneArray
    #: The constant that the problem states, or NaN for the bound of an integer variable.
    stated: Floats


@compiled
def _fixed_value(p: Pinning, k: int, i: int) -> float:
    """The row's value, or NaN if it has a free variable."""
    shape, total = p.shape, p.stated[i]
    for entry in range(shape.row_start[i], shape.row_start[i + 1]):
        if p.free[shape.row_node[entry], k] != 0:
            return math.nan
        total += shape.row_value[entry] * p.w[shape.row_node[entry], k]
    return float(total)


@compiled
def _is_zero(p: Pinning, k: int, i: int) -> bool:
    return abs(_fixed_value(p, k, i)) <= _ZERO


@compiled
def _generic_value(p: Pinning, k: int, i: int) -> float:
    """At a point whose free variables have unrelated values. Only equal rows agree there."""
    shape, total = p.shape, p.stated[i]
    for entry in range(shape.row_start[i], shape.row_start[i + 1]):
        node = shape.row_node[entry]
        total += shape.row_value[entry] * (
            1.0 + 1.0 / (node + math.pi) if p.free[node, k] != 0 else p.w[node, k]
        )
    return float(total)


@compiled
def _lift(p: Pinning, k: int, i: int) -> None:
    p.constant[i, k] += 1.0
    if p.s[i, k] < _NEWLY_DEAD:
        p.s[i, k], p.dual[i, k] = 1.0, 0.0


@compiled
def release_row(p: Pinning, k: int, i: int) -> None:
    p.constant[i, k] = p.stated[i]
    if _is_zero(p, k, i):
        _lift(p, k, i)


@compiled
def release_cones(p: Pinning, k: int) -> None:
    shape = p.shape
    for i in range(shape.linear_rows, len(p.stated)):
        p.constant[i, k] = p.stated[i]
    for cone in range(shape.second_orders):
        _release_second_order(p, k, shape.cone_start[cone], shape.cone_start[cone + 1])
    for cone in range(shape.first_semidefinite, len(shape.cone_start) - 1):
        _release_semidefinite(p, k, shape.cone_start[cone], shape.cone_start[cone + 1])


@compiled
def _release_second_order(p: Pinning, k: int, head: int, stop: int) -> None:
    """As ||r||^2 <= u v with r = u = 0, it only keeps v non-negative. It does the same with u = 1."""
    other = head
    for i in range(stop - 1, head, -1):
        if not _is_zero(p, k, i):
            if other != head:
                return
            other = i
    if other == head:
        if _is_zero(p, k, head):
            for i in range(head + 1, stop):
                p.s[i, k] = p.dual[i, k] = 0.0
            _lift(p, k, head)
        return
    first, second = _generic_value(p, k, head), _generic_value(p, k, other)
    sign = math.copysign(1.0, first * second)
    if abs(first - sign * second) > _ZERO:
        return
    p.constant[head, k] += 0.5
    p.constant[other, k] -= 0.5 * sign
    if p.s[head, k] - sign * p.s[other, k] < _NEWLY_DEAD:
        on_v = 0.5 * (p.dual[head, k] + sign * p.dual[other, k])
        for i in range(head, stop):
            p.s[i, k] = p.dual[i, k] = 0.0
        p.s[head, k], p.s[other, k], p.dual[head, k], p.dual[other, k] = 0.5, -0.5 * sign, on_v, sign * on_v


@compiled
def _release_semidefinite(p: Pinning, k: int, first: int, stop: int) -> None:
    """An empty row of the matrix gets a diagonal entry."""
    n = int(math.sqrt(2.0 * (stop - first)))
    for a in range(n):
        is_empty = True
        for b in range(n):
            is_empty = is_empty and _is_zero(p, k, first + _place(n, a, b))
        for b in range(n if is_empty else 0):
            i = first + _place(n, a, b)
            p.s[i, k] = p.dual[i, k] = 0.0
        if is_empty:
            _lift(p, k, first + _place(n, a, a))


@compiled
def _place(n: int, a: int, b: int) -> int:
    return (min(a, b) * (2 * n - min(a, b) - 1) >> 1) + max(a, b)
