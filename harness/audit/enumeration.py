"""Testing cuts at every value of a few integer variables.

A cut may also have one continuous variable t. Only constraints that stay satisfied as t moves in the cut's
favour are used. So if the point at which t just fails the cut is infeasible, so is every worse one.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, Indices, Mask, Matrix, scaled_matrix, stacked
from harness.clock import is_past
from harness.cones import Cone
from harness.domain.bounds import Box
from harness.model import Cut, Problem
from harness.model.tolerances import Tolerances
from harness.validity.claims import confirming_margins, usual_step

#: So many points take a few seconds.
_MOST_POINTS = 2**22
#: Points are tested in batches that fit the processor's cache.
_BATCH = 2**12
#: So many halvings of an interval leave about its rounding error.
_HALVINGS = 50
#: A point is outside a cone that has t only if it misses by this share of its terms, which is over rounding.
_ROUNDING = 1e-11


class Space(NamedTuple):
    """What is enumerated for a cut. Cuts with equal spaces share the work."""

    integers: tuple[int, ...]
    #: The continuous variable, and the sign of its coefficient.
    continuous: int | None
    sign: float
    rows: tuple[int, ...]


class _Constraint(NamedTuple):
    """`matrix @ point + offset` lies in the cone, or the orthant. A point is the integers and sign * t."""

    matrix: Floats
    offset: Floats
    cone: Cone | None
    tolerance: float

    def holds(self, points: Floats) -> Mask:
        slacks = points @ self.matrix.T + self.offset
        room = self.tolerance * (abs(points) @ abs(self.matrix).T + abs(self.offset))
        if self.cone is None:
            return np.asarray((slacks >= -room).all(axis=1))
        return np.asarray(~(self.cone.violation(slacks) > room.max(axis=1)))


def space_for(problem: Problem, box: Box, cut: Cut, rows: Mask) -> Space | None:
    """The cut's integer variables, with those of the cones among the rows while that is cheap; or None."""
    continuous = cut.index[~problem.integer[cut.index]]
    integers = set(cut.index[problem.integer[cut.index]].tolist())
    if len(continuous) > 1 or _count(box, integers) > _MOST_POINTS or not cut.value.all():
        return None
    for _, block in _cones(problem, rows):
        others = np.setdiff1d(problem.rows[block].indices, continuous)
        if (
            problem.integer[others].all()
            and _count(box, wider := integers | set(others.tolist())) <= _MOST_POINTS
        ):
            integers = wider
    t = int(continuous[0]) if len(continuous) else None
    sign = 1.0 if t is None else float(np.sign(cut.value[cut.index == t][0]))
    return Space(tuple(sorted(integers)), t, sign, tuple(np.flatnonzero(rows).tolist()))


def suspect_values(
    problem: Problem, box: Box, space: Space, cuts: Sequence[Cut], sides: Floats, deadline: float
) -> list[Floats | None] | None:
    """For each cut, values of the integers at which its left side may be under its entry of `sides`.

    A cut with none is valid. The whole answer is None if the time ran out.
    """
    integers = np.array(space.integers, dtype=np.int64)
    without_t, with_t = _constraints(problem, box, space)
    dense = np.zeros((len(cuts), problem.n))
    for row, cut in zip(dense, cuts, strict=True):
        row[cut.index] = cut.value
    on_t = np.ones(len(cuts)) if space.continuous is None else abs(dense[:, space.continuous])
    steps = np.array([Tolerances.MARGIN * usual_step(problem, cut) for cut in cuts])
    unused = np.array([np.inf if cut.margin is None else cut.margin - cut.rhs for cut in cuts]) + sides
    most = np.clip(unused, 0.0, steps) / on_t
    suspects: list[Floats | None] = [None] * len(cuts)

    def violated(points: Floats, needed: Floats) -> Mask:
        if space.continuous is None:
            return needed > 0
        points[:, -1] = needed
        return _all_hold(with_t, points)

    for points in _batches(box, integers, without_t):
        if is_past(deadline):
            return None
        if not (undecided := [k for k, found in enumerate(suspects) if found is None]):
            break
        needed = (sides[undecided] - points[:, :-1] @ dense[undecided][:, integers].T) / on_t[undecided]
        if space.continuous is not None:
            needed -= confirming_margins(needed, most[undecided])
        # A point that satisfies the most demanding cut satisfies all.
        doubtful = violated(points, needed.max(axis=1))
        points, needed = points[doubtful], needed[doubtful]
        for k, own in zip(undecided, needed.T, strict=True):
            if len(points) and (bad := violated(points, own)).any():
                suspects[k] = points[bad][-1, :-1]
    return suspects


def extreme_points(
    problem: Problem, box: Box, space: Space, reach: float, deadline: float
) -> Iterator[Floats]:
    """Batches of points: the integers, and t as far against its sign as the constraints let it go.

    They are for finding a fault, so t is only searched for within `reach`.
    """
    without_t, with_t = _constraints(problem, box, space)
    for points in _batches(box, np.array(space.integers, dtype=np.int64), without_t):
        if is_past(deadline):
            return
        low, high = np.full(len(points), -reach), np.full(len(points), reach)
        for _ in range(0 if space.continuous is None else _HALVINGS):
            points[:, -1] = middle = (low + high) / 2
            holds = _all_hold(with_t, points)
            low, high = np.where(holds, low, middle), np.where(holds, middle, high)
        points[:, -1] = space.sign * high
        yield points


def _batches(box: Box, integers: Indices, constraints: Sequence[_Constraint]) -> Iterator[Floats]:
    """All values of the integers that satisfy the constraints, with a last column for t."""
    lowest, counts = _ranges(box, integers)
    strides = np.cumprod(counts) // counts
    for start in range(0, total := int(counts.prod()), _BATCH):
        numbers = np.arange(start, min(start + _BATCH, total))[:, None]
        points = np.hstack([lowest + numbers // strides % counts, 0.0 * numbers])
        yield points[_all_hold(constraints, points)]


def _ranges(box: Box, integers: Indices) -> tuple[Floats, Indices]:
    lowest = np.ceil(box.lower[integers] - Tolerances.FEASIBILITY)
    highest = np.floor(box.upper[integers] + Tolerances.FEASIBILITY)
    return lowest, np.maximum(highest - lowest + 1, 1).astype(np.int64)


def _count(box: Box, integers: set[int]) -> float:
    return math.prod(max(float(box.upper[j] - box.lower[j]), 0.0) + 1 for j in integers)


def _cones(problem: Problem, rows: Mask) -> list[tuple[Cone, Indices]]:
    numbered = [(cone, len(problem.e) + blocks) for cone, blocks in problem.cones.nonlinear_groups]
    return [(cone, block) for cone, blocks in numbered for block in blocks[rows[blocks[:, 0]]]]


def _all_hold(constraints: Sequence[_Constraint], points: Floats) -> Mask:
    holds = np.ones(len(points), dtype=bool)
    for constraint in constraints if len(points) else ():
        holds &= constraint.holds(points)
    return holds


def _constraints(problem: Problem, box: Box, space: Space) -> tuple[list[_Constraint], list[_Constraint]]:
    """Those of the space's rows that can be used: first without t, and then with it."""
    rows = np.isin(np.arange(len(problem.rows_rhs)), space.rows)
    t, inside = space.continuous, list(space.integers)

    def on_points(matrix: Matrix) -> Floats:
        last = np.zeros((matrix.shape[0], 1)) if t is None else space.sign * matrix[:, [t]].toarray()
        return np.hstack([matrix[:, inside].toarray(), last])

    equations = np.flatnonzero(rows[: len(problem.e)])
    linear = np.flatnonzero(rows[len(problem.e) :] & problem.cones.linear_rows)
    matrix = stacked(problem.E[equations], -problem.E[equations], problem.G[linear])
    offsets = np.concatenate([-problem.e[equations], problem.e[equations], problem.h[linear]])
    # Any other variable takes the bound that helps its row most.
    is_other = ~np.isin(np.arange(problem.n), inside if t is None else [*inside, t])
    others = scaled_matrix(matrix, None, is_other.astype(float)).tocoo()
    others.eliminate_zeros()
    help_given = -box.least_products(-others.data, others.col)
    room = Tolerances.FEASIBILITY * abs(help_given)
    offsets = offsets + np.bincount(others.row, help_given + room, len(offsets))
    dense = on_points(matrix)
    if t is not None:
        dense = np.vstack([dense, np.eye(len(inside) + 1)[-1]])
        offsets = np.append(offsets, -box.lower[t] if space.sign > 0 else box.upper[t])
    without_t, with_t = (
        [_Constraint(dense[usable], offsets[usable], None, tolerance)]
        for usable, tolerance in (
            (np.isfinite(offsets) & (dense[:, -1] == 0), Tolerances.FEASIBILITY),
            (np.isfinite(offsets) & (dense[:, -1] > 0), _ROUNDING),
        )
    )
    for cone, block in _cones(problem, rows):
        if is_other[problem.rows[block].indices].any():
            continue
        dense, offsets = on_points(problem.rows[block]), -problem.rows_rhs[block]
        if not dense[:, -1].any():
            without_t.append(_Constraint(dense, offsets, cone, Tolerances.FEASIBILITY))
        elif cone.violation(dense[None, :, -1])[0] == 0:
            with_t.append(_Constraint(dense, offsets, cone, _ROUNDING))
    return without_t, with_t
