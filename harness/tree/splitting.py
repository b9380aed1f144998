"""From a solved node to its children, at once or after trials of its best choices."""

import numpy as np

from harness.compiled import compiled
from harness.domain.propagation import NONE
from harness.tree.guessing import round_off
from harness.tree.heuristics import NEAREST
from harness.tree.nodes import TREE, TRIAL
from harness.tree.pruning import note_contradiction
from harness.tree.state import BRANCHING, State
from harness.tree.trials import MOST_CHOICES

#: A choice's pseudocosts are reliable once each side has been tried so often.
_RELIABLE = 2
#: Trials may take so many iterations, and this share of the tree's own.
_FIRST_ITERATIONS, _TRIAL_SHARE = 2000, 0.5
#: A choice this close to a whole number is tried only if it is the best.
_NEARLY_WHOLE = 0.01
_RANKING_WORK = 20


@compiled
def branch(tree: State, k: int) -> None:
    """The lane lets go of its node, which is split, or waits for trials, or is solved again as a leaf."""
    frontier, branching, domain = tree.frontier, tree.branching, tree.domains[k]
    nodes, node = frontier.nodes, frontier.solving[k]
    branching.rank(domain, tree.x)
    tree.work += _RANKING_WORK * len(branching.integers)
    choice = branching.ranking.items[0] if branching.ranking.size else NONE
    if choice == NONE or nodes.kind[node] != TREE or not _starts_trials(tree, k, node):
        if choice == NONE or not tree.is_fractional(k):
            round_off(tree, k, NEAREST)
        if choice == NONE:
            choice = branching.least_whole(domain, tree.x)
        if choice == NONE:
            frontier.add(node)
        else:
            bounds = nodes.bound[node], nodes.bound[node]
            _split(tree, k, node, choice, branching.split[choice], branching.distance[choice], bounds)
    frontier.solving[k] = NONE


@compiled
def waits_for_advice(tree: State, k: int) -> bool:
    """Whether the lane keeps its solved node until the caller has seen it. No step may come between."""
    if tree.advised_every > 0 and tree.expanded % tree.advised_every == 0:
        tree.is_waiting[k] = tree.has_waiting = True
    tree.expanded += 1
    return bool(tree.is_waiting[k])


@compiled
def branch_as_advised(tree: State, k: int, variable: int) -> None:
    """On an integer variable, whose two sides hold all of the node's values for it. With NONE, as usual."""
    tree.is_waiting[k] = False
    tree.read_point(k)
    if variable == NONE:
        branch(tree, k)
        return
    node, split = tree.frontier.solving[k], np.floor(tree.x[variable])
    bound = tree.frontier.nodes.bound[node]
    _split(tree, k, node, variable, split, tree.x[variable] - split, (bound, bound))
    tree.frontier.solving[k] = NONE


@compiled
def _child(tree: State, k: int, node: int, kind: int, side: int, split: float, distance: float) -> int:
    nodes = tree.frontier.nodes
    path = tree.branching.extended(tree.domains[k], nodes.paths.held(nodes.path[node]), side, split)
    child = nodes.child(node, kind, path)
    nodes.branch[child], nodes.distance[child] = side, 1 - distance if side & 1 else distance
    return child


@compiled
def _split(
    tree: State, k: int, node: int, choice: int, split: float, distance: float, bounds: tuple[float, float]
) -> None:
    """The lane goes on with the child that is nearer to the point."""
    nodes = tree.frontier.nodes
    lower = _child(tree, k, node, nodes.kind[node], 2 * choice, split, distance)
    upper = _child(tree, k, node, nodes.kind[node], 2 * choice + 1, split, distance)
    nodes.bound[lower] = max(bounds[0], nodes.bound[node])
    nodes.bound[upper] = max(bounds[1], nodes.bound[node])
    tree.frontier.add_children(k, upper if distance > 0.5 else lower, lower if distance > 0.5 else upper)
    nodes.delete(node)


@compiled
def _starts_trials(tree: State, k: int, node: int) -> bool:
    """The best unreliable choices are tried, beside the best reliable one. It uses up the ranking."""
    branching, trials, nodes = tree.branching, tree.trials, tree.frontier.nodes
    slot, ranking = trials.free_slot(), branching.ranking
    if slot == NONE or tree.iterations[TRIAL] > _TRIAL_SHARE * tree.iterations[TREE] + _FIRST_ITERATIONS:
        return False
    best, has_reliable = ranking.items[0], False
    for _ in range(min(ranking.size, 2 * MOST_CHOICES)):
        choice = ranking.pop()
        split, distance = branching.split[choice], branching.distance[choice]
        is_reliable = min(branching.attempts[2 * choice], branching.attempts[2 * choice + 1]) >= _RELIABLE
        is_wanted = (
            not has_reliable
            if is_reliable
            else choice == best or min(distance, 1 - distance) >= _NEARLY_WHOLE
        )
        if not is_wanted or trials.count[slot] == MOST_CHOICES:
            continue
        entry, has_reliable = trials.add(slot, choice, split, distance), has_reliable or is_reliable
        for upper in range(2):
            side, at = 2 * choice + upper, 2 * entry + upper
            trials.gain[at] = branching.expected_gain(side, 1 - distance if upper else distance)
            trials.bound[at] = nodes.bound[node]
            if not is_reliable:
                child = _child(tree, k, node, TRIAL, side, split, distance)
                nodes.note[child] = at
                trials.awaited[slot] += 1
                branching.attempts[side] += 1
                tree.frontier.add(child)
    if trials.awaited[slot]:
        trials.node[slot] = node
    return bool(trials.awaited[slot] > 0)


@compiled
def end_trial(tree: State, k: int, gain: float, bound: float) -> None:
    """The lane lets go of its trial. After a node's last one, it goes on with that node."""
    tree.enter(BRANCHING)
    frontier, trials = tree.frontier, tree.trials
    trial, frontier.solving[k] = frontier.solving[k], NONE
    slot = trials.report(frontier.nodes.note[trial], gain, bound)
    frontier.nodes.delete(trial)
    if slot != NONE:
        node, trials.node[slot] = trials.node[slot], NONE
        if tree.domains[k].follow(frontier.nodes.path[node]):
            _branch_after_trials(tree, k, node, slot)
        else:
            note_contradiction(tree, tree.domains[k], frontier.nodes.path[node])
            frontier.nodes.delete(node)


@compiled
def _branch_after_trials(tree: State, k: int, node: int, slot: int) -> None:
    """If any side was cut off, the node takes the other side's bounds and is solved again."""
    frontier, trials, branching, nodes = tree.frontier, tree.trials, tree.branching, tree.frontier.nodes
    path, best, best_score, is_narrowed = nodes.path[node], NONE, -1.0, False
    for entry in range(slot * MOST_CHOICES, slot * MOST_CHOICES + trials.count[slot]):
        choice, lower, upper = trials.choice[entry], trials.bound[2 * entry], trials.bound[2 * entry + 1]
        nodes.bound[node] = max(nodes.bound[node], min(lower, upper))
        if max(lower, upper) >= frontier.cutoff:
            side, is_narrowed = 2 * choice + (lower >= frontier.cutoff), True
            nodes.path[node] = branching.extended(
                tree.domains[k], nodes.path[node], side, trials.split[entry]
            )
        else:
            score = branching.score(choice, trials.gain[2 * entry], trials.gain[2 * entry + 1])
            if best == NONE or score > best_score:
                best, best_score = entry, score
    if is_narrowed:
        nodes.parents_path[node], nodes.branch[node], frontier.following[k] = path, NONE, node
    else:
        bounds = trials.bound[2 * best], trials.bound[2 * best + 1]
        _split(tree, k, node, trials.choice[best], trials.split[best], trials.distance[best], bounds)
