"""The batch loop: every lane takes the same steps, and a lane that finishes takes the next split."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numba import njit

from harness.arrays import Floats, Indices
from harness.solvers.batch.lanes import WIDTH, compiled, doubles, lane
from harness.solvers.batch.mcp import Round, Splits
from harness.solvers.batch.newton import Progress, State, carve, measure, step
from harness.solvers.batch.structure import Structure

FAILED, CONVERGED, NO_CUT = 0, 1, 2
# Tolerances. The dual residual is the cut's, and the gap sets the noise that cleaning must remove.
_PRIMAL, _DUAL, _GAP, _OBJECTIVE = 1e-7, 1e-8, 1e-8, 1e-7
_MAX_ITERATIONS = 80
#: An iterate within this factor of the tolerances is kept, in case no better one follows ...
_ACCEPTABLE = 100.0
#: ... within this many iterations.
_PATIENCE = 3


class Jobs(NamedTuple):
    """The splits to solve, their common starting point, and the room for their answers."""

    node: Indices
    data: Floats
    start_s: Floats
    start_dual: Floats
    start_eta: float
    #: A split is dropped once it is certain that minus its optimum is below this.
    cutoff: float
    status: Indices
    distance: Floats
    w: Floats
    dual: Floats

    def share(self, part: slice) -> "Jobs":
        """Some of the splits, whose answers land in these arrays."""
        by_split = ("node", "data", "status", "distance", "w", "dual")
        return self._replace(**{name: getattr(self, name)[part] for name in by_split})


@compiled
def _load(jobs: Jobs, job: int, k: int, splits: Splits, state: State) -> None:
    size = jobs.w.shape[1]
    splits.node[k] = jobs.node[job]
    for i in range(4):
        doubles(splits.data)[WIDTH * i + k] = jobs.data[job, i]
    for j in range(size):
        doubles(state.w)[WIDTH * j + k] = 0.0
    doubles(state.w)[WIDTH * (size - 2) + k], doubles(state.w)[WIDTH * (size - 1) + k] = 0.5, jobs.start_eta
    for i in range(len(jobs.start_s)):
        doubles(state.s)[WIDTH * i + k], doubles(state.dual)[WIDTH * i + k] = (
            jobs.start_s[i],
            jobs.start_dual[i],
        )


@compiled
def _store(jobs: Jobs, job: int, k: int, state: State) -> None:
    for j in range(jobs.w.shape[1]):
        jobs.w[job, j] = doubles(state.w)[WIDTH * j + k]
    for i in range(jobs.dual.shape[1]):
        jobs.dual[job, i] = doubles(state.dual)[WIDTH * i + k]


@compiled
def _error(progress: Progress, k: int, quadratic: bool) -> float:
    """The lane's distance from an optimum, in tolerances."""
    distance = lane(progress.distance, k)
    # Under alpha, the multipliers and the objective are both `distance` times those of the true CGCP.
    unit, size = distance if quadratic else 1.0, max(1.0, distance)
    return (
        lane(progress.primal_residual, k) / (_PRIMAL * size)
        + lane(progress.dual_residual, k) / (_DUAL * unit)
        + lane(progress.gap, k) / (_GAP * size * unit)
        + lane(progress.objective_error, k) / (_OBJECTIVE * size * unit)
    )


@njit(error_model="numpy")
def _run(shape: Structure, mcp: Round, jobs: Jobs, buffer: Floats) -> int:
    state, scaling, split_data = carve(shape, buffer)
    splits, count = Splits(np.zeros(WIDTH, dtype=np.int64), split_data), len(jobs.node)
    job_in, age, best_age = np.arange(WIDTH), np.zeros(WIDTH, dtype=np.int64), np.zeros(WIDTH, dtype=np.int64)
    best = np.full(WIDTH, _ACCEPTABLE)
    waiting, unfinished, iterations = WIDTH, count, 0
    for k in range(WIDTH):
        _load(jobs, k % count, k, splits, state)
    while True:
        progress, reloaded = measure(shape, mcp, splits, state), False
        for k in range(WIDTH):
            job = job_in[k]
            error, distance = _error(progress, k, mcp.curvature[0] > 0), lane(progress.distance, k)
            if job >= count:
                continue
            if (
                distance + lane(progress.objective_error, k) < jobs.cutoff
                and lane(progress.primal_residual, k) < _PRIMAL
            ):
                done, jobs.status[job], jobs.distance[job] = True, NO_CUT, 0.0
            else:
                if error < best[k]:
                    best[k], best_age[k], jobs.status[job], jobs.distance[job] = (
                        error,
                        age[k],
                        CONVERGED,
                        distance,
                    )
                    _store(jobs, job, k, state)
                tired = jobs.status[job] == CONVERGED and age[k] >= best_age[k] + _PATIENCE
                done = error < 1.0 or tired or age[k] >= _MAX_ITERATIONS or not np.isfinite(error)
            if done:
                unfinished, iterations = unfinished - 1, iterations + age[k]
                job_in[k], waiting = waiting, waiting + 1
                _load(jobs, job_in[k] % count, k, splits, state)
                age[k], best[k], reloaded = 0, _ACCEPTABLE, True
        if unfinished == 0:
            return iterations
        if reloaded:
            progress = measure(shape, mcp, splits, state)
        step(shape, mcp, splits, state, scaling, progress.gap)
        age += 1


def _cached_kernel() -> Callable[[Structure, Round, Jobs, Floats], int]:
    # Numba notices edits to this file alone, but its cache key includes a closure's values.
    sources = hashlib.sha256(
        b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    )
    digest = sources.hexdigest()

    @njit(cache=True, nogil=True)
    def run(shape: Structure, mcp: Round, jobs: Jobs, buffer: Floats) -> int:
        return _run(shape, mcp, jobs, buffer) if digest else 0

    return run


#: Solves the jobs, and returns their iterations in all.
run_kernel = _cached_kernel()
