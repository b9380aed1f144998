"""A sample's progress as a function of rounds or of time. A run that has ended keeps its last value."""

import math

import numpy as np
from numpy.typing import NDArray

from harness.records.run import RunRecord
from harness.report.samples import Sample

Vector = NDArray[np.float64]

#: The left end of a logarithmic axis of time. Anything faster is below the clock's resolution.
SHORTEST_SECONDS = 1e-3


def _gaps(run: RunRecord) -> Vector:
    gaps = [0.0]
    for entry in run.trace:
        known = entry.gap_closed is not None and math.isfinite(entry.gap_closed)
        gaps.append(entry.gap_closed or 0.0 if known else gaps[-1])
    return np.array(gaps[1:])


def _elapsed(run: RunRecord) -> Vector:
    return np.maximum(np.cumsum([entry.cpu_seconds for entry in run.trace]), SHORTEST_SECONDS)


def _held(values: Vector, rounds: int) -> Vector:
    return values[np.minimum(np.arange(rounds + 1), len(values) - 1)]


def last_round(sample: Sample) -> int:
    return max(len(run.trace) for run in sample.runs) - 1


def round_ends(sample: Sample) -> Vector:
    """The CPU times at which a round of some seed ended, in order."""
    return np.unique(np.concatenate([_elapsed(run) for run in sample.runs]))


def gap_by_round(sample: Sample, rounds: int) -> Vector:
    """The gap closed after 0, 1, ..., `rounds` rounds."""
    return np.mean([_held(_gaps(run), rounds) for run in sample.runs], axis=0)


def gap_by_time(sample: Sample, times: Vector) -> Vector:
    """The gap closed by the rounds that had ended at each CPU time."""
    by_seed = [
        np.append(0.0, _gaps(run))[np.searchsorted(_elapsed(run), times, "right")] for run in sample.runs
    ]
    return np.mean(by_seed, axis=0)


def time_to_reach(sample: Sample, gap: float) -> float:
    """The first CPU time at which the gap closed is at least `gap`, or infinity."""
    times = round_ends(sample)
    return float(times[gap_by_time(sample, times) >= gap].min(initial=math.inf))


def density_by_round(sample: Sample, rounds: int, over_x: bool = False) -> Vector:
    """The mean density of the cuts made up to each round, or NaN before the first."""
    by_seed = []
    for run in (run for run in sample.runs if run.trace):
        cuts = np.cumsum(
            [entry.separator_cuts if over_x else entry.split_cuts + entry.other_cuts for entry in run.trace]
        )
        total = np.cumsum([entry.x_density_sum if over_x else entry.density_sum for entry in run.trace])
        by_seed.append(_held(total / np.where(cuts > 0, cuts, np.nan), rounds))
    return mean_of_present(np.array(by_seed))


def mean_of_present(rows: Vector) -> Vector:
    """The mean of each column without its NaNs, and NaN for a column of nothing else."""
    counts = np.isfinite(rows).sum(axis=0)
    return np.nansum(rows, axis=0) / np.where(counts > 0, counts, np.nan)
