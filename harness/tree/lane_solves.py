"""One node's solve in its lane: where it starts, when it may stop, and what its multipliers prove."""

import math

from harness.compiled import compiled
from harness.domain.propagation import NONE
from harness.tree.journal import NOWHERE
from harness.tree.node_program import CORRECTED, ITERATE, STEP
from harness.tree.nodes import NEIGHBOUR, TREE, TRIAL
from harness.tree.pruning import learn_from_proof, note_proof
from harness.tree.state import LOADING, State

#: A ROUGH solve is good enough to branch on, and a STALLED one has come close and gets no closer.
GOING_ON, ROUGH, SOLVED, STALLED, FAILED = range(5)
#: Starts: from the parent's point, from the origin, and from far inside the cones.
WARM, COLD, DEEP = range(3)

#: How far inside the cones a DEEP start is.
_DEPTH = 1e3
#: A warm start leaves a gap for so many times the rise that the pseudocosts expect, and at least this share.
_EXPECTED_RISES, _LEAST_GAP = 3.0, 1e-4
#: The relative error of the value, and the residual, at which a node is SOLVED.
_SOLVED_ERROR, _SOLVED_RESIDUAL = 2e-7, 1e-7
#: The same for one that may count as STALLED, and the absolute error that always may.
CLOSE_ERROR, _CLOSE_RESIDUAL, NO_ERROR = 1e-4, 1e-5, 1e-7
#: A ROUGH node's error is under this share of the room above it.
_ROUGH_SHARE, _ROUGH_RESIDUAL = 0.03, 1e-3
#: A step has made progress if it leaves this share of the errors. So many without any are a stall.
_PROGRESS, _STALLING_STEPS = 0.7, 3
_MOST_WARM_STEPS, _MOST_COLD_STEPS = 25, 100
#: A root whose COLD start makes no progress in so many steps starts again, DEEP. That is its last start, so
#: it goes on for as long as it does make progress, up to so many steps.
_CREEPING_STEPS, _MOST_ROOT_STEPS = 12, 300
#: A trial gets so many steps, or so many times those of an average node.
_TRIAL_STEPS, _TRIAL_SHARE = 12, 1.5
_STEPS_BEFORE_A_RAY = 3
#: A conflict from a ray keeps so many times the least contradiction.
_SAFE_CONTRADICTION = 1e3


@compiled
def load_node(tree: State, k: int, coldness: int) -> None:
    tree.enter(LOADING)
    nodes, node, bounds = tree.frontier.nodes, tree.frontier.solving[k], tree.domains[k].bounds
    if coldness == WARM:
        value = nodes.parents_value[node]
        gap = max(tree.room_above(value), _LEAST_GAP * tree.size_of(value))
        if nodes.branch[node] != NONE:
            gap += _EXPECTED_RISES * tree.branching.expected_gain(nodes.branch[node], nodes.distance[node])
        tree.program.load_warm(k, bounds, nodes.start[node], gap)
    else:
        tree.program.load_cold(k, bounds, _DEPTH if coldness == DEEP else 1.0)
    tree.age[k], tree.coldness[k], tree.best_merit[k], tree.best_age[k] = 0, coldness, math.inf, 0


@compiled
def outcome_of(tree: State, k: int, value: float, residual: float, error: float) -> int:
    """By the solver's word, which only decides how long a lane goes on."""
    frontier, size, age = tree.frontier, tree.size_of(value), tree.age[k]
    is_trial = frontier.nodes.kind[frontier.solving[k]] == TRIAL
    merit = error / (_SOLVED_ERROR * size) + residual / _SOLVED_RESIDUAL
    if not math.isfinite(merit):
        return FAILED
    if merit < 1:
        return SOLVED
    is_rough = residual < _ROUGH_RESIDUAL and error < _ROUGH_SHARE * tree.room_above(value)
    if is_rough and tree.has_root and (is_trial or tree.is_fractional(k)):
        return ROUGH
    if merit < _PROGRESS * tree.best_merit[k]:
        tree.best_merit[k], tree.best_age[k] = merit, age
    most = _MOST_WARM_STEPS if tree.coldness[k] == WARM else _MOST_COLD_STEPS
    if is_trial:
        most = max(_TRIAL_STEPS, int(_TRIAL_SHARE * tree.iterations[TREE] / (tree.solved + 1)))
    elif not tree.has_root:
        is_creeping = age >= tree.best_age[k] + _CREEPING_STEPS
        if tree.coldness[k] == COLD and is_creeping and residual > _ROUGH_RESIDUAL:
            return FAILED
        if tree.coldness[k] == DEEP and not is_creeping:
            most = _MOST_ROOT_STEPS
    is_close = residual < _CLOSE_RESIDUAL and error < CLOSE_ERROR * size + NO_ERROR
    if is_close and (age >= most or age >= tree.best_age[k] + _STALLING_STEPS):
        return STALLED
    return FAILED if age >= most else GOING_ON


@compiled
def guesses_again(tree: State, k: int) -> bool:
    """Whether a heuristic's failed node gets a cold start.

    Its many fixings can change the sizes in an exponential or power cone by orders of magnitude.
    """
    shape, kind = tree.program.shape, tree.frontier.nodes.kind[tree.frontier.solving[k]]
    if (
        shape.second_orders == shape.first_semidefinite
        or tree.coldness[k] != WARM
        or not TRIAL < kind < NEIGHBOUR
    ):
        return False
    load_node(tree, k, COLD)
    return True


@compiled
def proved_bound(tree: State, k: int, wanted: float, insists: bool) -> float:
    """What the multipliers prove. They are corrected if it is nothing, or less than it `insists` on."""
    bound, node = _best_bound(tree, k, wanted, insists), tree.frontier.solving[k]
    if tree.journal.is_on and tree.place_of(node) != NOWHERE and bound > tree.frontier.nodes.bound[node]:
        note_proof(tree, tree.domains[k], tree.place_of(node), bound, tree.frontier.cutoff)
    return bound


@compiled
def _best_bound(tree: State, k: int, wanted: float, insists: bool) -> float:
    bound = _least_value(tree, k, ITERATE)
    tree.needs_corrections = bound == -math.inf or (insists and bound < wanted)
    if not tree.needs_corrections:
        return bound
    if not tree.is_corrected:
        tree.program.correct()
        tree.is_corrected = True
        tree.work += tree.iteration_work / 2
    corrected = _least_value(tree, k, CORRECTED)
    if corrected == -math.inf:
        corrected = tree.proof.without_unpaid_rows(tree.domains[k].bounds, True)
    # The proof must be left as the one that gives the bound.
    return corrected if corrected >= bound else _least_value(tree, k, ITERATE)


@compiled
def read_reduced_costs(tree: State, k: int) -> None:
    """Into the proof."""
    _least_value(tree, k, ITERATE)


@compiled
def _least_value(tree: State, k: int, which: int) -> float:
    _take_weights(tree, k, which)
    tree.proof.combine(True)
    return tree.proof.least_value(tree.domains[k].bounds)


@compiled
def _take_weights(tree: State, k: int, which: int) -> None:
    tree.program.write_weights(k, which, tree.proof.weights)
    tree.work += 3 * len(tree.proof.entry_row)


@compiled
def is_cut_off(tree: State, k: int, value: float, likely: float, residual: float) -> bool:
    """Whether it is proved that the node has no solution under the cutoff. `likely` is the solver's bound."""
    domain, cutoff = tree.domains[k], tree.frontier.cutoff
    if likely >= cutoff and proved_bound(tree, k, cutoff, True) >= cutoff:
        learn_from_proof(tree, domain, tree.place_of(tree.frontier.solving[k]), cutoff)
        return True
    # An infeasible node's multipliers run off along a ray, which their step shows sooner than they do.
    runs_off = 0 < 4 * (likely - value) < cutoff - value and residual > _SOLVED_RESIDUAL
    return (
        runs_off
        and tree.age[k] >= _STEPS_BEFORE_A_RAY
        and (_is_ray(tree, k, STEP) or (cutoff == math.inf and _is_ray(tree, k, ITERATE)))
    )


@compiled
def _is_ray(tree: State, k: int, which: int) -> bool:
    _take_weights(tree, k, which)
    if not tree.proof.shows_infeasible(tree.domains[k].bounds):
        return False
    needed = _SAFE_CONTRADICTION * tree.proof.least_contradiction()
    learn_from_proof(tree, tree.domains[k], tree.place_of(tree.frontier.solving[k]), needed)
    return True
