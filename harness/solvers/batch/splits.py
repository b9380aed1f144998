"""The loop over a round's splits: every lane takes the same steps, and one that finishes takes the next."""

import math

import numpy as np

from harness.arrays import Floats, Indices
from harness.compiled import compiled, entry, row
from harness.compiled.lanes import WIDTH, Lanes, lane, spread, sqrt
from harness.solvers.batch.mcp import Mcp
from harness.solvers.batch.newton import Progress, measure, step
from harness.solvers.batch.structure import Structure

#: How a split ended.
FAILED, CONVERGED, NO_CUT = 0, 1, 2
# Tolerances. The dual residual is the cut's, and the gap sets the noise that cleaning must remove.
_PRIMAL, _DUAL, _GAP, _OBJECTIVE = 1e-7, 1e-8, 1e-8, 1e-7
#: Several times what a CGCP that converges takes. Clarabel gets the others.
_MAX_ITERATIONS = 80
#: An iterate within this factor of the tolerances is kept, in case no better one follows ...
_ACCEPTABLE = 100.0
#: ... within this many iterations.
_PATIENCE = 3


class Splits(Mcp):
    """One thread's splits, their common starting point, and the room for their answers."""

    #: For each split, what `split_node` and `split` have for a lane.
    nodes: Indices
    data: Floats
    start_s: Floats
    start_dual: Floats
    start_eta: float
    #: A split is dropped once it is certain that minus its optimum, its `distance`, is below this.
    cutoff: float
    #: One number, which another thread sets to 1 to end the loop after its present iteration.
    stop: Indices
    status: Indices
    distance: Floats
    final_w: Floats
    final_dual: Floats
    #: For each lane: its split, its iterations, those at its best iterate, and the error of that.
    job: Indices
    age: Indices
    best_age: Indices
    best: Floats

    def __init__(self, shape: Structure) -> None:
        super().__init__(shape)
        self.job, self.age, self.best_age = np.zeros((3, WIDTH), dtype=int)
        self.best = np.zeros(WIDTH)

    @entry
    def run(self) -> int:
        """Solve the splits, and return their iterations in all."""
        count = len(self.nodes)
        waiting, unfinished, iterations = WIDTH, count, 0
        for k in range(WIDTH):
            self._load(k, k)
        lengths, moves = (spread(0.0), spread(0.0)), False
        while True:
            progress, reloaded = measure(self, lengths, moves), False
            distances = self._distances()
            for k in range(WIDTH):
                if self.job[k] < count and self._is_done(k, progress, lane(distances, k)):
                    unfinished, iterations = unfinished - 1, iterations + self.age[k]
                    self._load(waiting, k)
                    waiting, reloaded = waiting + 1, True
            if unfinished == 0 or self.stop[0] != 0:
                return iterations
            if reloaded:
                progress = measure(self, lengths, False)
            lengths, moves = step(self, progress.gap), True
            for k in range(WIDTH):
                self.age[k] += 1

    @compiled
    def _load(self, job: int, k: int) -> None:
        """A lane with nothing left to do repeats an earlier split."""
        self.job[k], self.age[k], self.best_age[k], self.best[k] = job, 0, 0, _ACCEPTABLE
        size, own = len(self.w), job % len(self.nodes)
        self.split_node[k] = self.nodes[own]
        for i in range(4):
            self.split[i, k] = row(self.data, own, 4)[i]
        for j in range(size):
            self.w[j, k] = 0.0
        self.w[size - 2, k], self.w[size - 1, k] = 0.5, self.start_eta
        for i in range(len(self.s)):
            self.s[i, k], self.dual[i, k] = self.start_s[i], self.start_dual[i]

    @compiled
    def _distances(self) -> Lanes:
        squares = spread(0.0)
        for i in range(len(self.round.curvature) if self.steps_alike else 0):
            squares += self.dual[2 * i] * self.dual[2 * i] * self.round.curvature[i]
        return self.w[len(self.w) - 1] + sqrt(squares)

    @compiled
    def _is_done(self, k: int, progress: Progress, distance: float) -> bool:
        job, primal_residual = self.job[k], lane(progress.primal_residual, k)
        objective_error = abs(lane(progress.primal_error, k)) + abs(lane(progress.dual_error, k))
        if distance + objective_error < self.cutoff and primal_residual < _PRIMAL:
            self.status[job], self.distance[job] = NO_CUT, 0.0
            return True
        # Under alpha, the multipliers and the objective are both `distance` times those of the true CGCP.
        unit, size = distance if self.steps_alike else 1.0, max(1.0, distance)
        error = (
            primal_residual / (_PRIMAL * size)
            + lane(progress.dual_residual, k) / (_DUAL * unit)
            + lane(progress.gap, k) / (_GAP * size * unit)
            + objective_error / (_OBJECTIVE * size * unit)
        )
        if error < self.best[k]:
            self.best[k], self.best_age[k] = error, self.age[k]
            self.status[job], self.distance[job] = CONVERGED, distance
            for j in range(len(self.w)):
                row(self.final_w, job, len(self.w))[j] = self.w[j, k]
            for i in range(len(self.dual)):
                row(self.final_dual, job, len(self.dual))[i] = self.dual[i, k]
        tired = self.status[job] == CONVERGED and self.age[k] >= self.best_age[k] + _PATIENCE
        return error < 1.0 or tired or self.age[k] >= _MAX_ITERATIONS or not math.isfinite(error)
