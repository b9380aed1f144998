"""The separator `tree`: the objective is at least the least bound among a small tree's leaves.

No cuts from that disjunction raise the bound further. It is branching, stated as one certified cut.
"""

import math
from typing import Any

import numpy as np
from pydantic import Field

from harness.arrays import Floats
from harness.clock import after_share, is_past
from harness.domain.bounds import Box
from harness.model import Problem
from harness.options import Options
from harness.plugins.interfaces import Context, Separation, Separator
from harness.separators.branching_bound.certificate import tree_certificate
from harness.separators.lift_and_project.implied import implied_cuts
from harness.separators.lift_and_project.safe_cuts import payable_bounds
from harness.tree.lp_search.best_bound import BestBoundSearch, Gains
from harness.tree.lp_search.first_lp import is_usable, root_lp

#: A tree stays small: its leaves, times the rows and variables of the problem, are at most this.
_MOST_ENTRIES = 1_000_000
#: Where that allows fewer leaves, a node costs more than a round of cuts.
_FEWEST_LEAVES = 100
#: Each tree has this many times the leaves of the one before, or all that are allowed if that is near.
_GROWTH = 8
#: The share of the time left that a search may take. The rest is for its cut to reach the master.
_TIME_SHARE = 0.75
#: The most non-zeros of the cuts in a tree's LP.
_MOST_NONZEROS = 800


class BranchingBound(Separator):
    """At most one cut a round. Every tree starts anew, with the cuts so far and more leaves."""

    weakens_inexact_cuts = True

    class Options(Options):
        #: The leaves of the first tree, and the most in any.
        leaves: int = Field(default=32, ge=2)
        max_leaves: int = Field(default=2048, ge=2)

    def __init__(self, problem: Problem, options: Any = None, context: Context | None = None) -> None:
        super().__init__(problem, options, context)
        self._units, self._gains = self.context.units(problem, scale=True), Gains(problem.n)
        self._box = Box(*(side / self._units.columns for side in payable_bounds(self._units)))
        self._room = _MOST_ENTRIES // (len(problem.rows_rhs) + problem.n)
        self._most = min(self.options.max_leaves, self._room)
        self._leaves = min(self.options.leaves, self._most)

    def separate(self, point: Floats) -> Separation:
        work = Separation()
        if self._room < _FEWEST_LEAVES:
            work.outcomes["tree_too_large"] += 1
            return work
        # A round without a cut may end the run, so a tree that has none is followed at once by the next.
        while not work.cuts and self._leaves and not self.context.out_of_time():
            self._next_tree(point, work)
        return work

    def _next_tree(self, point: Floats, work: Separation) -> None:
        problem, context = self.problem, self.context
        end = after_share(_TIME_SHARE, context.deadline)
        cuts = [cut for cut in context.pool.cuts if is_usable(problem, cut)]
        units = self._units.with_cuts(cuts)
        lp = root_lp(problem, units.near_problem, self._box, _MOST_NONZEROS, end)
        search = BestBoundSearch(lp, self._box, np.flatnonzero(problem.integer), self._gains)
        bound = search.grow(self._leaves, lambda: is_past(end))
        if search.is_complete or is_past(end) or self._leaves == self._most:
            self._leaves = 0
        else:
            grown = _GROWTH * self._leaves
            self._leaves = grown if 2 * grown <= self._most else self._most

        # A tree that leaves no point gives the cut 0 >= 1.
        costs, least_violation = (
            problem.c / units.objective * (bound < math.inf),
            context.tolerances.violation,
        )
        if not search.root.children or bound <= costs @ point + least_violation:
            work.outcomes["tree_none"] += 1
            return
        own = len(problem.rows_rhs)
        numbers = np.append(np.arange(own), own + np.array([cut.number for cut in cuts], dtype=int))
        proof = tree_certificate(search.root, bound, lp, self._box, units, numbers)
        found = implied_cuts(problem, [proof], context.pool.cuts, costs)
        work.cuts = [cut for cut in found if cut.violation(point) > least_violation]
        work.outcomes["tree_cut" if work.cuts else "tree_residual"] += 1
