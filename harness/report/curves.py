"""A sample's progress as a function of rounds or of time. A run that has ended keeps its last value."""

import math

import numpy as np

from harness.records.record import RunRecord
from harness.report.means import Vector
from harness.report.samples import Sample

#: The left end of a logarithmic axis of time. Anything faster is below the clock's resolution.
SHORTEST_SECONDS = 1e-3


def _gaps(run: RunRecord) -> Vector:
    """A round without a gap closed keeps that of the round before."""
    gaps = np.array([0.0, *run.column("gap_closed")], dtype=float)
    return gaps[np.maximum.accumulate(np.isfinite(gaps) * np.arange(len(gaps)))][1:]


def _elapsed(run: RunRecord) -> Vector:
    return np.maximum(np.cumsum(run.column("cpu_seconds")), SHORTEST_SECONDS)


def _held(values: Vector, rounds: int) -> Vector:
    return values[np.minimum(np.arange(rounds + 1), len(values) - 1)]


def last_round(sample: Sample) -> int:
    return max(len(run.column("round")) for run in sample.runs) - 1


def round_ends(sample: Sample) -> Vector:
    """The CPU times at which a round of some seed ended, in order."""
    return np.unique(np.concatenate([_elapsed(run) for run in sample.runs]))


def gap_by_round(sample: Sample, rounds: int) -> Vector:
    """The gap closed after 0, 1, ..., `rounds` rounds."""
    return np.mean([_held(_gaps(run), rounds) for run in sample.runs], axis=0)


def run_ends(sample: Sample) -> list[float]:
    """The CPU time at which each seed's run ended."""
    return [float(_elapsed(run)[-1]) for run in sample.runs]


def run_gap_by_time(run: RunRecord, times: Vector, rounds: int | None = None) -> Vector:
    """The gap closed by the rounds, up to round `rounds`, that had ended at each CPU time."""
    ended = np.searchsorted(_elapsed(run)[: None if rounds is None else rounds + 1], times, "right")
    return np.append(0.0, _gaps(run))[ended]


def gap_by_time(sample: Sample, times: Vector) -> Vector:
    return np.mean([run_gap_by_time(run, times) for run in sample.runs], axis=0)


def time_to_reach(sample: Sample, gap: float) -> float:
    """The first CPU time at which the gap closed is at least `gap`, or infinity."""
    times = round_ends(sample)
    return float(times[gap_by_time(sample, times) >= gap].min(initial=math.inf))


def density_by_round(sample: Sample, rounds: int, over_x: bool = False) -> Vector:
    """The mean density of the cuts made up to each round, or NaN before the first."""
    by_seed = []
    kinds = ["separator_cuts"] if over_x else ["split_cuts", "other_cuts"]
    for run in (run for run in sample.runs if run.column("round")):
        cuts = np.sum([run.column(kind) for kind in kinds], axis=0).cumsum()
        total = np.cumsum(run.column("x_density_sum" if over_x else "density_sum"))
        by_seed.append(_held(total / np.where(cuts > 0, cuts, np.nan), rounds))
    return mean_of_present(np.array(by_seed))


def mean_of_present(rows: Vector) -> Vector:
    """The mean of each column without its NaNs, and NaN for a column of nothing else."""
    counts = np.isfinite(rows).sum(axis=0)
    return np.nansum(rows, axis=0) / np.where(counts > 0, counts, np.nan)
