"""The batch loop: every lane takes the same steps, and a lane that finishes takes the next split."""

import numpy as np

from harness.solvers.batch.arguments import CONVERGED, NO_CUT, WIDTH, Jobs, Round, Workspace
from harness.solvers.batch.lanes import compiled, doubles, lane, spread
from harness.solvers.batch.mcp import Splits
from harness.solvers.batch.newton import Progress, State, carve, measure, step
from harness.solvers.batch.structure import Structure

# Tolerances. The dual residual is the cut's, and the gap sets the noise that cleaning must remove.
_PRIMAL, _DUAL, _GAP, _OBJECTIVE = 1e-7, 1e-8, 1e-8, 1e-7
#: Several times what a CGCP that converges takes. Clarabel gets the others.
_MAX_ITERATIONS = 80
#: An iterate within this factor of the tolerances is kept, in case no better one follows ...
_ACCEPTABLE = 100.0
#: ... within this many iterations.
_PATIENCE = 3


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


@compiled
def run(shape: Structure, mcp: Round, jobs: Jobs, workspace: Workspace) -> int:
    """Solve the jobs, and return their iterations in all."""
    state, scaling, split_data = carve(shape, workspace.vectors)
    counters, best, count = workspace.counters, workspace.best, len(jobs.node)
    splits, job_in, age, best_age = Splits(counters[0], split_data), counters[1], counters[2], counters[3]
    waiting, unfinished, iterations = WIDTH, count, 0
    for k in range(WIDTH):
        job_in[k], age[k], best_age[k], best[k] = k, 0, 0, _ACCEPTABLE
        _load(jobs, k % count, k, splits, state)
    lengths, moves = (spread(0.0), spread(0.0)), False
    while True:
        progress, reloaded = measure(shape, mcp, splits, state, lengths, moves), False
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
        if unfinished == 0 or jobs.stop[0] != 0:
            return iterations
        if reloaded:
            progress = measure(shape, mcp, splits, state, lengths, False)
        lengths, moves = step(shape, mcp, splits, state, scaling, progress.gap), True
        for k in range(WIDTH):
            age[k] += 1
