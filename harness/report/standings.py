"""The answer that the report opens with: the methods in order of gap closed."""

from dataclasses import dataclass

from harness.records.run import Status, Verdict
from harness.report.means import shifted_mean
from harness.report.notes import reached_time_limit
from harness.report.samples import Results


@dataclass(frozen=True)
class Standing:
    """The means are over the instances common to all methods. The counts are over all of this one's runs."""

    method: str
    gap_closed: float | None
    cpu_seconds: float | None
    runs: int
    invalid_cuts: int
    failed: int
    unsupported: int
    timed_out: int
    verdict: Verdict | None


def standings(results: Results) -> list[Standing]:
    """Best first. A method without a gap closed comes last."""
    cohort = results.like_for_like()[-1]
    # Time is taken where the gap is, so that "this gap in that time" speaks of one set of instances.
    instances = results.with_gap(cohort) or cohort.instances
    table = []
    for method in results.runs.methods:
        runs = [run for run in results.runs if run.method == method]
        values = [results.samples[i, method].values for i in instances] if method in cohort.methods else []
        table.append(
            Standing(
                method,
                shifted_mean(results.values(cohort, method, "gap_closed")) if values else None,
                shifted_mean([value["cpu_seconds"] for value in values]),
                runs=len(runs),
                invalid_cuts=sum(entry.invalid_cuts for run in runs for entry in run.trace),
                failed=sum(run.status.failed for run in runs),
                unsupported=sum(run.status is Status.UNSUPPORTED for run in runs),
                timed_out=sum(reached_time_limit(run, None) for run in runs),
                verdict=results.marks[method].verdict,
            )
        )
    return sorted(table, key=lambda standing: 1 if standing.gap_closed is None else -standing.gap_closed)


def leaders(table: list[Standing]) -> list[Standing]:
    """The methods that share the most gap closed, to the two decimals shown. None lead if none closed any."""
    gaps = [round(standing.gap_closed or 0.0, 2) for standing in table]
    return [standing for standing, gap in zip(table, gaps, strict=True) if gap == max(gaps) > 0]
