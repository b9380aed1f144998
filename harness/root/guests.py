"""What a user's plugins are given: copies, so that nothing they do changes what is checked or measured."""

from copy import deepcopy
from dataclasses import replace

from harness.arrays import read_only
from harness.cones import ConeProduct
from harness.model import Problem
from harness.model.cut import copy_cut
from harness.model.pool import CutPool
from harness.separators.base import Context, Plugin
from harness.separators.builtin import BUILT_IN


def is_built_in(plugin: type[Plugin]) -> bool:
    """Whether the class is one of cutbench's own. A subclass of one is not."""
    return plugin in BUILT_IN[plugin.plugin_kind].values()


def own_problem(problem: Problem) -> Problem:
    """A read-only copy that shares nothing with the problem."""
    return replace(problem, cones=ConeProduct(problem.cones.cones), source=None).read_only()


class Guests:
    """The problem and the context of a run's plugins that are not built in."""

    def __init__(self, problem: Problem, context: Context) -> None:
        self._host, self.problem = context, own_problem(problem)
        point = context.relaxation_point
        self.context = replace(
            context,
            permutation=deepcopy(context.permutation),
            relaxation_point=None if point is None else read_only(point),
            bounds=[],
            pool=CutPool(deepcopy(context.pool.columns)),
            scaling=None,
        )
        self._copied = 0

    def catch_up(self) -> None:
        """Bring the context up to date, before a call."""
        host, context = self._host, self.context
        context.round, context.found, context.bounds = host.round, host.found, list(host.bounds)
        context.depth, context.deadline = host.depth, host.deadline
        context.offer_lp(lambda: host.lp)
        context.pool.add([copy_cut(cut) for cut in host.pool.cuts[self._copied :]])
        self._copied = len(host.pool.cuts)
