"""Gates: the cones that say "this variable is 0 while that binary has this value", and need no big-M.

A gate is s^2 <= t u, where t has no cost and is in no other row, and u is a binary or its complement. While
u is 0 the gate is *shut*, and its *member* s is 0. Otherwise it is *open*, and t can rise to allow any s. No
multipliers can show that s is 0, and a u of 1e-9 opens it wide, so it needs branching on its *switch*.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from harness.arrays import (
    Floats,
    Indices,
    Mask,
    Matrix,
    canonical,
    entry_rows,
    scaled_matrix,
    stacked,
    take_rows,
    unit_rows,
)
from harness.model.heads import rotated_heads
from harness.model.problem import Problem, per_problem

#: In place of a variable or a row.
ABSENT = -1
#: What a message calls them.
WITHOUT_BOUNDS = "an indicator, SOS or semi-continuous variable that lacks finite bounds"


class Gates(NamedTuple):
    """Each array has an entry for each gate. Reductions may have shifted the variables, or fixed some."""

    #: The first of the cone's three rows of G.
    row: Indices
    #: t, and then s with the value that it must have. A constant s is ABSENT, and has minus its own value.
    head: Indices
    member: Indices
    value: Floats
    #: u is `slope * (switch - shut_at)`. A constant u has an ABSENT switch, and is the slope.
    switch: Indices
    slope: Floats
    shut_at: Floats
    #: The one row among the problem's `rows` that has the member, if it has no other use: an indicator's.
    relieved: Indices

    @property
    def size(self) -> int:
        return len(self.row)

    @property
    def is_shut(self) -> Mask:
        """For good."""
        return np.asarray((self.switch == ABSENT) & (self.slope == 0))

    @property
    def is_open(self) -> Mask:
        """For good."""
        return np.asarray((self.switch == ABSENT) & (self.slope > 0))

    def among(self, kept: Mask) -> "Gates":
        parts: list[Any] = [own[kept] for own in self]
        return Gates(*parts)

    def cone_rows(self, count: int) -> Mask:
        """Among so many rows of G."""
        return np.isin(np.arange(count), self.row[:, None] + np.arange(3))


@per_problem
def gates(problem: Problem) -> Gates:
    """Those of the problem."""
    uses = np.bincount(problem.rows.indices, minlength=problem.n)
    # A head's two uses are in its cone. A member that only relieves a row has that row and its cone.
    is_spare = (problem.c == 0) & ~problem.integer & (uses == 2)
    found = list(_gates_with_heads(problem, is_spare)) if is_spare.any() else []
    row, head, member, value, switch, slope, shut_at = np.reshape(found, (-1, 7)).T
    row, head, member, switch = (own.astype(np.int64) for own in (row, head, member, switch))
    relieved = np.full(problem.n + 1, ABSENT)
    if found:
        is_linear = np.append(np.ones(len(problem.e), dtype=bool), problem.cones.linear_rows)
        rows_of, columns = entry_rows(problem.rows), problem.rows.indices
        entries = is_linear[rows_of] & is_spare[columns]
        relieved[columns[entries]] = rows_of[entries]
    return Gates(row, head, member, value, switch, slope, shut_at, relieved[member])


def _gates_with_heads(problem: Problem, is_head: Mask) -> Iterator[tuple[float, ...]]:
    heads, lengths = rotated_heads(problem), np.bincount(problem.cones.block_start, minlength=1)
    small = (lengths[heads.first] == 3) & (abs(problem.G) @ is_head > 0)[heads.first]
    if small.any():
        matrix, constants = canonical(heads.split @ problem.G), heads.split @ problem.h
        for first, second in zip(heads.first[small].tolist(), heads.second[small].tolist(), strict=True):
            u, w, s = (_single(matrix, constants, i) for i in (first, second, 2 * first + 3 - second))
            if gate := _gate(problem, is_head, u, w, s) or _gate(problem, is_head, w, u, s):
                yield first, *gate


class _Single(NamedTuple):
    """`slope * variable + constant`."""

    variable: int
    slope: float
    constant: float

    @property
    def zero(self) -> float:
        """Where it is 0. It is NaN if no number is that exactly."""
        if self.variable == ABSENT:
            return -self.constant
        at = 0.0 - self.constant / self.slope
        return at if self.slope * at + self.constant == 0 else np.nan


def _single(matrix: Matrix, constants: Floats, row: int) -> _Single | None:
    first, stop = matrix.indptr[row : row + 2]
    if stop - first > 1:
        return None
    variable, slope = (
        (int(matrix.indices[first]), float(matrix.data[first])) if stop > first else (ABSENT, 0.0)
    )
    return _Single(variable, slope, float(constants[row]))


def _gate(
    problem: Problem, is_head: Mask, t: _Single | None, u: _Single | None, s: _Single | None
) -> tuple[float, ...] | None:
    if t is None or u is None or s is None or not (t.slope > 0 and is_head[t.variable]) or np.isnan(s.zero):
        return None
    if u.variable == ABSENT:
        return (t.variable, s.variable, s.zero, ABSENT, u.constant, 0.0) if u.constant >= 0 else None
    if not (problem.integer[u.variable] and u.zero % 1 == 0):
        return None
    return t.variable, s.variable, s.zero, u.variable, u.slope, u.zero


def strain_rows(problem: Problem, sizes: Floats) -> tuple[Matrix, Floats, Indices]:
    """Rows `A x >= b` that hold once a switch shuts its gate, of length 1 in these sizes; and their gates.

    The member of an inequality's gate is no part of them, since a relaxation need not give it a value.
    """
    found = gates(problem)
    switched = (found.switch != ABSENT) & (found.member != ABSENT)
    by_row = np.flatnonzero(switched & (found.relieved >= len(problem.e)))
    by_member = np.flatnonzero(switched & (found.relieved < len(problem.e)))
    at_rest = np.zeros(problem.n)
    at_rest[found.member[by_row]] = found.value[by_row]
    rows, members = (
        take_rows(problem.rows, found.relieved[by_row]),
        unit_rows(found.member[by_member], problem.n),
    )
    others = scaled_matrix(
        rows, None, np.where(np.isin(np.arange(problem.n), found.member[by_row]), 0.0, 1.0)
    )
    matrix = canonical(stacked(others, members, Matrix(-members)))
    values = found.value[by_member]
    sides = np.concatenate([problem.rows_rhs[found.relieved[by_row]] - rows @ at_rest, values, -values])
    lengths = abs(matrix) @ sizes
    scales = 1 / np.where(lengths > 0, lengths, 1.0)
    return scaled_matrix(matrix, scales), sides * scales, np.concatenate([by_row, by_member, by_member])


def without_gates(problem: Problem) -> Problem:
    """A relaxation in which the gates that can be open, and the rows that they relieve, always hold.

    Its continuous optimum is the problem's, which that only approaches as t grows without end.
    """
    found = gates(problem)
    if not found.size:
        return problem
    is_spent = ~found.is_shut | ((found.member == ABSENT) & (found.value == 0))
    dropped = np.zeros(len(problem.rows_rhs), dtype=bool)
    dropped[len(problem.e) + found.row[is_spent, None] + np.arange(3)] = True
    dropped[found.relieved[is_spent & (found.relieved != ABSENT)]] = True
    equations, rows = np.split(dropped, [len(problem.e)])
    return replace(
        problem,
        E=canonical(scaled_matrix(problem.E, 1.0 * ~equations)),
        e=problem.e * ~equations,
        G=canonical(scaled_matrix(problem.G, 1.0 * ~rows)),
        h=np.where(rows, problem.cones.interior_point(), problem.h),
    ).read_only()


def with_gates_filled(problem: Problem, x: Floats) -> Floats:
    """The point with each t, and each member that only relieves a row, at a value that satisfies its rows."""
    found, x = gates(problem), x.copy()
    if not found.size:
        return x
    u = found.slope * np.where(found.switch == ABSENT, 1.0, x[found.switch] - found.shut_at)
    relieves = found.relieved != ABSENT
    x[found.member[relieves]] = found.value[relieves]
    able = np.flatnonzero(relieves & (u > 0))
    rows, first = np.unique(found.relieved[able], return_index=True)
    members = found.member[able[first]]
    if len(rows):
        short = (problem.rows_rhs - problem.rows @ x)[rows]
        short = np.where(rows < len(problem.e), short, 2 * short.clip(min=0.0))
        x[members] += short / problem.rows[rows, members]
    x[found.head] = 0.0
    # The cone's residual, (head^2 - rest^2), rises with t at this rate. It gets plenty to spare.
    block = found.row[:, None] + np.arange(3)
    slacks = problem.slacks(x)[block] * [1.0, -1.0, -1.0]
    slopes = (problem.G @ np.isin(np.arange(problem.n), found.head))[block]
    residuals, rates = (slacks**2) @ [1.0, -1.0, -1.0], 2 * (slacks * slopes).sum(axis=1)
    least = np.where(u > 0, -residuals / np.where(u > 0, rates, 1.0), -slacks[:, 0] / slopes[:, 0])
    x[found.head] = least + abs(least) + 1.0
    return x
