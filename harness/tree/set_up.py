"""A tree for a problem, before its first node."""

import math

import numpy as np

from harness.arrays import Mask, Matrix, canonical, entry_rows, group_sums, stacked, take_rows
from harness.compiled.lanes import WIDTH
from harness.domain.bounds import propagated_bounds, propagation_rows
from harness.domain.cliques import clique_rows
from harness.domain.gate_rules import GateRules, narrow_by_gates, needs_branching
from harness.domain.propagation import Rows
from harness.errors import UnsupportedError
from harness.model import Problem
from harness.model.gates import WITHOUT_BOUNDS, gates
from harness.reductions.scaling import Scaling
from harness.tree.branching import Branching, reach_of
from harness.tree.conflict_analysis import ConflictAnalysis
from harness.tree.frontier import Frontier
from harness.tree.heuristics import Heuristics
from harness.tree.journal import Journal, Keeping
from harness.tree.local_domain import Conflicts, LocalDomain
from harness.tree.moves import Moves
from harness.tree.node_relaxation import NodeRelaxation
from harness.tree.nodes import KINDS
from harness.tree.state import PARTS
from harness.tree.switch_values import SwitchValues
from harness.tree.tree import Tree
from harness.tree.trials import Trials
from harness.validity.claims import objective_unit

#: Values under this share of the objective's unit are all alike.
_LEAST_SIZE = 1e-4
#: An integer variable's bound this close to a whole number is that number.
_WHOLE = 1e-6
#: A smaller set is split as well by its members' own branches.
_LEAST_SET = 4


def new_tree(scaling: Scaling, relaxation: NodeRelaxation | None, seed: int, keeping: Keeping) -> Tree:
    """Without a relaxation, it has no lanes. A journal has no reasons for cliques, gates or sets."""
    problem, tree, is_plain = scaling.original, Tree(), keeping is Keeping.PLAIN_REASONS
    if keeping is not Keeping.NOTHING and needs_branching(problem):
        raise UnsupportedError(f"a proof of an optimum has no rule for {WITHOUT_BOUNDS}")
    tree.frontier, tree.trials, tree.switch_values = Frontier(), Trials(), SwitchValues(scaling)
    _add_domains(tree, scaling, has_journal=keeping is not Keeping.NOTHING)
    lower, upper = tree.root.lower_and_upper()
    integers, binary = np.flatnonzero(problem.integer), problem.integer & (lower == 0) & (upper == 1)
    tree.branching = Branching(
        integers, _sets(problem, binary & (keeping is Keeping.NOTHING)), reach_of(scaling.problem)
    )
    tree.heuristics, tree.moves = Heuristics(integers, problem.n, seed), Moves(len(integers))
    tree.analysis = ConflictAnalysis(tree.root, longest=(10 + len(integers) // 10) * (not is_plain))
    tree.journal = Journal()
    if keeping is not Keeping.NOTHING:
        tree.journal.begin(tree.root, len(problem.rows_rhs), is_plain)
    tree.age, tree.coldness, tree.best_age = np.zeros((3, WIDTH), dtype=np.int32)
    tree.best_merit, (tree.x, tree.found, tree.roots_point) = np.zeros(WIDTH), np.zeros((3, problem.n))
    tree.offset, tree.least_size = (
        scaling.problem.c0,
        _LEAST_SIZE * objective_unit(problem) / scaling.objective,
    )
    tree.is_waiting = np.zeros(WIDTH, dtype=bool)
    tree.enough = tree.found_value = math.inf
    tree.iterations, tree.ticks = np.zeros(KINDS), np.zeros(len(PARTS))
    if relaxation:
        tree.has_lanes, tree.program, tree.proof = True, relaxation.program(), relaxation.proof()
        tree.roots_weights = np.zeros(len(tree.proof.weights))
        tree.iteration_work = relaxation.analysis.operations
    return tree


def _add_domains(tree: Tree, scaling: Scaling, has_journal: bool) -> None:
    """They propagate the problem's rows, cliques and gates, and last the cutoff's row on the objective."""
    problem, conflicts = scaling.original, Conflicts()
    matrix, sides = propagation_rows(problem)
    cliques, clique_sides = (matrix[:0], sides[:0]) if has_journal else clique_rows(problem)
    enforced = gates(problem).among(np.full(gates(problem).size, not has_journal))
    objective = canonical(Matrix(-problem.c[None] / scaling.objective))
    rules = GateRules(enforced, problem.n, len(sides) + len(clique_sides))
    rows = Rows(
        stacked(matrix, cliques, rules.reasons(), objective),
        np.concatenate([sides, clique_sides, np.full(len(rules.cause) + 1, -np.inf)]),
    )
    lower, upper = propagated_bounds(problem)
    bounds, whole = np.column_stack([-upper, lower]).ravel(), problem.integer.repeat(2)
    bounds[whole] = np.ceil(bounds[whole] - _WHOLE)
    tree.frontier.is_exhausted = not narrow_by_gates(enforced, bounds)
    tree.root, tree.spare, *domains = (
        LocalDomain(rows, problem.integer, bounds, tree.frontier.nodes.paths, conflicts, rules)
        for _ in range(WIDTH + 2)
    )
    tree.root.bounds, tree.domains, tree.is_stale = bounds, domains, np.ones(WIDTH, dtype=bool)


def _sets(problem: Problem, binary: Mask) -> Matrix:
    """The equations that make one of several binaries 1."""
    E = problem.E
    rows, lengths = entry_rows(E), np.diff(E.indptr)
    members = group_sums(rows, binary[E.indices] & (E.data == problem.e[rows]), len(lengths))
    return take_rows(E, np.flatnonzero((members == lengths) & (lengths >= _LEAST_SET)))
