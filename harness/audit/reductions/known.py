"""The bounds that a problem states, and those that a checked log of implications adds."""

import numpy as np

from harness.arrays import Floats, Indices, Mask, Matrix, entry_rows, from_rows, group_sums, take_rows
from harness.audit.reductions.refusal import (
    distances,
    require,
    require_among,
    require_negative,
    require_no_excess,
)
from harness.audit.reductions.rows import NONE, audited_rows, combined, sums, totals
from harness.domain.implications import CONTRADICTION, Implications
from harness.model.problem import Problem, per_problem


@per_problem
def stated_least(problem: Problem) -> Floats:
    """By literal, the least value that the linear rows and equations of one variable leave it."""
    rows, is_linear = problem.rows, np.append(np.ones(len(problem.e), bool), problem.cones.linear_rows)
    single = np.flatnonzero(is_linear & (np.diff(rows.indptr) == 1))
    slopes = rows.data[rows.indptr[single]]
    literals = 2 * rows.indices[rows.indptr[single]].astype(np.int64) + (slopes > 0)
    values, is_equation = problem.rows_rhs[single] / abs(slopes), single < len(problem.e)
    least = np.full(2 * problem.n, -np.inf)
    np.maximum.at(least, literals, values)
    np.maximum.at(least, literals[is_equation] ^ 1, -values[is_equation])
    return least


def fixed_point(problem: Problem, fixed: Indices) -> tuple[Mask, Floats]:
    """These variables as a mask, and a point with their values."""
    require_among(fixed, 0, problem.n, "a variable")
    least, is_fixed, values = stated_least(problem), np.zeros(problem.n, bool), np.zeros(problem.n)
    require(least[2 * fixed + 1] == -least[2 * fixed], "a variable's stated bounds do not fix it")
    is_fixed[fixed], values[fixed] = True, least[2 * fixed + 1]
    return is_fixed, values


class Known:
    """The known bounds of each case. Making it checks the log, if there is one."""

    def __init__(self, problem: Problem, log: Implications | None = None) -> None:
        self._problem, self._stated = problem, stated_least(problem)
        self._log = log if log is not None and len(log.case) else None
        #: The cases that end in a contradiction.
        self.impossible: Indices = np.zeros(0, dtype=np.int64)
        if self._log:
            self._index(self._log)
            self._check(self._log)
            self.impossible = self._log.case[(self._log.literal == CONTRADICTION) & (self._log.case != NONE)]

    def least(self, cases: Indices, literals: Indices, before: Indices | None = None) -> Floats:
        """Of each literal in the case beside it, by the entries before the one beside it, or by all."""
        least = np.maximum(self._stated[literals], np.where(cases == literals, literals % 2, -np.inf))
        if self._log:
            before = np.full(len(cases), len(self._log.case)) if before is None else before
            for case in (NONE, cases):
                least = np.maximum(least, self._logged(self._log, self._key(case, literals), before))
        return least

    def largest_terms(self, rows: Matrix, cases: Indices, before: Indices | None = None) -> Matrix:
        """Each term at its largest in its row's case, as a constant. It may be infinite."""
        own, data = entry_rows(rows), rows.data.copy()
        at = np.flatnonzero((rows.indices > 0) & (data != 0))
        opposites = 2 * (rows.indices[at].astype(np.int64) - 1) + (data[at] < 0)
        least = self.least(cases[own[at]], opposites, None if before is None else before[own[at]])
        data[at] = abs(data[at]) * -least
        return from_rows(data, 0 * rows.indices, rows.indptr, (rows.shape[0], 1))

    def largest(self, rows: Matrix, cases: Indices | None = None) -> tuple[Floats, Floats]:
        """Each row's largest value in its case, or else in all solutions, and the size of that."""
        return totals(self.largest_terms(rows, np.full(rows.shape[0], NONE) if cases is None else cases))

    def require_binaries(self, literals: Indices) -> None:
        require_among(literals, 0, 2 * self._problem.n, "a literal")
        own = np.append(literals, literals ^ 1)
        is_within = self.least(np.full(len(own), NONE), own) >= own % 2 - 1
        require(self._problem.integer[own // 2] & is_within, "a switch is not known to be binary")

    def _key(self, cases: Indices | int, literals: Indices) -> Indices:
        span = np.int64(2 * self._problem.n - CONTRADICTION)
        return (cases - NONE) * span + literals - CONTRADICTION

    def _index(self, log: Implications) -> None:
        """Sort the entries by case and literal, and then by their place in the log."""
        require_among(log.case, NONE, 2 * self._problem.n, "a case")
        require_among(log.literal[log.literal != CONTRADICTION], 0, 2 * self._problem.n, "a literal")
        require_among(log.reason, 0, log.multipliers.shape[0], "a reason")
        self._keys, ranks = np.unique(self._key(log.case, log.literal), return_inverse=True)
        self._order = np.argsort(ranks, kind="stable")
        self._ranks = ranks[self._order]
        self._places = self._ranks * (len(ranks) + 1) + self._order

    def _logged(self, log: Implications, keys: Indices, before: Indices) -> Floats:
        """The value of the last entry with each key before that place."""
        ranks = np.searchsorted(self._keys, keys)
        at = np.searchsorted(self._places, ranks * (len(log.case) + 1) + before) - 1
        is_found = (at >= 0) & (self._keys[self._ranks[at]] == keys)
        return np.where(is_found, log.value[self._order[at]], -np.inf)

    def _check(self, log: Implications) -> None:
        """Every entry rests on earlier ones alone, so all can be checked at once."""
        problem = self._problem
        require_in_dual_cones(problem, log.multipliers)
        self.require_binaries(np.unique(log.case[log.case != NONE]))
        # A row's bounds do not help each other, so those that stand together share one look at it.
        begins = np.append(True, (np.diff(log.case) != 0) | (np.diff(log.reason) != 0))
        firsts, turn = np.flatnonzero(begins), begins.cumsum() - 1
        reasons = take_rows(sums(combined(log.multipliers, audited_rows(problem)))[0], log.reason[firsts])
        terms = self.largest_terms(reasons, log.case[firsts], firsts)

        ends = log.literal == CONTRADICTION
        largest, sizes = totals(terms)
        require_negative(largest[turn[ends]], sizes[turn[ends]], "a contradiction does not follow")

        literals, values = log.literal[~ends], log.value[~ends]
        entries = _entries(reasons, turn[~ends], literals)
        slopes, (others, sizes) = abs(reasons.data[entries]), _other_terms(terms, entries)
        # An integer is at least its whole value if the row fails at one less.
        is_whole = problem.integer[literals // 2] & (values == np.floor(values))
        own = slopes * (values - is_whole)
        excess, sizes, fault = own + others, sizes + abs(own), "a bound does not follow from its reason"
        require_no_excess(excess[~is_whole], sizes[~is_whole], fault)
        require_negative(excess[is_whole], sizes[is_whole], fault)


def require_in_dual_cones(problem: Problem, multipliers: Matrix) -> None:
    require(multipliers.shape[1] == len(problem.rows_rhs), "its multipliers are for other rows")
    fault, cones, in_g = (
        "a multiplier is outside the dual cone",
        problem.cones,
        multipliers.indices >= len(problem.e),
    )
    owners, rows = entry_rows(multipliers)[in_g], multipliers.indices[in_g] - len(problem.e)
    weights, is_linear = multipliers.data[in_g], cones.linear_rows[rows]
    require(weights[is_linear] >= 0, fault)
    for cone, blocks in () if is_linear.all() else cones.nonlinear_groups:
        if (own := np.isin(rows, blocks)).any():
            starts = cones.block_start[rows[own]]
            pairs, pair = np.unique(owners[own] * cones.dim + starts, return_inverse=True)
            points = np.zeros((len(pairs), cone.dim))
            np.add.at(points, (pair, rows[own] - starts), weights[own])
            require_no_excess(distances(cone.dual(), points), abs(points).max(axis=1), fault)


def _entries(rows: Matrix, numbers: Indices, literals: Indices) -> Indices:
    """Where each of these rows has the literal beside it, with a positive coefficient."""
    width = 2 * rows.shape[1]
    keys = entry_rows(rows) * width + 2 * rows.indices + (rows.data > 0)
    entries = np.searchsorted(keys, wanted := numbers * width + 2 + literals)
    require(np.append(keys, NONE)[entries] == wanted, "a bound's reason does not have its variable")
    return entries


def _other_terms(terms: Matrix, entries: Indices) -> tuple[Floats, Floats]:
    """The sum of the rest of each entry's row, and its size.

    A row's largest term is kept apart, since taking it out of the sum again would cost the others' digits.
    """
    rows, count, sizes = entry_rows(terms), terms.shape[0], abs(terms.data)
    largest, top = np.zeros(count), np.zeros(count, dtype=np.int64)
    np.maximum.at(largest, rows, sizes)
    candidates = np.flatnonzero(sizes == largest[rows])
    top[rows[candidates]] = candidates
    rest, own = np.where(top[rows] == np.arange(len(rows)), 0.0, terms.data), rows[entries]
    require(np.isfinite(rest[entries]), "a bound's reason has another term without a bound")
    apart = np.where(top[own] == entries, 0.0, terms.data[top[own]])
    return (
        group_sums(rows, rest, count)[own] - rest[entries] + apart,
        group_sums(rows, abs(rest), count)[own] + abs(apart),
    )
