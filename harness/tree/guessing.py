"""When each heuristic runs, and the nodes that it adds."""

import math

from harness.compiled import compiled
from harness.compiled.lanes import WIDTH
from harness.tree.heuristics import GUIDED, NEAREST, NO_PATH, WAYS
from harness.tree.nodes import DIVE, NEIGHBOUR, ROUNDING, TREE
from harness.tree.state import BRANCHING, GUESSING, State

#: The heuristics' work for each unit of the tree's: with a solution, and without one.
_SHARE, _FIRST_SHARE = 0.08, 0.32
#: They get so much more while the whole of the root's gap is open.
_OPEN_GAP_SHARE = 0.2
#: What a rounding and a step of a dive cost for each integer variable, besides their propagation.
_ROUNDING_WORK, _DIVE_WORK = 30.0, 10.0


@compiled
def guess(tree: State, k: int, is_root: bool) -> None:
    """From the lane's solved node: each rounding and dive at the root, and below it one that is due."""
    tree.enter(GUESSING)
    frontier, heuristics = tree.frontier, tree.heuristics
    tree.charge(tree.domains[k], TREE, 0.0)
    if is_root:
        for way in range(GUIDED):
            round_off(tree, k, way)
            dive(tree, k, way)
    elif heuristics.spent() < _share(tree) * heuristics.work[TREE]:
        kind = heuristics.most_promising(not frontier.is_searching_a_neighbourhood())
        heuristics.calls[kind] += 1
        if kind == ROUNDING:
            round_off(tree, k, heuristics.calls[kind] % WAYS)
        elif kind == DIVE:
            dive(tree, k, heuristics.calls[kind] % WAYS)
        else:
            _search_a_neighbourhood(tree)
    tree.enter(BRANCHING)


@compiled
def _share(tree: State) -> float:
    cutoff = tree.frontier.cutoff
    if cutoff == math.inf:
        return _FIRST_SHARE
    still_open = (cutoff - tree.frontier.open.least()) / (cutoff - tree.roots_value)
    return _SHARE + _OPEN_GAP_SHARE * min(max(still_open, 0.0), 1.0)


@compiled
def round_off(tree: State, k: int, way: int) -> None:
    nodes, node, domain = tree.frontier.nodes, tree.frontier.solving[k], tree.domains[k]
    path = tree.heuristics.rounded(domain, tree.x, nodes.path[node], way, False)
    if path != NO_PATH:
        tree.frontier.add(nodes.child(node, NEIGHBOUR if nodes.kind[node] == NEIGHBOUR else ROUNDING, path))
    tree.charge(domain, ROUNDING, _ROUNDING_WORK * len(tree.branching.integers))


@compiled
def dive(tree: State, k: int, way: int) -> None:
    nodes, node, domain = tree.frontier.nodes, tree.frontier.solving[k], tree.domains[k]
    if not tree.is_fractional(k):
        round_off(tree, k, NEAREST)
        return
    path = tree.heuristics.rounded(domain, tree.x, nodes.path[node], way, True)
    if path != NO_PATH:
        child = nodes.child(node, DIVE, path)
        nodes.note[child] = way
        tree.frontier.add(child)
    tree.charge(domain, DIVE, _DIVE_WORK * len(tree.branching.integers))


@compiled
def _search_a_neighbourhood(tree: State) -> None:
    """It is a subtree of its own, which starts from the root's point."""
    tree.spare.reset()
    path = tree.heuristics.neighbourhood(tree.spare, tree.x)
    if path != NO_PATH:
        tree.frontier.add(tree.frontier.nodes.new(NEIGHBOUR, path, tree.roots_value, 0))
    tree.charge(tree.spare, NEIGHBOUR, tree.iteration_work / WIDTH)
