"""Whether the relaxation has a point once some binaries are fixed. Eight such probes share the lanes."""

from contextlib import suppress

import numpy as np

from harness.arrays import Floats, Indices
from harness.clock import check_time
from harness.compiled import Struct, compiled, entry, load, row
from harness.compiled.lanes import WIDTH, lane
from harness.domain.bounds import propagated_bounds
from harness.model import Cut
from harness.reductions.scaling import Scaling
from harness.relaxation.checked import infeasibility_ray
from harness.solvers.conic import TooCostly
from harness.tree.dual_proof import DualProof
from harness.tree.node_program import CORRECTED, ITERATE, NodeProgram
from harness.tree.node_relaxation import NodeRelaxation

UNDECIDED, FEASIBLE, INFEASIBLE = range(3)
#: A point with this residual is taken for feasible. Nothing rests on that but a ray not looked for.
_RESIDUAL = 1e-7
#: The steps before a ray is looked for, and those after which a probe is left to Clarabel.
_FIRST_STEPS, _MOST_STEPS = 2, 30


class Probes(Struct):
    program: NodeProgram
    proof: DualProof
    #: By lane: its bounds as a domain has them, how it has ended, and the proof's weights for its ray.
    boxes: Floats
    outcomes: Indices
    rays: Floats

    @entry
    def run(self) -> None:
        for k in range(WIDTH):
            self.outcomes[k] = UNDECIDED
            self.program.load_cold(k, row(self.boxes, k, 2 * len(self.proof.cost)), 1.0)
        for step in range(_MOST_STEPS):
            residuals, undecided = self.program.iterate().residual, 0
            self.program.correct()
            for k in range(WIDTH):
                if self.outcomes[k] == UNDECIDED and lane(residuals, k) < _RESIDUAL:
                    self.outcomes[k] = FEASIBLE
                elif self.outcomes[k] == UNDECIDED and step >= _FIRST_STEPS and self._has_a_ray(k):
                    self.outcomes[k] = INFEASIBLE
                undecided += self.outcomes[k] == UNDECIDED
            if not undecided:
                return

    @compiled
    def _has_a_ray(self, k: int) -> bool:
        weights = self.proof.weights
        for which in range(ITERATE, CORRECTED + 1):
            self.program.write_weights(k, which, weights)
            if self.proof.shows_infeasible(row(self.boxes, k, 2 * len(self.proof.cost))):
                for i in range(len(weights)):
                    row(self.rays, k, len(weights))[i] = weights[i]
                return True
        return False


class RayFinder:
    """A ray has multipliers of the problem's rows, and then of `indicator - 1 >= 0` for each literal."""

    def __init__(self, scaling: Scaling) -> None:
        self._scaling = scaling = scaling.with_objective(np.zeros(scaling.original.n))
        lower, upper = propagated_bounds(scaling.original)
        self._box = np.column_stack([-upper, lower]).ravel()
        self._probes: Probes | None = None
        with suppress(TooCostly):
            relaxation = NodeRelaxation(scaling)
            if not load(Probes).failure:
                self._rows, probes = relaxation.proofs_rows, Probes()
                probes.program, probes.proof = relaxation.program(), relaxation.proof()
                probes.outcomes, probes.rays = np.zeros(WIDTH, dtype=int), np.zeros(WIDTH * len(self._rows))
                self._probes = probes

    def rays(self, cases: Indices) -> list[Floats | None]:
        """For each row of literals: a checked ray, if one shows that they cannot all be true."""
        found: list[Floats | None] = []
        for first in range(0, len(cases), WIDTH):
            check_time()
            group = cases[first : first + WIDTH]
            for k, outcome in enumerate(self._outcomes(group)):
                if outcome == UNDECIDED:
                    rows = [
                        Cut(own // 2, 2.0 * (own % 2) - 1, float(own[0] % 2)) for own in group[k][:, None]
                    ]
                    found.append(infeasibility_ray(self._scaling.with_cuts(rows)))
                else:
                    found.append(self._ray(k, group[k]) if outcome == INFEASIBLE else None)
        return found

    def _outcomes(self, group: Indices) -> list[int]:
        if self._probes is None:
            return [UNDECIDED] * len(group)
        literals, boxes = np.resize(group, (WIDTH, group.shape[1])), np.tile(self._box, (WIDTH, 1))
        np.maximum.at(boxes, (np.arange(WIDTH)[:, None], literals), literals % 2)
        self._probes.boxes = boxes
        self._probes.run()
        return list(self._probes.outcomes[: len(group)])

    def _ray(self, k: int, literals: Indices) -> Floats:
        assert self._probes is not None
        problem = self._scaling.original
        scaled = np.zeros(len(problem.rows_rhs))
        scaled[self._rows] = row(self._probes.rays, k, len(self._rows))
        weights = self._scaling.original_weights(scaled)
        slopes = (weights @ problem.rows)[literals // 2]
        return np.append(weights, np.maximum(slopes * (1 - 2 * (literals % 2)), 0.0))
