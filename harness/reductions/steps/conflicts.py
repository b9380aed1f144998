"""Conflicts between two binaries that bounds alone do not show, because they come from the cones.

A *choice* is a row that needs at least one of a few literals to be true. Two literals are in conflict if the
relaxation with both is infeasible for every member of some choice. Each infeasibility rests on a checked ray.
"""

import itertools
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, Mask, Matrix, entry_sizes, split_rows, take_rows
from harness.clock import within_share
from harness.domain.probing import probing
from harness.domain.propagation import NONE
from harness.model import Cut, Problem
from harness.reductions.affine import rows_on_binaries
from harness.reductions.certificates import Conflict, Excluded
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
#: So many candidates are probed together.
_WAVE = 64

_Pair = tuple[int, int]


class _Choice(NamedTuple):
    members: list[int]
    #: Its number in `Problem.rows`, and the sign with which that is non-negative.
    row: int
    sign: float


class Conflicts(Step):
    """A row for each conflict between two literals that loosen or tighten a cone."""

    def reduce(self, reduced: Reduced) -> Reduced:
        problem, found = reduced.problem, dict[_Pair, Conflict]()
        if problem.integer.any() and problem.cones.nonlinear_groups:
            with within_share(_SHARE_OF_TIME):
                most = _MOST_WORK // max(problem.rows.nnz, 1)
                candidates = list(itertools.islice(_candidates(problem), most + 1))
                if 0 < len(candidates) <= most:
                    self._search(problem, candidates, found)
        rows = [_one_of([a ^ 1, b ^ 1]) for a, b in sorted(found)]
        certify = partial(_certificate, problem, [found[pair] for pair in sorted(found)])
        why = "with both literals, the relaxation is infeasible for every member of a choice"
        return reduced.then(AddRows(why, rows, certify=certify) if rows else None)

    def _search(
        self, problem: Problem, candidates: list[tuple[_Pair, _Choice]], found: dict[_Pair, Conflict]
    ) -> None:
        """In waves, each of which probes the next member for all candidates that are still open."""
        finder = self.relaxations.ray_finder(natural_scaling(problem))
        for first in range(0, len(candidates), _WAVE):
            waiting = [(*own, list[Floats]()) for own in candidates[first : first + _WAVE]]
            while waiting := [own for own in waiting if own[0] not in found]:
                cases = [(*pair, choice.members[len(rays)]) for pair, choice, rays in waiting]
                probed, waiting = zip(waiting, finder.rays(np.array(cases)), strict=True), []
                for (pair, choice, rays), ray in probed:
                    if ray is not None and len(rays) + 1 < len(choice.members):
                        waiting.append((pair, choice, [*rays, ray]))
                    elif ray is not None:
                        members, every = np.array(choice.members), Matrix(np.array([*rays, ray]))
                        found.setdefault(pair, Conflict(pair, choice.row, choice.sign, members, every))


def _certificate(problem: Problem, conflicts: list[Conflict]) -> Excluded:
    """A ray's residual may need any bound."""
    literals = np.arange(2 * problem.n)
    return Excluded(probing(problem).implications(np.full(len(literals), NONE), literals), conflicts)


def _candidates(problem: Problem) -> Iterator[tuple[_Pair, _Choice]]:
    """Pairs that probing does not show to be in conflict, each with a choice that both narrow."""
    probed = probing(problem)
    narrowed, rows = probed.narrowed(), entry_sizes(problem.rows)
    literals = np.flatnonzero((probed.binary & _beside_heads(problem)).repeat(2))
    by_variable, by_column = Matrix(narrowed[literals].T), Matrix(rows.T)
    for choice in _choices(problem):
        binaries = np.array(choice.members) // 2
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


def _choices(problem: Problem) -> Iterator[_Choice]:
    """Each short row that holds as soon as one of its literals is true, and not before."""
    rows, numbers, signs = rows_on_binaries(problem, probing(problem).binary)
    for (index, value), row, sign in zip(split_rows(rows), numbers.tolist(), signs.tolist(), strict=True):
        columns, coefficients = index[index > 0] - 1, value[index > 0]
        least = value[index == 0].sum() + np.minimum(coefficients, 0.0).sum()
        if (
            len(columns) <= _LONGEST_CHOICE
            and -abs(coefficients).min() <= least <= -abs(coefficients).min() / 2
        ):
            yield _Choice((2 * columns.astype(np.int64) + (coefficients > 0)).tolist(), row, sign)


def _one_of(literals: Sequence[int]) -> Cut:
    """The row that makes at least one of them true."""
    columns, values = np.divmod(literals, 2)
    return Cut(columns, 2.0 * values - 1, 1.0 - float((values == 0).sum()))
