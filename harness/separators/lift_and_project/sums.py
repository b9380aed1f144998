"""Splits on sums of binary variables that belong together.

Of a *set*, at most one member is 1, and the split on a part of it asks whether that one is in the part.
If its members choose a size among whole multiples of some amount, that multiple gets a split too.
A *square* may have a few variables with different switches. The split on the sum of those asks whether any is
on, and its hull is the rank-one strengthening of Atamtürk and Gómez.
"""

from collections.abc import Iterator

import numpy as np

from harness.arrays import Floats, Indices, Matrix, canonical, entry_rows, split_rows, stacked, take_rows
from harness.domain.probing import probing
from harness.model import Problem, Split
from harness.model.problem import per_problem
from harness.reductions.affine import rows_on_binaries

#: A sum is worth a split from this distance to a whole number on, and a member counts from this value on.
_AWAY, _PRESENT = 0.05, 1e-3
#: With more switches than this, a square is nearly always on.
_MOST_SWITCHES = 6
#: Multiples are whole up to this error, and no larger than this.
_NEARLY_WHOLE, _MOST_LEVELS = 1e-3, 20


def sum_splits(problem: Problem, point: Floats) -> list[Split]:
    """Those that cut through the point, the most fractional first."""
    plain = [
        (part, np.ones(len(part))) for part in (*_halves(problem, point), *_switches_of_squares(problem))
    ]
    found = {}
    for part, weights in (*_levels(problem), *plain):
        floor, fraction = divmod(float(weights @ point[part]), 1.0)
        if _AWAY < fraction < 1 - _AWAY and (point[part] > _PRESENT).sum() > 1:
            found[part.tobytes(), weights.tobytes()] = abs(fraction - 0.5), Split(part, weights, floor)
    return [split for _, split in sorted(found.values(), key=lambda pair: pair[0])]


@per_problem
def _levels(problem: Problem) -> list[tuple[Indices, Floats]]:
    """The sets whose members stand for whole multiples of one amount in some row, with those multiples."""
    columns, found = stacked(Matrix(problem.c[None]), problem.rows).tocsc(), []
    for members in _sets(problem):
        own = Matrix(columns[:, members])
        rows = own[np.flatnonzero(np.diff(own.indptr) == len(members))].toarray()
        ratios = abs(rows) / abs(rows).min(axis=1, keepdims=True)
        whole = np.rint(ratios)
        fits = (abs(ratios - whole) < _NEARLY_WHOLE).all(axis=1) & (whole.max(axis=1) > 1)
        found += [(members, row) for row in whole[fits & (whole.max(axis=1) <= _MOST_LEVELS)][:1]]
    return found


def _halves(problem: Problem, point: Floats) -> Iterator[Indices]:
    """Each set, and the beginning of it that has about half of the point."""
    for members in _sets(problem):
        yield members
        yield members[: 1 + abs(np.cumsum(point[members]) - 0.5).argmin()]


@per_problem
def _sets(problem: Problem) -> list[Indices]:
    rows = rows_on_binaries(problem, probing(problem).binary).rows
    return [
        index[1:].astype(np.int64) - 1
        for index, value in split_rows(rows)
        if index[0] == 0 and value[0] > 0 and (value[1:] == -value[0]).all()
    ]


@per_problem
def _switches_of_squares(problem: Problem) -> list[Indices]:
    literal = probing(problem).switched().literal
    rows = take_rows(problem.G, np.flatnonzero(~problem.cones.linear_rows))
    is_switched = (literal >= 0) & (literal % 2 == 0)
    is_wanted = abs(rows) @ ~is_switched == 0
    own = is_wanted[entry_rows(rows)]
    places = entry_rows(rows)[own], literal[rows.indices[own]] // 2
    switches = canonical(Matrix((np.ones(own.sum()), places), shape=rows.shape))
    return [index.astype(np.int64) for index, _ in split_rows(switches) if 1 < len(index) <= _MOST_SWITCHES]
