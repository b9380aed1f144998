"""Conflicts between two binaries that bounds alone do not show, because they come from the cones.

A *choice* is a row that needs at least one of a few literals to be true. Two literals are in conflict if the
relaxation with both is infeasible for every member of some choice. Each infeasibility rests on a checked ray.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from harness.arrays import Mask, Matrix, entry_sizes, split_rows, take_rows
from harness.clock import within_share
from harness.domain.probing import probing
from harness.model import Cut, Problem
from harness.reductions.affine import rows_on_binaries
from harness.reductions.changes import AddRows
from harness.reductions.reduced import Reduced
from harness.reductions.scaling import natural_scaling
from harness.reductions.step import Step

#: A longer choice needs too many solves, and one of its members is nearly always possible.
_LONGEST_CHOICE = 6
#: The search is made only if its candidates times the problem's non-zeros stay under this: a few seconds.
_MOST_WORK = 600_000
#: It takes at most this share of the time that is left.
_SHARE_OF_TIME = 0.15


class Conflicts(Step):
    """A row for each conflict between two literals that loosen or tighten a cone."""

    def reduce(self, reduced: Reduced) -> Reduced:
        problem, found = reduced.problem, set[tuple[int, int]]()

        def cannot_all_hold(*literals: int) -> bool:
            rows = [_one_of([own]) for own in literals]
            return self.relaxations.shows_infeasible(natural_scaling(problem).with_cuts(rows))

        if problem.integer.any() and problem.cones.nonlinear_groups:
            with within_share(_SHARE_OF_TIME):
                most = _MOST_WORK // max(problem.rows.nnz, 1)
                candidates = list(itertools.islice(_candidates(problem), most + 1))
                for pair, choice in candidates if len(candidates) <= most else ():
                    if pair not in found and all(cannot_all_hold(*pair, own) for own in choice):
                        found.add(pair)
        rows = [_one_of([a ^ 1, b ^ 1]) for a, b in sorted(found)]
        why = "with both literals, the relaxation is infeasible for every member of a choice"
        return reduced.then(AddRows(why, rows) if rows else None)


def _candidates(problem: Problem) -> Iterator[tuple[tuple[int, int], list[int]]]:
    """Pairs that probing does not show to be in conflict, each with a choice that both narrow."""
    probed = probing(problem)
    narrowed, rows = probed.narrowed(), entry_sizes(problem.rows)
    literals = np.flatnonzero((probed.binary & _beside_heads(problem)).repeat(2))
    by_variable, by_column = Matrix(narrowed[literals].T), Matrix(rows.T)
    for choice in _choices(problem):
        binaries = np.array(choice) // 2
        variables = take_rows(rows, np.unique(take_rows(by_column, binaries).indices)).indices
        equations = take_rows(by_column, np.unique(variables)).indices
        variables = np.append(
            variables, take_rows(rows, np.unique(equations[equations < len(problem.e)])).indices
        )
        near = literals[np.unique(take_rows(by_variable, np.unique(variables)).indices)]
        for a, b in itertools.combinations(near[~np.isin(near // 2, binaries)].tolist(), 2):
            lower, upper = probed.bounds(np.array([a, b]), np.array([b // 2, a // 2]))
            if (lower < upper).all():
                yield (a, b), choice


def _beside_heads(problem: Problem) -> Mask:
    """The variables in a cone's first row, and those that share a row with a continuous one of these."""
    heads = np.unique(problem.cones.block_start[~problem.cones.linear_rows])
    in_heads = np.bincount(take_rows(problem.G, heads).indices, minlength=problem.n) > 0
    rows = entry_sizes(problem.rows)
    return np.asarray(in_heads | ((rows @ (in_heads & ~problem.integer)) @ rows > 0))


def _choices(problem: Problem) -> Iterator[list[int]]:
    """The literals of each short row that holds as soon as one of them is true, and not before."""
    for index, value in split_rows(rows_on_binaries(problem, probing(problem).binary)):
        columns, coefficients = index[index > 0] - 1, value[index > 0]
        least = value[index == 0].sum() + np.minimum(coefficients, 0.0).sum()
        if (
            len(columns) <= _LONGEST_CHOICE
            and -abs(coefficients).min() <= least <= -abs(coefficients).min() / 2
        ):
            yield (2 * columns.astype(np.int64) + (coefficients > 0)).tolist()


def _one_of(literals: Sequence[int]) -> Cut:
    """The row that makes at least one of them true."""
    columns, values = np.divmod(literals, 2)
    return Cut(columns, 2.0 * values - 1, 1.0 - float((values == 0).sum()))
