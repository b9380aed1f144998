"""What a cutoff or a contradiction rules out elsewhere: by the root's bounds, reduced costs and conflicts."""

import math

import numpy as np

from harness.compiled import compiled
from harness.compiled.lanes import WIDTH
from harness.domain.propagation import NONE
from harness.tree.local_domain import LocalDomain
from harness.tree.state import LEARNING, State

#: The steps that a reduced cost allows are counted generously, for the rounding of their quotient.
_GENEROUSLY = 1 + 1e-9
#: A larger whole number has no exact neighbour.
_LARGEST_WHOLE = 1e15


@compiled
def lower_cutoff(tree: State, cutoff: float, enough: float) -> None:
    """The domains' last row keeps the objective under the cutoff."""
    frontier, root = tree.frontier, tree.root
    tree.enough = min(tree.enough, enough)
    if cutoff < frontier.cutoff:
        frontier.cutoff, row = cutoff, len(root.rows.side) - 1
        root.rows.side[row] = -cutoff
        renew_root(tree, root.propagate_row(row, False))
        if tree.has_root:
            for i in range(len(tree.roots_weights)):
                tree.proof.weights[i] = tree.roots_weights[i]
            tree.proof.combine(True)
            root.paths.release(fix_by_costs(tree, root, NONE))
            renew_root(tree, True)


@compiled
def renew_root(tree: State, holds: bool) -> None:
    """Make the changes on the root's trail final. Unless it `holds`, the search is over."""
    root = tree.root
    if not (holds and root.settle()):
        tree.frontier.is_exhausted = True
    for at in range(root.size):
        root.latest[root.literal[at]] = NONE
    for k in range(WIDTH if root.size else 0):
        tree.is_stale[k] = True
    root.size = root.unseen = root.unchecked = 0


@compiled
def fix_by_costs(tree: State, domain: LocalDomain, path: int) -> int:
    """As `Paths.extended`, by the bounds beyond which the present proof would reach the cutoff."""
    proof, integers = tree.proof, tree.branching.integers
    room = tree.frontier.cutoff - proof.least_value(domain.bounds)
    for i in range(len(integers) if 0 <= room < math.inf else 0):
        j = integers[i]
        slope, literal = abs(proof.reduced[j]) - proof.errors[j], 2 * j + (proof.reduced[j] < 0)
        if slope > 0:
            bound = -domain.bounds[literal ^ 1] - np.floor(room / slope * _GENEROUSLY)
            if bound > domain.bounds[literal] and abs(bound) < _LARGEST_WHOLE:
                domain.tighten(literal, bound, NONE)
                path = domain.paths.extended(path, literal, bound)
    return path


@compiled
def learn_from_rows(tree: State, domain: LocalDomain) -> None:
    """For a domain that could not settle."""
    tree.enter(LEARNING)
    if domain.broken != NONE and tree.analysis.of_row(domain, domain.broken):
        _keep_conflict(tree, domain)


@compiled
def learn_from_proof(tree: State, domain: LocalDomain, needed: float) -> None:
    tree.enter(LEARNING)
    if tree.analysis.of_proof(domain, tree.proof, needed):
        _keep_conflict(tree, domain)


@compiled
def _keep_conflict(tree: State, domain: LocalDomain) -> None:
    analysis = tree.analysis
    literals, bounds = analysis.literals[: analysis.length], analysis.bounds[: analysis.length]
    tree.branching.note_conflict(literals)
    if len(literals) > 1:
        domain.conflicts.add(literals, bounds)
    else:
        renew_root(tree, len(literals) == 1 and tree.root.decide(literals[0] ^ 1, 1.0 - bounds[0]))
