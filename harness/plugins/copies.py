"""What a user's plugins are given: copies, so that nothing they do changes what is checked or measured."""

from copy import deepcopy
from dataclasses import replace

from harness.arrays import read_only
from harness.clock import current
from harness.cones import ConeProduct
from harness.model import Problem
from harness.model.cut import copy_cut
from harness.model.cut_pool import CutPool
from harness.plugins.interfaces import Context


def own_problem(problem: Problem) -> Problem:
    """A read-only copy that shares nothing with the problem."""
    return replace(problem, cones=ConeProduct(problem.cones.cones), source=None).read_only()


class RunCopy:
    """The problem and the context that a run's plugins share, unless they are built in."""

    def __init__(self, problem: Problem, context: Context) -> None:
        self._runs_context = context
        self.problem = own_problem(problem)
        point = context.relaxation_point
        multipliers = context.relaxation_multipliers
        self.context = replace(
            context,
            permutation=deepcopy(context.permutation),
            relaxation_point=None if point is None else read_only(point),
            relaxation_multipliers=None if multipliers is None else read_only(multipliers),
            bounds=[],
            pool=CutPool(deepcopy(context.pool.columns)),
            scaling=None,
        )
        self._copied = 0
        self._show_the_clock()

    def _show_the_clock(self) -> None:
        """A thread that a plugin starts has no clock of its own, so the context keeps the caller's."""
        self.context._clock = current()

    def update(self) -> None:
        """Bring the context up to date, before a call."""
        source = self._runs_context
        context = self.context
        context.round = source.round
        context.found = source.found
        context.bounds = list(source.bounds)
        context.cgcps_are_costly = source.cgcps_are_costly
        context.depth = source.depth
        self._show_the_clock()
        context.offer_lp(lambda: source.lp)
        context.pool.add([copy_cut(cut) for cut in source.pool.cuts[self._copied :]])
        self._copied = len(source.pool.cuts)
