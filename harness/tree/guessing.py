"""When each heuristic runs, and the nodes that it adds."""

import math

from harness.compiled import compiled
from harness.compiled.lanes import WIDTH
from harness.tree.heuristics import EAGER_MOVES, GUIDED, MOST_MOVES, NEAREST, NO_PATH, WAYS
from harness.tree.lane_solves import read_reduced_costs
from harness.tree.nodes import BOUNDS_A_STEP, DIVE, MOVE, NEIGHBOUR, ROUNDING, TREE
from harness.tree.state import BRANCHING, GUESSING, State

#: The heuristics' work for each unit of the tree's: with a solution, and without one.
_SHARE, _FIRST_SHARE = 0.08, 0.32
#: They get so much more while the whole of the root's gap is open.
_OPEN_GAP_SHARE = 0.2
#: What a rounding and a step of a dive cost for each integer variable, besides their propagation.
_ROUNDING_WORK, _DIVE_WORK = 30.0, 10.0
#: So many moves are looked at to fill the lanes.
_MOVES_A_CALL = 3 * WIDTH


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
        _fill(tree, k)
    elif heuristics.spent() < _share(tree) * heuristics.work[TREE]:
        kind = heuristics.most_promising(not frontier.is_searching_a_neighbourhood())
        heuristics.calls[kind] += 1
        if kind == ROUNDING:
            round_off(tree, k, heuristics.calls[kind] % WAYS)
        elif kind == DIVE and heuristics.calls[kind] % (WAYS + 1) == WAYS:
            _fill(tree, k)
        elif kind == DIVE:
            dive(tree, k, heuristics.calls[kind] % (WAYS + 1))
        elif kind == MOVE:
            _try_moves(tree)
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
        tree.frontier.add(nodes.child(node, nodes.kind[node] if nodes.kind[node] >= MOVE else ROUNDING, path))
    tree.charge(domain, ROUNDING, _ROUNDING_WORK * len(tree.branching.integers))


@compiled
def dive(tree: State, k: int, way: int) -> None:
    nodes, node, domain = tree.frontier.nodes, tree.frontier.solving[k], tree.domains[k]
    if not tree.is_fractional(k):
        round_off(tree, k, NEAREST)
        return
    path = tree.heuristics.rounded(domain, tree.x, nodes.path[node], way, True)
    if path != NO_PATH:
        child = nodes.child(node, MOVE if nodes.kind[node] == MOVE else DIVE, path)
        nodes.note[child] = way
        tree.frontier.add(child)
    tree.charge(domain, DIVE, _DIVE_WORK * len(tree.branching.integers))


@compiled
def _fill(tree: State, k: int) -> None:
    nodes, node, domain = tree.frontier.nodes, tree.frontier.solving[k], tree.domains[k]
    path = tree.heuristics.filled(domain, tree.x, nodes.path[node])
    if path != NO_PATH:
        child = nodes.child(node, DIVE, path)
        nodes.note[child] = NEAREST
        tree.frontier.add(child)
    tree.charge(domain, DIVE, _ROUNDING_WORK * len(tree.branching.integers))


@compiled
def guide_by_the_leaf(tree: State, k: int, value: float) -> None:
    """Its point, which is in `x`, becomes the heuristics' best solution."""
    heuristics, kind = tree.heuristics, tree.frontier.nodes.kind[tree.frontier.solving[k]]
    heuristics.best_value, heuristics.moves, tree.best_start = value, 0, tree.program.store(k)
    heuristics.successes[kind] += 1
    if kind == MOVE:
        heuristics.eager_moves = EAGER_MOVES
    read_reduced_costs(tree, k)
    for j in range(len(tree.x)):
        heuristics.best[j], heuristics.slope[j] = tree.x[j], tree.proof.reduced[j]


@compiled
def try_eager_moves(tree: State) -> None:
    heuristics = tree.heuristics
    is_due = heuristics.eager_moves > 0 and heuristics.moves < MOST_MOVES and heuristics.has_best()
    if is_due and tree.has_root and tree.frontier.urgent.size < WIDTH:
        tree.enter(GUESSING)
        _try_moves(tree)


@compiled
def _try_moves(tree: State) -> None:
    """The next few that propagation allows. They start from the best solution's point, if that is kept."""
    heuristics, nodes, added = tree.heuristics, tree.frontier.nodes, 0
    if heuristics.moves == 0:
        tree.moves.rank(heuristics, tree.root, tree.roots_point)
    tree.spare.reset()
    last = min(heuristics.moves + _MOVES_A_CALL, MOST_MOVES)
    room = (BOUNDS_A_STEP + 2) * (len(tree.branching.integers) + 10)
    while added < WIDTH and heuristics.moves < last and nodes.paths.has_room(room):
        path = tree.moves.path(heuristics, tree.spare, heuristics.moves)
        heuristics.moves, heuristics.eager_moves = heuristics.moves + 1, heuristics.eager_moves - 1
        tree.charge(tree.spare, MOVE, _DIVE_WORK * len(tree.branching.integers))
        if path != NO_PATH:
            node, added = nodes.new(MOVE, path, tree.roots_value, tree.best_start), added + 1
            nodes.parents_value[node], nodes.note[node] = heuristics.best_value, GUIDED
            tree.frontier.add(node)


@compiled
def _search_a_neighbourhood(tree: State) -> None:
    """It is a subtree of its own, which starts from the root's point."""
    tree.spare.reset()
    path = tree.heuristics.neighbourhood(tree.spare, tree.x)
    if path != NO_PATH:
        tree.frontier.add(tree.frontier.nodes.new(NEIGHBOUR, path, tree.roots_value, 0))
    tree.charge(tree.spare, NEIGHBOUR, tree.iteration_work / WIDTH)
