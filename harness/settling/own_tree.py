"""A solve in our own tree: the choice of its formulation, and of whether SCIP should take over."""

import math
import os
from collections.abc import Callable, Iterable

from harness.cones import SecondOrder
from harness.model import Problem
from harness.settling.own_search import Search

#: Each formulation is tried for this much work, or for so many times what the first one's root took.
_TRIAL_WORK, _TRIAL_ROOTS = 3e8, 4


def best_formulation(searches: Iterable[Search], on_step: Callable[[Search], None]) -> Search:
    """The search whose bound is highest after the same work. A later one is made only if it is needed."""
    best, work = None, math.inf
    for search in searches:
        if best is None:
            search.solve_root()
            work = max(_TRIAL_WORK, _TRIAL_ROOTS * search.work)
        while not search.is_over and search.work < work:
            search.step()
            on_step(search)
        search.check_solution()
        if best is None or search.bound.value > best.bound.value:
            best = search
        if search.tree.is_over:
            break
    assert best is not None
    return best


def structural_reason(problem: Problem, cuts_below_the_root: int) -> str:
    """Why SCIP should have the problem from the start, if it should."""
    kinds = [cone for cone, _ in problem.cones.nonlinear_groups]
    if other := next((cone for cone in kinds if not isinstance(cone, SecondOrder)), None):
        return f"the batch solver does not take the {other.label} cone"
    if not kinds:
        return "the problem is linear"
    return "the policy cuts below the root" * bool(cuts_below_the_root)


class Handover:
    def __init__(self, search: Search) -> None:
        self._search = search
        self.reason = ""
        self._next = 2.5e8

    def is_due(self) -> bool:
        s = self._search
        if s.work > self._next and os.environ.get("TRACE"):
            t = s.tree.tree
            root, v, b = s.tree.scaling.original_value(t.roots_value), s.value, s.bound.value
            print(
                f"   w {s.work / 1e9:.2f} N {s.nodes} open {t.frontier.open.size} closed {(b - root) / (v - root + 1e-12):.3f} gap {(v - b) / abs(v):.4f} restarts {s.restarts} car {s._careful.nodes if s._careful else 0}"
            )
            self._next *= 4
        return False
