"""A search of our own tree that keeps its reasons, under a cutoff that an exact solution gives."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from harness.arrays import Floats
from harness.domain.bounds import Box, with_bounds
from harness.model import Problem
from harness.proofs.best_solution import BestSolution
from harness.proofs.recorded_tree import RecordedTree, Sum
from harness.reductions.scaling import natural_scaling
from harness.relaxation.attempts import attempts
from harness.relaxation.evidence import Bound, searched_bound
from harness.settling.careful_nodes import CarefulNodes
from harness.settling.knowledge import Knowledge
from harness.settling.own_search import Search
from harness.solvers.conic import SolveStatus
from harness.timing import Stopwatch
from harness.tree.journal import Keeping
from harness.tree.search import Range, TreeSearch

#: A lemma may give up this share of the margin between the cutoff and the bound.
_SLACK = 0.25
#: A node that the lanes have left over gets at most so many solves.
_MOST_SOLVES = 6
#: A residual under this share of its terms is left to the exact repair.
_REPAIRABLE = 1e-7
#: A ray must miss by this share of its terms.
_LEAST_CONTRADICTION = 1e-9


class ProofSearch(Search):
    """It neither presolves nor restarts. `original` takes a point of the problem to the solution's."""

    def __init__(
        self,
        problem: Problem,
        best: BestSolution,
        original: Callable[[Floats], Floats],
        keeping: Keeping,
        seed: int,
    ) -> None:
        self._best, self._original, self.keeping = best, original, keeping
        self._recorded: tuple[TreeSearch, RecordedTree] | None = None
        self.knowledge = Knowledge(problem)
        super().__init__(self.knowledge, seed=seed)

    @property
    def aim(self) -> float:
        return self._best.cutoff

    wanted = aim

    @property
    def is_over(self) -> bool:
        return super().is_over or self.recorded.is_full

    @property
    def recorded(self) -> RecordedTree:
        """All that the present tree has done so far."""
        if self._recorded is None or self._recorded[0] is not self.tree:
            self.close()
            self._recorded = self.tree, RecordedTree(self.tree.scaling, self.tree.proofs_rows)
        self._recorded[1].take_from(self.tree.tree.journal)
        return self._recorded[1]

    def close(self) -> None:
        if self._recorded:
            self._recorded[1].close()

    def offer(self, x: Floats) -> None:
        super().offer(x)
        self._best.offer(self._original(x))

    def _take_the_best_solution(self) -> None:
        self.tree.tree.journal.slack = _SLACK * self._best.margin / self.tree.scaling.objective
        super()._take_the_best_solution()

    def _careful_nodes(self, centre: Floats | None) -> CarefulNodes:
        return _RecordedNodes(self)


class _RecordedNodes(CarefulNodes):
    """Their multipliers are of the problem's own rows, and each has two children."""

    def __init__(self, search: ProofSearch) -> None:
        super().__init__(search.tree.problem, search, None)
        self._search = search

    def _solved(self, box: Box, bound: Bound) -> tuple[Bound, Floats | None]:
        problem, search, x = self._problem, self._search, None
        node = natural_scaling(with_bounds(problem, box, problem.integer))
        for scaling, solution in itertools.islice(attempts(node, Stopwatch()), _MOST_SOLVES):
            self.solves += 1
            if solution.status is SolveStatus.UNBOUNDED or not np.isfinite(y := np.array(solution.y)).all():
                continue
            y[len(problem.e) :] = scaling.problem.cones.dual.repair(y[None, len(problem.e) :])[0]
            weights = scaling.original_weights(y)[: len(problem.rows_rhs)] * scaling.objective
            own = Sum(weights, solution.status is not SolveStatus.INFEASIBLE)
            bound = max(bound, self._recorded(own, box, bound))
            if own.has_objective and np.isfinite(solution.w).all():
                x = scaling.original_point(solution.w)
                if self._is_whole(x) and problem.c @ x + problem.c0 < search.aim:
                    search.offer(x)
            if bound.value >= search.aim or (solution.status.solved and not self._is_whole(x)):
                return bound, x
        self._unsolved += 1
        return bound, x

    def _recorded(self, own: Sum, box: Box, known: Bound) -> Bound:
        """What the multipliers prove in the box. The journal gets them if that is more than is known."""
        problem, tree = self._problem, self._search.tree
        costs = problem.c * own.has_objective
        reduced = costs - own.weights @ problem.rows
        terms = box.least_products(reduced)
        is_noise = abs(reduced) <= _REPAIRABLE * (abs(costs) + abs(own.weights) @ abs(problem.rows))
        least = float(own.weights @ problem.rows_rhs + terms[np.isfinite(terms) | ~is_noise].sum())
        holds = least > _LEAST_CONTRADICTION * (abs(own.weights) @ abs(problem.rows_rhs))
        value = least / tree.scaling.objective
        bound = searched_bound(tree.scaling, value if own.has_objective else math.inf if holds else -math.inf)
        if bound > known:
            tree.tree.note_unsolved(self._search.recorded.add_foreign(tree.tree.journal, own), value)
        return bound

    def _children(self, box: Box, x: Floats | None) -> list[Range]:
        if not (children := super()._children(box, x)):
            return []
        j, lower, upper = children[-1]
        floor = upper if upper < box.upper[j] else lower - 1
        below, above = Range(j, -math.inf, floor), Range(j, floor + 1, math.inf)
        return [above, below] if floor == upper else [below, above]
