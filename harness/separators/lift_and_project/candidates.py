"""Which disjunctions a round tries."""

import itertools
from collections.abc import Iterable

import numpy as np

from harness.arrays import Floats, Indices, stack_rows
from harness.cones import NonNegative, SecondOrder
from harness.errors import InputError
from harness.model import Disjunction, Problem, Split, Term
from harness.plugins.interfaces import Context
from harness.separators.lift_and_project.options import LiftAndProjectOptions, TermOption
from harness.separators.lift_and_project.sums import sum_splits

#: A split that keeps failing rests for one round, then for two, and at most for so many.
_LONGEST_REST = 3


def fractionality(values: Floats) -> Floats:
    """The distance to the nearest integer."""
    return abs(values - np.rint(values))


def _term(option: TermOption, positions: Indices) -> Term:
    rows, n = option.rows, len(positions)
    if not all(len(row.index) == len(row.value) and all(0 <= j < n for j in row.index) for row in rows):
        raise InputError(f"each row of a union needs one value per index, and indices from 0 to {n - 1}")
    matrix = stack_rows([positions[list(r.index)] for r in rows], [np.array(r.value) for r in rows], n)
    cone = SecondOrder if option.cone == "second-order" else NonNegative
    return Term(matrix, [row.rhs for row in rows], [cone(len(rows))])


class Candidates:
    """The disjunctions that the options ask for."""

    def __init__(self, problem: Problem, options: LiftAndProjectOptions, context: Context) -> None:
        self._problem = problem
        self._integers, self._options = np.flatnonzero(problem.integer), options
        self._context, self._threshold = context, context.tolerances.fractionality
        #: For each variable: how often in a row its split gave no cut, and the last round of its rest.
        self._failures, self._rests_until = np.zeros(problem.n, dtype=int), np.full(problem.n, -1)
        positions: Indices = np.arange(problem.n)
        if context.permutation:
            positions = context.permutation.positions(positions)
        for split in options.splits:
            if not np.isin(split.index, np.flatnonzero(problem.integer[positions])).all():
                raise InputError(f"the split on {list(split.index)} has a variable that is not integer")
        self._normals = [(positions[list(s.index)], np.array(s.value, dtype=float)) for s in options.splits]
        self._unions = [
            Disjunction.of_terms([_term(t, positions) for t in union]) for union in options.unions
        ]

    def at(self, point: Floats) -> list[Disjunction]:
        """Those worth trying at this point, in order of falling fractionality."""
        distances = fractionality(point[self._integers])
        order = np.argsort(-distances, kind="stable")
        fractional = self._integers[order[distances[order] >= max(self._threshold, np.finfo(float).tiny)]]
        awake = fractional[self._rests_until[fractional] < self._context.round]
        variables = (awake if len(awake) else fractional).tolist()
        pairs = list(itertools.pairwise(variables))
        kind, normals = self._options.disjunctions, self._normals
        if kind == "general":
            normals = normals + [
                (np.array(pair), np.array([1.0, sign])) for pair in pairs for sign in (1.0, -1.0)
            ]
        groups = pairs if kind == "two-variable" and pairs else [(j,) for j in variables if kind != "listed"]
        found = [Disjunction.on_variables(group, point) for group in groups]
        for index, value in normals:
            if fractionality(level := value @ point[index]) >= self._threshold:
                found.append(Disjunction((Split(index, value, float(np.floor(level))),)))
        if self._options.sums:
            sums = [Disjunction((split,)) for split in sum_splits(self._problem, point)]
            found = sums[: self._options.sums] + found
        return self._unions + found[: self._options.max_disjunctions]

    def learn(self, outcomes: Iterable[tuple[Disjunction, str]]) -> None:
        """Let a variable rest if its split has failed too often."""
        if self._options.rest_after is None:
            return
        for disjunction, outcome in outcomes:
            if len(disjunction.splits) == 1 and len(index := disjunction.splits[0].index) == 1:
                j = index[0]
                self._failures[j] = failures = self._failures[j] + 1 if outcome == "none" else 0
                rest = min(failures + 1 - self._options.rest_after, _LONGEST_REST)
                self._rests_until[j] = self._context.round + rest if rest > 0 else -1
