"""From a scaled problem to the batch solver's program for its nodes, and to the proof of their bounds."""

import math
import os
from contextlib import suppress

import numpy as np

from harness.arrays import (
    Mask,
    Matrix,
    canonical,
    entry_rows,
    group_sums,
    row_scales,
    stacked,
    take_rows,
    unit_rows,
)
from harness.compiled.lanes import WIDTH, lane_array
from harness.cones import ConeProduct, NonNegative, SecondOrder
from harness.domain.bounds import explicit_bounds, propagated_bounds, propagation_rows
from harness.domain.propagation import Rows
from harness.model import Problem
from harness.model.idle import idle_columns, idle_rows
from harness.reductions.scaling import Scaling
from harness.solvers.batch.structure import Analysis, analyse
from harness.solvers.conic import TooCostly
from harness.tree.branching import Branching
from harness.tree.conflict_analysis import ConflictAnalysis
from harness.tree.dual_proof import DualProof
from harness.tree.frontier import Frontier
from harness.tree.heuristics import Heuristics
from harness.tree.local_domain import Conflicts, LocalDomain
from harness.tree.node_program import NodeProgram
from harness.tree.tree import Tree
from harness.tree.trials import Trials
from harness.validity.claims import objective_unit

#: The lengths above which a row may be replaced by a variable and an equation. The cheapest factor wins.
_LONGEST_ROWS = (10, 40, math.inf)
#: A dearer iteration would keep a Ctrl-C waiting, and Clarabel's single solves are then of more use.
_MOST_OPERATIONS = 5e8


class Relaxation:
    """The problem as the batch solver takes it. Raises TooCostly if that cannot."""

    def __init__(self, scaling: Scaling) -> None:
        self._scaling, problem = scaling, scaling.problem
        if not all(isinstance(cone, SecondOrder) for cone, _ in problem.cones.nonlinear_groups):
            raise TooCostly
        linear = problem.cones.linear_rows
        self._equations = np.flatnonzero(np.diff(problem.E.indptr) > 1)
        self._inequalities = np.flatnonzero(linear & (np.diff(problem.G.indptr) > 1) & ~idle_rows(problem))
        self._rows = np.append(self._inequalities, np.flatnonzero(~linear))
        self._box = explicit_bounds(problem)
        self._bounded = [
            np.flatnonzero((np.isfinite(side) & ~idle_columns(problem)) | problem.integer)
            for side in self._box
        ]
        lower, upper = (unit_rows(own, problem.n) for own in self._bounded)
        cones = [cone for cone in problem.cones if not cone.linear]
        self._cone_start = (
            len(self._equations) + len(self._inequalities) + np.cumsum([0, *(c.dim for c in cones)])
        )
        self.analysis = _cheapest(
            take_rows(problem.E, self._equations),
            stacked(take_rows(problem.G, self._rows), lower, Matrix(-upper)),
            ConeProduct(
                [NonNegative(len(self._inequalities)), *cones, NonNegative(lower.shape[0] + upper.shape[0])]
            ),
        )

    def proof(self) -> DualProof:
        rows = np.append(self._equations, len(self._scaling.problem.e) + self._rows)
        return DualProof(self._scaling, rows, self._cone_start)

    def program(self) -> NodeProgram:
        problem, analysis = self._scaling.problem, self.analysis
        program, nodes, scales = (
            NodeProgram(analysis.structure),
            analysis.variable_nodes,
            analysis.variable_scales,
        )
        size, rows = len(program.w), len(program.s)
        place, general = np.argsort(analysis.row_order), len(self._rows)
        costs = problem.c * scales
        program.objective_scale = float(os.environ.get("OS", 1)) / (
            abs(costs).max(initial=0.0) or 1.0
        ) ** float(os.environ.get("OP", 0))
        program.target = np.zeros(size)
        program.target[nodes] = -costs * program.objective_scale
        program.target[analysis.equation_nodes] = problem.e[self._equations] * analysis.equation_scales
        program.free, program.lower, program.upper = (lane_array(size) for _ in range(3))
        program.free[:], program.lower[:], program.upper[:] = 1.0, -1.0, 1.0
        program.lower_row, program.upper_row = np.full((2, size), -1)
        lower_rows, upper_rows = np.split(place[general:], [len(self._bounded[0])])
        program.lower_row[nodes[self._bounded[0]]], program.upper_row[nodes[self._bounded[1]]] = (
            lower_rows,
            upper_rows,
        )
        lower, upper = (
            np.where(problem.integer, np.nan, side)[own]
            for side, own in zip(self._box, self._bounded, strict=True)
        )
        program.stated = (
            np.concatenate([problem.h[self._rows], -lower, upper])[analysis.row_order] * analysis.row_scales
        )
        program.constant, program.easing = lane_array(rows), lane_array(1)
        program.constant[:] = np.nan_to_num(program.stated)[:, None]
        program.node_of, program.unit = nodes, scales * self._scaling.columns
        program.equations, program.source = (
            len(self._equations),
            np.append(analysis.equation_nodes, place[:general]),
        )
        to_weights = np.append(-analysis.equation_scales, analysis.row_scales[place[:general]])
        program.source_scale = to_weights / program.objective_scale
        program.roots_start, program.per_unit = np.zeros(size + 2 * rows), 1 / program.unit
        return program


def _cheapest(E: Matrix, G: Matrix, cones: ConeProduct) -> Analysis:
    if not (G.shape[0] and G.shape[1]):
        raise TooCostly
    found: list[Analysis] = []
    lengths, shortened = np.diff(G.indptr), -1
    for longest in _LONGEST_ROWS:
        if shortened != (shortened := int((lengths > longest).sum())):
            with suppress(TooCostly):
                most = min((own.operations for own in found), default=_MOST_OPERATIONS)
                found.append(analyse(E, G, cones, most, longest_row=longest))
    if not found or min(own.operations for own in found) > _MOST_OPERATIONS:
        raise TooCostly
    return min(found, key=lambda own: own.operations)


def new_tree(scaling: Scaling, relaxation: Relaxation | None, seed: int) -> Tree:
    problem, tree = scaling.original, Tree()
    matrix, sides = propagation_rows(problem)
    objective = canonical(Matrix(-problem.c[None] / scaling.objective))
    rows = Rows(stacked(matrix, objective), np.append(sides, -np.inf))
    lower, upper = propagated_bounds(problem)
    bounds = np.column_stack([-upper, lower]).ravel()
    whole = problem.integer.repeat(2)
    bounds[whole] = np.ceil(bounds[whole] - 1e-6)
    tree.frontier, conflicts = Frontier(), Conflicts()
    conflicts.most = P("pool", 1500)
    tree.root, tree.spare, *domains = (
        LocalDomain(rows, problem.integer, bounds, tree.frontier.nodes.paths, conflicts)
        for _ in range(WIDTH + 2)
    )
    for own in domains:
        own.least_gain = P("gain", 0.05)
    tree.root.bounds, tree.domains, tree.is_stale = bounds, domains, np.ones(WIDTH, dtype=bool)
    integers = np.flatnonzero(problem.integer)
    tree.branching = Branching(
        integers, _sets(problem, problem.integer & (lower == 0) & (upper == 1)), problem.n
    )
    tree.trials, tree.heuristics = Trials(), Heuristics(integers, problem.n, seed)
    tree.analysis = ConflictAnalysis(tree.root, int(P("longest", 10 + len(integers) // 10)))
    scaled = scaling.problem
    tree.reach = np.maximum(row_scales(Matrix(scaled.rows.T)) + abs(scaled.c), 1.0)
    tree.age, tree.coldness, tree.best_age = np.zeros((3, WIDTH), dtype=np.int32)
    tree.best_merit, (tree.x, tree.found, tree.roots_point) = np.zeros(WIDTH), np.zeros((3, problem.n))
    tree.offset, tree.least_size = scaled.c0, 1e-4 * objective_unit(problem) / scaling.objective
    tree.enough = tree.found_value = math.inf
    tree.counts, tree.kind_iterations, tree.ticks = np.zeros((3, 16))
    if relaxation:
        tree.has_lanes, tree.program, tree.proof = True, relaxation.program(), relaxation.proof()
        tree.roots_weights, tree.iteration_work = (
            np.zeros(len(tree.proof.weights)),
            relaxation.analysis.operations,
        )
        size = len(tree.program.roots_start)
        tree.program.starts = np.zeros(size * max(64_000_000 // size, 4), dtype=np.float32)
        for name, value in dict(shift=0.25, mix=0.01, kd=2.0, row_damping=1e-7, large_dual=1000.0).items():
            setattr(tree.program, name, P(name, value))
    for name, value in dict(
        reliable=2,
        most_trials=8,
        trial_age=12,
        rough_share=0.03,
        rough_residual=1e-3,
        plunge=0.3,
        heuristic_share=0.08,
        trial_share=0.5,
        learns=3,
        cold_depth=1.0,
        warm_age=25,
        expect=3.0,
        ray_age=3,
        ways=7,
        neighbour_nodes=100,
        boost=0.2,
    ).items():
        setattr(tree, name, P(name, value))
    tree.heuristics.seeds = P("seeds", 3.0)
    tree.heuristics.favour = P("favour", 3.0)
    tree.frontier.plunge, tree.frontier.returns, tree.frontier.early_returns = (
        P("plunge", 0.5),
        P("returns", 2),
        P("early", 30),
    )
    tree.branching.conflict_weight, tree.branching.inference_weight = P("cw", 1e-2), P("iw", 1e-4)
    return tree


def P(name, default):
    return type(default)(os.environ.get(name, default))


def _sets(problem: Problem, binary: Mask) -> Matrix:
    """The equations that make one of at least four binaries 1."""
    E = problem.E
    rows, lengths = entry_rows(E), np.diff(E.indptr)
    is_member = binary[E.indices] & (E.data == problem.e[rows])
    return take_rows(
        E, np.flatnonzero((group_sums(rows, is_member, len(lengths)) == lengths) & (lengths >= P("sets", 4)))
    )
