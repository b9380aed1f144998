"""A log of derived bounds with their reasons, and cutting it down to what some of them rest on."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, Indices, Matrix, entry_rows, no_entries, take_rows
from harness.domain.propagation import NONE

#: In the place of a literal: that the case has no solution.
CONTRADICTION = -2


@dataclass(frozen=True, eq=False)
class Implications:
    """Entry k says that `literal[k]` is at least `value[k]` in every solution of its `case[k]`.

    The literal 2 j + 1 is x_j, and 2 j is -x_j. A case is NONE, for all solutions, or a binary's literal:
    2 j + 1 for x_j = 1, and 2 j for x_j = 0. A binary is an integer variable that the bounds of the case NONE
    keep between 0 and 1. The entries of that case come first, and those of each other case stand together.

    An entry may use the *known* bounds: those that the problem's linear rows and equations of one variable
    state, its case's assumption, and the earlier entries of its own case and of the case NONE. It follows
    from one inequality, `m (problem.rows x - problem.rows_rhs) >= 0` with m the row `reason[k]` of
    `multipliers`, once every other term is at its largest known value. For an integer variable the result is
    then rounded up. Each m lies in the dual of the problem's cones, and has any sign on equations.

    If the literal is CONTRADICTION, the inequality fails with all its terms at their largest. Whoever cites
    the log may then take that case's opposite as true in all solutions. No entry does so.
    """

    multipliers: Matrix
    case: Indices
    literal: Indices
    value: Floats
    reason: Indices


def no_implications(rows: int) -> Implications:
    """Of a problem with so many equations and rows. Only its stated bounds are known."""
    none = np.zeros(0, dtype=np.int64)
    return Implications(no_entries(0, rows), none, none, np.zeros(0), none)


class Trail(NamedTuple):
    """All entries, in the order of `Implications`. Each may rest on those of an earlier `turn`."""

    case: Indices
    literal: Indices
    value: Floats
    #: A row of the inequalities.
    reason: Indices
    #: It rises along the trail, and entries that share it have the same case and reason.
    turn: Indices


def needed_entries(trail: Trail, inequalities: Matrix, cases: Indices, literals: Indices) -> Indices:
    """The last entry for each of these literals in the case beside it, and all that those rest on."""
    count, span = len(trail.case), 2 * inequalities.shape[1] - CONTRADICTION
    if not count:
        return np.zeros(0, dtype=np.int64)

    def key(case: Indices, literal: Indices) -> Indices:
        return (case.astype(np.int64) - NONE) * span + literal - CONTRADICTION

    keys, ranks = np.unique(key(trail.case, trail.literal), return_inverse=True)
    order = np.argsort(ranks, kind="stable")
    places = ranks[order] * (count + 1) + order

    def last(case: Indices, literal: Indices, before: Indices) -> Indices:
        rank = np.minimum(np.searchsorted(keys, wanted := key(case, literal)), len(keys) - 1)
        entry = order[at := np.searchsorted(places, rank * (count + 1) + before) - 1]
        return np.where((at >= 0) & (keys[ranks[entry]] == wanted), entry, NONE)

    def known(case: Indices, literal: Indices, before: Indices) -> Indices:
        own = last(case, literal, before)
        found = np.where(own == NONE, last(np.full(len(case), NONE), literal, before), own)
        return np.unique(found[found != NONE])

    is_needed = np.zeros(count, dtype=bool)
    new = known(cases, literals, np.full(len(cases), count))
    while len(new := new[~is_needed[new]]):
        is_needed[new] = True
        # A long row gives many bounds in one turn, and is looked at once.
        turns, first, bounds = np.unique(trail.turn[new], return_index=True, return_counts=True)
        rows = take_rows(inequalities, trail.reason[new[first]])
        own, terms = entry_rows(rows), 2 * rows.indices + (rows.data > 0)
        is_used = (bounds[own] > 1) | (terms != trail.literal[new[first]][own])
        own, starts = own[is_used], np.searchsorted(trail.turn, turns)
        new = known(trail.case[new[first]][own], terms[is_used] ^ 1, starts[own])
    return np.flatnonzero(is_needed)
