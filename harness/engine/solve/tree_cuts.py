"""Cuts that our tree gets only once it has run for a while, and keeps only if a trial favours them.

So an easy problem pays nothing for them, and a hard one a share of its work.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress

from harness.arrays import Floats
from harness.clock import off_the_clock, stage
from harness.engine.solve.sparse_rounds import SparseRounds
from harness.errors import PluginError
from harness.model import Cut, Problem
from harness.reductions.scaling import Scaling, natural_scaling
from harness.separators.for_a_tree import Choice, chosen_for_a_tree
from harness.settling.cut_trial import overtakes
from harness.settling.own_search import Hooks, Search
from harness.solvers.batch.backend import Batch
from harness.timing import Stopwatch

#: The first attempt waits for this work, and for so many times the root's. Each later one waits until the
#: work has grown by this factor.
_FIRST_WORK, _FIRST_ROOTS, _GROWTH = 5e8, 6, 2.5
#: The rounds may take this share of the trees' work, and the second once their cuts have won a trial, or for
#: as long as each closes the third share of the gap that is left.
_SHARE, _WINNING_SHARE, _GOOD_ROUND = 0.2, 1.5, 0.1
#: A search that has closed this share of its gap in the latter half of its work will soon end.
_ENDING = 0.8
#: Cuts are worth a trial if they give these shares of the search's own rise of the bound, and of the gap.
_LEAST_OF_THE_RISE, _LEAST_OF_THE_GAP = 0.5, 0.05
#: They are tried again once they have closed this share of the gap that they had left.
_NEWS = 0.25
#: The rounds are given up if the first has not given this part of that.
_LEAST_AT_FIRST = 0.1
#: Without a solution, the gap is taken to be at least this share of the bound.
_LIKELY_GAP = 0.01


class TreeCuts:
    """With `sparse`, the cuts are our own. `on_trial` are hooks that run a method's separators at a root."""

    def __init__(
        self,
        searches: list[Search],
        goes_on: Callable[[Search], bool],
        sparse: bool,
        on_trial: Hooks | None,
        seed: int,
        threads: int,
    ) -> None:
        self._searches, self._goes_on, self._seed, self._threads = searches, goes_on, seed, threads
        self._sparse, self._on_trial = sparse, on_trial
        self._due = _FIRST_WORK
        self._rounds: SparseRounds | None = None
        #: The rounds' value when their cuts were last tried.
        self._tried = -math.inf
        self._earlier_work = 0.0
        self._problem: Problem | None = None
        self._inherited: list[Cut] = []
        self.time = Stopwatch()
        #: How many of our own cuts the last search that took any was given.
        self.taken = 0

    @property
    def work(self) -> float:
        """That of the rounds."""
        return self._earlier_work + (self._rounds.work if self._rounds else 0.0)

    def are_awaited(self, search: Search) -> bool:
        """Whether the first attempt is still to come, on a search that can have one."""
        has_one = self._on_trial is not None or (self._sparse and self._due == _FIRST_WORK)
        return has_one and _can_take_cuts(search)

    def better(self, search: Search) -> Search:
        """After a step: the search to go on with, which may be a new one that has more cuts."""
        work = sum(own.work for own in self._searches)
        if work < max(self._due, _FIRST_ROOTS * search.roots_work) or not _can_take_cuts(search):
            return search
        if self._on_trial:
            hooks, self._on_trial = self._on_trial, None
            return self._with_the_methods_cuts(search, hooks)
        self._due = _GROWTH * work
        is_worth_it = self._sparse and search.lately_closed_share < _ENDING
        return self._with_sparse_cuts(search, work) if is_worth_it else search

    def _with_the_methods_cuts(self, search: Search, hooks: Hooks) -> Search:
        self._searches.append(rival := search.fork([]))
        if (uncut := rival.solve_root()) is None:
            return search
        rival.work_with(hooks)
        with self.time:
            cuts = (
                _chosen(search, natural_scaling(search.problem), rival.cuts, uncut).cuts if rival.cuts else []
            )
        if not cuts:
            return search
        rival.plant_with(cuts)
        return rival if overtakes(rival, search, self._goes_on) else search

    def _with_sparse_cuts(self, search: Search, work: float) -> Search:
        with off_the_clock():
            self._sparse = not Batch.set_up_failure()
        choice = None
        # The search can do without cuts whose making has failed.
        with suppress(PluginError), self.time, stage("cutting"):
            choice = self._sparse_cuts(search, work) if self._sparse else None
        if choice is None:
            return search
        self._searches.append(rival := search.fork(self._inherited + choice.cuts))
        if not overtakes(rival, search, self._goes_on):
            return search
        self.taken = len(choice.cuts)
        return rival

    def _sparse_cuts(self, search: Search, work: float) -> Choice | None:
        rounds = self._rounds_for(search)
        if rounds.is_over or rounds.uncut is None:
            return None
        root, tree, values = rounds.values[0], search.bound.value, rounds.values
        gap = search.value - root if search.value < math.inf else max(tree - root, _LIKELY_GAP * abs(root))
        least = max(_LEAST_OF_THE_RISE * (tree - root), _LEAST_OF_THE_GAP * gap)
        while not rounds.is_over:
            closes_much = len(values) > 1 and values[-1] - values[-2] > _GOOD_ROUND * (
                root + gap - values[-2]
            )
            is_winning = self.taken > 0 or closes_much
            if self.work > (_WINNING_SHARE if is_winning else _SHARE) * work:
                break
            rounds.one_more()
            rounds.is_over |= values[-1] - root <= _LEAST_AT_FIRST * least
        is_new = values[-1] - self._tried > _NEWS * (root + gap - max(self._tried, root))
        if values[-1] - root <= least or not is_new:
            return None
        self._tried = values[-1]
        choice = _chosen(search, rounds.scaling, rounds.cuts, rounds.uncut)
        return choice if choice.value - root > least else None

    def _rounds_for(self, search: Search) -> SparseRounds:
        """They begin anew on the smaller problem of a restart, with the cuts that it has kept."""
        if self._rounds is None or self._problem is not search.problem:
            self._earlier_work, self._problem, self._inherited = self.work, search.problem, search.cuts
            problem, step_work = (
                search.problem.with_cuts(search.cuts).read_only(),
                search.tree.tree.iteration_work,
            )
            self._rounds, self._tried = SparseRounds(problem, step_work, self._seed, self._threads), -math.inf
        return self._rounds


def _can_take_cuts(search: Search) -> bool:
    tree = search.tree.tree
    return tree.has_lanes and tree.has_root and math.isfinite(search.roots_bound) and not search.is_over


def _chosen(search: Search, scaling: Scaling, cuts: Sequence[Cut], uncut: Floats) -> Choice:
    """A search's nodes grow by a factor for each step of its bound, which tells what a step is worth."""
    rise = max(
        search.bound.value - search.roots_bound, _LEAST_OF_THE_GAP * _LIKELY_GAP * abs(search.roots_bound)
    )
    worth = math.log(2 + search.nodes) / rise if rise > 0 else math.inf
    return chosen_for_a_tree(scaling, cuts, uncut, worth)
