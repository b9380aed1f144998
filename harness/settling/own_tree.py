"""A solve in our own tree: the choice of its formulation, and of whether SCIP should take over."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from harness.arrays import entry_rows
from harness.clock import within_share
from harness.cones import SecondOrder, Semidefinite
from harness.domain.probing import probing
from harness.model.problem import Problem, per_problem
from harness.settling.frame import Frame
from harness.settling.knowledge import Knowledge
from harness.settling.own_search import Search

#: Each formulation is tried for this much work, or for so many times what the first one's root took.
_TRIAL_WORK, _TRIAL_ROOTS = 3e8, 4
#: Before another solver, the heuristics get at most this share of the time, and the work of so many trials.
_HEURISTICS_SHARE, _TRIALS_FOR_A_SOLUTION = 0.25, 3
#: The root's heuristics come before any other node, so they are over after about so many.
#: Where nodes are very dear, they are not awaited beyond this work.
_NODES_AFTER_GUESSING, _LONGEST_GUESSING = 4, 5e9
#: No other is tried once a search has closed this share of its root's gap.
_WELL_UNDER_WAY = 0.6
#: Nor after one whose root is lower by so many times the best's gap, which is this share without a solution.
_FAR_WEAKER, _LIKELY_GAP = 2.0, 0.1
#: A search that has closed less than this share of its root's gap may be handed over.
_LEAST_CLOSED = 0.08
#: That happens after this work, and so many times the root's, if a node takes so much. An LP is far cheaper.
_FIRST_WORK, _FIRST_ROOTS, _DEAR_NODE = 1e9, 6, 5e5
#: With cheaper nodes it happens after this work.
_LAST_WORK = 1e10
#: From this work on, so is one whose last half of its work has closed less than this share of what was left,
#: if its nodes are dear or it is in this tail of its gap.
_STALL_WORK, _LEAST_LATELY, _TAIL = 4e9, 0.2, 0.97
#: Cones are dense if their rows have so many entries on average.
_DENSE_ROW = 5
#: A problem with fixed charges and no cuts is handed over after this work, unless so much is closed.
_CHARGES_WORK, _CHARGES_CLOSED = 6e8, 0.7
#: It has at most this share of its rows in cones, and this share of its continuous variables is switched.
_FEW_CONES, _MANY_CHARGES = 0.15, 0.15


def best_formulation(searches: Iterable[Search], goes_on: Callable[[Search], bool]) -> Search:
    """The search whose bound is highest after the same work. A later one is made only if it is needed.

    `goes_on` is asked after each step, and can end the trials.
    """
    best, work, is_wanted = None, math.inf, True
    for search in searches:
        search.solve_root()
        if best is None:
            work = _trial_work(search)
        elif _is_far_weaker(search, best):
            break
        while is_wanted and not (search.is_over or search.defeats_the_lanes) and search.work < work:
            search.step()
            is_wanted = goes_on(search)
        search.check_solution()
        if best is None or search.bound.value > best.bound.value:
            best = search
        if not is_wanted or search.tree.is_over or best.closed_share >= _WELL_UNDER_WAY:
            break
    assert best is not None
    return best


def _is_far_weaker(search: Search, best: Search) -> bool:
    """By their roots alone."""
    root = best.roots_bound
    gap = best.value - root if best.value < math.inf else _LIKELY_GAP * abs(root)
    return root - search.roots_bound > _FAR_WEAKER * gap > 0


def run_the_heuristics(knowledge: Knowledge, frame: Frame, seed: int) -> None:
    """Those of our tree's root, for another solver. Only their solution is kept, and no bound."""
    own, search = Knowledge(knowledge.problem, knowledge.gap), None
    with within_share(_HEURISTICS_SHARE):
        search = Search(own, frame, seed)
        while search.tree.tree.has_lanes and not (search.is_over or _has_guessed(search)):
            search.step()
    if search:
        search.check_solution()
    if own.best.x is not None:
        knowledge.solutions.keep(own.best.x)


def _has_guessed(search: Search) -> bool:
    """Whether it has a solution that the first moves do not improve, or has had its trial."""
    tree, has_one = search.tree.tree, search.value < math.inf
    if search.defeats_the_lanes or (
        has_one and tree.heuristics.eager_moves <= 0 and not tree.frontier.urgent.size
    ):
        return True
    return tree.has_root and search.work > _trial_work(search) * (1 if has_one else _TRIALS_FOR_A_SOLUTION)


def _trial_work(search: Search) -> float:
    return max(_TRIAL_WORK, _TRIAL_ROOTS * search.roots_work)


def lacks_a_solution(search: Search) -> bool:
    """Whether the root's heuristics have all ended without one, in a search that has not been cheap."""
    has_guessed = search.work > (_TRIAL_WORK if search.nodes > _NODES_AFTER_GUESSING else _LONGEST_GUESSING)
    return search.value == math.inf and has_guessed and search.tree.tree.has_lanes and not search.is_over


def structural_reason(problem: Problem, cuts_below_the_root: int) -> str:
    """Why SCIP should have the problem from the start, if it should."""
    if not problem.cones.nonlinear_groups:
        return "the problem is linear"
    return "the policy cuts below the root" * bool(cuts_below_the_root)


def reason_to_hand_over(problem: Problem, search: Search) -> str:
    """Why SCIP should take over from this search, if it should. Only work and nodes count, and no seconds."""
    work, closed = search.work / len(search.tree.trees), search.closed_share
    done = "found no solution" if search.value == math.inf else f"closed {closed:.1%} of the root's gap"
    progress = f"the first search {done} in {search.nodes} nodes"
    if work > _CHARGES_WORK and closed < _CHARGES_CLOSED and not search.cuts and _has_fixed_charges(problem):
        return f"{progress}, on a model with fixed charges"
    if work < _FIRST_WORK or (search.tree.tree.has_lanes and _has_dense_cones(search.tree.problem)):
        return ""
    has_dear_nodes = search.work > _DEAR_NODE * search.nodes and work > _FIRST_ROOTS * search.roots_work
    if closed < _LEAST_CLOSED and (has_dear_nodes or work > _LAST_WORK):
        return progress
    may_stall = work > _STALL_WORK and (has_dear_nodes or closed > _TAIL)
    return f"{progress}, and has stalled" * (may_stall and search.lately_closed_share < _LEAST_LATELY)


@per_problem
def _has_dense_cones(problem: Problem) -> bool:
    """Their K* cuts are dense too, so SCIP's nodes would be dearer still."""
    lengths = np.diff(problem.G.indptr)[~problem.cones.linear_rows]
    has_matrix = any(isinstance(cone, Semidefinite) for cone, _ in problem.cones.nonlinear_groups)
    return has_matrix or bool(lengths.sum() > _DENSE_ROW * len(lengths))


@per_problem
def _has_fixed_charges(problem: Problem) -> bool:
    """Whether it is mostly a linear problem with switched flows, on which SCIP's cuts pay.

    With second-order cones alone our nodes are cheap enough to win all the same.
    """
    in_cones, continuous = ~problem.cones.linear_rows, ~problem.integer
    if in_cones.sum() > _FEW_CONES * len(problem.rows_rhs):
        return False
    if all(isinstance(cone, SecondOrder) for cone, _ in problem.cones.nonlinear_groups):
        return False
    is_charged = (probing(problem).switched().literal >= 0) & continuous
    is_charged[problem.G.indices[in_cones[entry_rows(problem.G)]]] = False
    return bool(is_charged.sum() > _MANY_CHARGES * continuous.sum())
