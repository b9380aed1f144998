"""A solve in our own tree: the choice of its formulation, and of whether SCIP should take over."""

import math
from collections.abc import Callable, Iterable

from harness.cones import SecondOrder
from harness.model import Problem
from harness.settling.own_search import Search

#: Each formulation is tried for this much work, or for so many times what the first one's root took.
_TRIAL_WORK, _TRIAL_ROOTS = 3e8, 4
#: No other is tried once a search has closed this share of its root's gap.
_WELL_UNDER_WAY = 0.6
#: Nor after one whose root is lower by so many times the best's gap, which is this share without a solution.
_FAR_WEAKER, _LIKELY_GAP = 2.0, 0.1
#: A search that has closed less than this share of its root's gap may be handed over.
_LEAST_CLOSED = 0.08
#: That happens after this work, and so many times the root's, if a node takes so much. An LP is far cheaper.
_FIRST_WORK, _FIRST_ROOTS, _DEAR_NODE = 1e9, 6, 1.5e6
#: With cheaper nodes it happens after this work.
_LAST_WORK = 1e10


def best_formulation(searches: Iterable[Search], on_step: Callable[[Search], None]) -> Search:
    """The search whose bound is highest after the same work. A later one is made only if it is needed."""
    best, work = None, math.inf
    for search in searches:
        search.solve_root()
        if best is None:
            work = max(_TRIAL_WORK, _TRIAL_ROOTS * search.roots_work)
        elif _is_far_weaker(search, best):
            break
        while not (search.is_over or search.defeats_the_lanes) and search.work < work:
            search.step()
            on_step(search)
        search.check_solution()
        if best is None or search.bound.value > best.bound.value:
            best = search
        if search.tree.is_over or best.closed_share >= _WELL_UNDER_WAY:
            break
    assert best is not None
    return best


def _is_far_weaker(search: Search, best: Search) -> bool:
    """By their roots alone."""
    root = best.roots_bound
    gap = best.value - root if best.value < math.inf else _LIKELY_GAP * abs(root)
    return root - search.roots_bound > _FAR_WEAKER * gap > 0


def structural_reason(problem: Problem, cuts_below_the_root: int) -> str:
    """Why SCIP should have the problem from the start, if it should."""
    kinds = [cone for cone, _ in problem.cones.nonlinear_groups]
    if other := next((cone for cone in kinds if not isinstance(cone, SecondOrder)), None):
        return f"the batch solver does not take the {other.label} cone"
    if not kinds:
        return "the problem is linear"
    return "the policy cuts below the root" * bool(cuts_below_the_root)


def reason_to_hand_over(search: Search) -> str:
    """Why SCIP should take over from this search, if it should. Only work and nodes count, and no seconds."""
    if search.work < _FIRST_WORK or search.closed_share >= _LEAST_CLOSED:
        return ""
    has_dear_nodes = (
        search.work > _DEAR_NODE * search.nodes and search.work > _FIRST_ROOTS * search.roots_work
    )
    if not (has_dear_nodes or search.work > _LAST_WORK):
        return ""
    done = (
        "found no solution"
        if search.value == math.inf
        else f"closed {search.closed_share:.0%} of the root's gap"
    )
    return f"the first search {done} in {search.nodes} nodes"
