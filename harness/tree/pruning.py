"""What a cutoff or a contradiction rules out elsewhere: by the root's bounds, reduced costs and conflicts."""

import math

import numpy as np

from harness.compiled import compiled
from harness.compiled.lanes import WIDTH
from harness.domain.propagation import NONE
from harness.tree.journal import NOWHERE
from harness.tree.local_domain import UNRECORDED, LocalDomain
from harness.tree.state import LEARNING, State

#: The steps that a reduced cost allows are counted generously, for the rounding of their quotient.
_GENEROUSLY = 1 + 1e-9
#: A larger whole number has no exact neighbour.
_LARGEST_WHOLE = 1e15
#: A lemma gives up at most this share of what its proof has above the cutoff.
_GIVEN_UP = 0.9


@compiled
def lower_cutoff(tree: State, cutoff: float, enough: float) -> None:
    """The domains' last row keeps the objective under the cutoff."""
    frontier, root = tree.frontier, tree.root
    tree.enough = min(tree.enough, enough)
    if cutoff < frontier.cutoff:
        frontier.cutoff, row = cutoff, len(root.rows.side) - 1
        if tree.journal.is_plain:
            return
        root.rows.side[row], root.broken = -cutoff, row
        renew_root(tree, root.propagate_row(row, False))
        if tree.has_root:
            for i in range(len(tree.roots_weights)):
                tree.proof.weights[i] = tree.roots_weights[i]
            tree.proof.combine(True)
            root.paths.release(fix_by_costs(tree, root, NONE, True))
            renew_root(tree, True)


@compiled
def renew_root(tree: State, holds: bool) -> None:
    """Make the changes on the root's trail final. If its `broken` reason cannot hold, the search is over."""
    root = tree.root
    holds = holds and root.settle()
    if tree.journal.is_on and not tree.frontier.is_exhausted and (root.size or not holds):
        tree.journal.of_the_root(root, holds)
    if not holds:
        tree.frontier.is_exhausted = True
    for at in range(root.size):
        root.latest[root.literal[at]] = NONE
    for k in range(WIDTH if root.size else 0):
        tree.is_stale[k] = True
    root.size = root.unseen = root.unchecked = 0


@compiled
def fix_by_costs(tree: State, domain: LocalDomain, path: int, is_root: bool) -> int:
    """As `Paths.extended`, by the bounds beyond which the present proof would reach the cutoff."""
    proof, integers, journal = tree.proof, tree.branching.integers, tree.journal
    value, reason, cause = proof.least_value(domain.bounds), NONE, NONE
    room = tree.frontier.cutoff - value
    for i in range(len(integers) if 0 <= room < math.inf and not journal.is_plain else 0):
        j = integers[i]
        slope, literal = abs(proof.reduced[j]) - proof.errors[j], 2 * j + (proof.reduced[j] < 0)
        if slope > 0:
            bound = -domain.bounds[literal ^ 1] - np.floor(room / slope * _GENEROUSLY)
            if bound > domain.bounds[literal] and abs(bound) < _LARGEST_WHOLE:
                if journal.is_on and is_root and reason == NONE:
                    reason = journal.as_a_reason(journal.sum_of(proof), integers[:0])
                elif journal.is_on and not is_root and cause == NONE:
                    cause = note_proof(tree, domain, NOWHERE, value, math.inf)
                domain.tighten(literal, bound, reason)
                path = domain.paths.extended(path, literal, bound)
                domain.paths.cause[path] = cause
    return path


@compiled
def note_proof(tree: State, domain: LocalDomain, path: int, value: float, needed: float) -> int:
    """Tell the journal that the present proof has this least value, of which so much is `needed`."""
    proof, journal, analysis = tree.proof, tree.journal, tree.analysis
    spare = _GIVEN_UP * max(value - needed, 0.0) + journal.slack * proof.has_objective
    analysis.relax(domain, proof, 0.99 * spare)
    relaxed = proof.least_value(analysis.relaxed)
    if relaxed >= value - spare:
        return journal.of_proof(domain, path, proof, analysis.relaxed, relaxed)
    return journal.of_proof(domain, path, proof, domain.bounds, value)


@compiled
def learn_from_rows(tree: State, domain: LocalDomain, path: int) -> None:
    """For a domain that could not settle on this path."""
    tree.enter(LEARNING)
    journal, record = tree.journal, NONE
    if domain.broken > NONE and tree.analysis.of_row(domain, domain.broken):
        if journal.is_on:
            journal.assume(domain, tree.analysis)
            record = journal.of_contradiction(domain, NOWHERE, domain.broken)
        _keep_conflict(tree, domain, path, record)
    else:
        note_contradiction(tree, domain, path)


@compiled
def note_contradiction(tree: State, domain: LocalDomain, path: int) -> None:
    if tree.journal.is_on and path != NOWHERE:
        tree.journal.of_contradiction(domain, path, domain.broken)


@compiled
def learn_from_proof(tree: State, domain: LocalDomain, path: int, needed: float) -> None:
    tree.enter(LEARNING)
    proof, journal, analysis, record = tree.proof, tree.journal, tree.analysis, NONE
    if analysis.of_proof(domain, proof, needed):
        if journal.is_on:
            journal.assume(domain, analysis)
            relaxed = analysis.relaxed
            record = journal.of_proof(domain, NOWHERE, proof, relaxed, proof.least_value(relaxed))
        _keep_conflict(tree, domain, path, record)
    elif journal.is_on and path != NOWHERE and not proof.has_objective:
        note_proof(tree, domain, path, proof.least_value(domain.bounds), needed)


@compiled
def _keep_conflict(tree: State, domain: LocalDomain, path: int, record: int) -> None:
    analysis, journal, root, reason = tree.analysis, tree.journal, tree.root, UNRECORDED
    literals, bounds = analysis.literals[: analysis.length], analysis.bounds[: analysis.length]
    tree.branching.note_conflict(literals)
    if journal.is_on:
        reason = journal.as_a_reason(record, literals)
        if path != NOWHERE:
            journal.of_contradiction(domain, path, reason)
    if len(literals) > 1:
        domain.conflicts.add(literals, bounds, reason)
        return
    holds = len(literals) == 1 and root.decide(literals[0] ^ 1, 1.0 - bounds[0])
    root.broken = root.reason[0] = reason
    renew_root(tree, holds)
