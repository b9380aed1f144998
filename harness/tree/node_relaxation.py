"""From a scaled problem to the batch solver's program for its nodes, and to the proof of their bounds."""

import math
from contextlib import suppress

import numpy as np

from harness.arrays import (
    Floats,
    Indices,
    Mask,
    Matrix,
    canonical,
    scaled_matrix,
    stacked,
    take_rows,
    unit_rows,
)
from harness.compiled.lanes import lane_array
from harness.cones import ConeProduct, NonNegative
from harness.domain.bounds import explicit_bounds
from harness.model.gates import gates
from harness.model.idle import idle_columns, idle_rows
from harness.reductions.scaling import Scaling
from harness.solvers.batch.kinds import takes
from harness.solvers.batch.structure import Analysis, analyse
from harness.solvers.conic import TooCostly
from harness.tree.balancing import balancing
from harness.tree.dual_proof import DualProof
from harness.tree.node_program import NodeProgram

#: The lengths above which a linear row, and a cone's row, may be replaced by a variable and an equation.
#: The cheapest factor wins.
_LONGEST_ROWS = ((10, math.inf), (10, 10), (40, 40), (math.inf, math.inf))
#: A dearer iteration would keep a Ctrl-C waiting, and Clarabel's single solves are then of more use.
_MOST_OPERATIONS = 5e8
#: The starts that nodes leave for their children have so many numbers in all.
_STORED_NUMBERS = 64_000_000
#: So many of the latest tell which rows are in use.
_RECENT_STARTS = 1000


class NodeRelaxation:
    """The problem as the batch solver takes it. Raises TooCostly if that cannot.

    Its exponential and power cones are balanced for points `near` a given one.
    """

    def __init__(self, scaling: Scaling, near: Floats | None = None) -> None:
        self._scaling, problem = scaling, scaling.problem
        if not takes(problem.cones):
            raise TooCostly
        linear = problem.cones.linear_rows
        self._gates = gates(scaling.original)
        in_cones = ~linear & ~self._gates.cone_rows(len(linear))
        self._equations = np.flatnonzero(np.diff(problem.E.indptr) > 1)
        self._inequalities = np.flatnonzero(linear & (np.diff(problem.G.indptr) > 1) & ~idle_rows(problem))
        self._rows = np.append(self._inequalities, np.flatnonzero(in_cones))
        self._box = explicit_bounds(problem)
        self._bounded = [
            np.flatnonzero((np.isfinite(side) & ~idle_columns(problem)) | problem.integer)
            for side in self._box
        ]
        lower, upper = (unit_rows(own, problem.n) for own in self._bounded)
        self._cones = cones = [cone for cone, span in problem.cones.spans() if in_cones[span].any()]
        self._balancing = take_rows(balancing(scaling, near), self._rows)
        self.analysis = _cheapest(
            take_rows(problem.E, self._equations),
            stacked(canonical(self._balancing @ problem.G), lower, Matrix(-upper)),
            ConeProduct(
                [NonNegative(len(self._inequalities)), *cones, NonNegative(lower.shape[0] + upper.shape[0])]
            ),
        )

    @property
    def proofs_rows(self) -> Indices:
        return np.append(self._equations, len(self._scaling.problem.e) + self._rows)

    def binding_rows(self, program: NodeProgram) -> Mask:
        """All rows of G but the linear ones whose multipliers were under their slacks in recent starts."""
        starts = program.starts.reshape(-1, len(program.roots_start))
        count = min(program.stored, len(starts), _RECENT_STARTS)
        recent = (program.stored - np.arange(count))[:, None] % len(starts)
        places = len(program.w) + program.source[program.equations :][: len(self._inequalities)]
        binds = np.ones(len(self._scaling.problem.h), dtype=bool)
        if count:
            binds[self._inequalities] = (
                starts[recent, places + len(program.s)] > starts[recent, places]
            ).any(axis=0)
        return binds

    def proof(self) -> DualProof:
        return DualProof(self._scaling, self.proofs_rows, self._cones)

    def program(self) -> NodeProgram:
        problem, analysis = self._scaling.problem, self.analysis
        program, nodes, scales = (
            NodeProgram(analysis.structure),
            analysis.variable_nodes,
            analysis.variable_scales,
        )
        size, rows = len(program.w), len(program.s)
        place, general = np.argsort(analysis.row_order), len(self._rows)
        program.target = np.zeros(size)
        program.target[nodes] = -problem.c * scales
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
            np.concatenate([self._balancing @ problem.h, -lower, upper])[analysis.row_order]
            * analysis.row_scales
        )
        program.constant, program.easing = lane_array(rows), lane_array(1)
        program.constant[:] = np.nan_to_num(program.stated)[:, None]
        program.heads = np.flatnonzero(analysis.structure.centre == 1)
        program.node_of, program.unit = nodes, scales * self._scaling.columns
        program.equations, program.source = (
            len(self._equations),
            np.append(analysis.equation_nodes, place[:general]),
        )
        back = scaled_matrix(self._balancing[:, self._rows], analysis.row_scales[place[:general]])
        program.source_scale = np.append(-analysis.equation_scales, back.diagonal())
        below = np.flatnonzero(back.diagonal(-1)) if general else np.zeros(0, dtype=int)
        program.sheared, program.shear = len(self._equations) + below, back.diagonal(-1)[below]
        start = size + 2 * rows
        program.roots_start, program.per_unit = np.zeros(start), 1 / program.unit
        program.starts = np.zeros(start * max(_STORED_NUMBERS // start, 4), dtype=np.float32)
        self._note_relieved_rows(program)
        return program

    def _note_relieved_rows(self, program: NodeProgram) -> None:
        rows, gates = self.proofs_rows, self._gates
        present, order = np.isin(gates.relieved, rows), np.argsort(rows)
        program.relieved_weight = weights = order[np.searchsorted(rows[order], gates.relieved[present])]
        program.relieving_node = program.node_of[gates.member[present]]
        program.relieved_row = np.where(weights < program.equations, -1, program.source[weights])
        program.in_force = lane_array(len(weights))
        program.in_force[:] = 1.0


def _cheapest(E: Matrix, G: Matrix, cones: ConeProduct) -> Analysis:
    if not (G.shape[0] and G.shape[1]):
        raise TooCostly
    found: list[Analysis] = []
    lengths, tried = np.diff(G.indptr), set[bytes]()
    for linear, in_a_cone in _LONGEST_ROWS:
        longest = np.where(cones.linear_rows, linear, in_a_cone)
        if (shortened := (lengths > longest).tobytes()) not in tried:
            tried.add(shortened)
            with suppress(TooCostly):
                most = min((own.operations for own in found), default=_MOST_OPERATIONS)
                found.append(analyse(E, G, cones, most, longest_row=longest, whole_cones=True))
    if not found or min(own.operations for own in found) > _MOST_OPERATIONS:
        raise TooCostly
    return min(found, key=lambda own: own.operations)
