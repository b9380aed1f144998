"""The methods in order of gap closed, and whether a test supports a winner."""

from dataclasses import dataclass, replace

import numpy as np

from harness.records.record import Status
from harness.report.means import MEANS, SHIFTED
from harness.report.notes import campaign_notes, reached_time_limit
from harness.report.samples import Cohort, Results
from harness.report.significance import CONFIDENCE, FEWEST_FAMILIES, contrast, families
from harness.report.table_layout import Cell, Column, Row, Table
from harness.report.wording import listed
from harness.verdict import Verdict


@dataclass(frozen=True)
class Lead:
    """The method that closed the most gap of a cohort, and the p-value of its lead over each other one."""

    method: str
    over: dict[str, float | None]
    #: Whether it would not win without the instances on which a user's plugin in it never ran.
    is_unearned: bool = False

    @property
    def rivals(self) -> list[str]:
        """The methods that the test cannot tell from it."""
        return [method for method, p in self.over.items() if p is None or p >= 1 - CONFIDENCE]

    @property
    def wins(self) -> bool:
        return bool(self.over) and not (self.rivals or self.is_unearned)

    @property
    def sentence(self) -> str:
        if self.wins:
            return f"{self.method} wins: its lead over each method holds at the {1 - CONFIDENCE:.0%} level."
        if self.is_unearned:
            return (
                f"No winner is named: the lead of {self.method} rests on runs in which its plugin never ran."
            )
        if None in self.over.values():
            return (
                f"No winner is named: a test needs {FEWEST_FAMILIES} families, or as many instances of one."
            )
        return f"No winner is named: the lead of {self.method} over {listed(self.rivals)} may be chance."


def lead(results: Results, cohort: Cohort) -> Lead | None:
    """None if no method closed any gap. A lead in the median is tested in the shifted geometric mean."""
    gaps = {method: np.array(results.values(cohort, method, "gap_closed")) for method in cohort.methods}
    shown = {method: round(results.mean.of(values.tolist()) or 0.0, 2) for method, values in gaps.items()}
    if not any(shown.values()):
        return None
    first = max(shown, key=shown.__getitem__)
    mean = results.mean if results.mean.forth else SHIFTED
    family_of = families(results.with_gap(cohort), results.group_of)
    over = {}
    for method in (method for method in gaps if method != first):
        p, _ = contrast(gaps[first], gaps[method], family_of, mean) or (None, None)
        # Rounding noise may be the same on every instance, and is still no lead.
        ahead = shown[first] > shown[method] and mean.along(gaps[first]) > mean.along(gaps[method])
        over[method] = p if ahead or p is None else 1.0
    result, instances = Lead(first, over), results.with_gap(cohort)
    earned = [i for i in instances if not results.samples[i, first].idle_plugins(results.rounds)]
    if earned == instances or (earned and not result.wins):
        return result
    without = lead(results, replace(cohort, instances=earned))
    return replace(result, is_unearned=not (without and without.wins and without.method == first))


@dataclass(frozen=True)
class Standing:
    """The means are over the instances common to the methods. The counts are over all of this one's runs."""

    method: str
    gap_closed: float | None
    #: The gap closed in each mean, by its name.
    means: dict[str, float | None]
    #: The least and the most gap closed that one seed gives, if there are several.
    seeds: tuple[float, float] | None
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
        gaps = results.values(cohort, method, "gap_closed") if values else []
        by_seed = results.seed_means(cohort, method) if values else []
        table.append(
            Standing(
                method,
                results.mean.of(gaps),
                {name: mean.of(gaps) for name, mean in MEANS.items()},
                (min(by_seed), max(by_seed)) if len(by_seed) > 1 else None,
                results.mean.of([value["cpu_seconds"] for value in values]),
                runs=len(runs),
                invalid_cuts=sum(run.total("invalid_cuts") for run in runs),
                failed=sum(run.status.failed for run in runs),
                unsupported=sum(run.status is Status.UNSUPPORTED for run in runs),
                timed_out=sum(reached_time_limit(run, None) for run in runs),
                verdict=results.marks[method].verdict,
            )
        )
    return sorted(table, key=lambda standing: 1 if standing.gap_closed is None else -standing.gap_closed)


def standings_table(results: Results) -> Table | None:
    """The gap closed in every mean, on the common instances. None if there is no gap."""
    cohort = results.like_for_like()[-1]
    if not (ranked := [standing for standing in standings(results) if standing.gap_closed is not None]):
        return None
    first, mixing = lead(results, cohort), results.mixing
    columns = [Column(f"{name}_gap", mean.title, 2) for name, mean in MEANS.items()]
    notes = [f"Percent of the root gap closed, in three means. CPU: the {results.mean.noun} of the seconds."]
    if seeded := any(standing.seeds for standing in ranked):
        columns += [Column("lowest_seed", "Lowest seed", 2), Column("highest_seed", "Highest seed", 2)]
        notes.append(
            f"Lowest and highest seed: the {results.mean.noun} that one seed gives by itself. The other "
            "columns average an instance's seeds first, which can give more."
        )
    columns.append(Column("mean_cpu_seconds", "CPU", 2))
    if first and first.over:
        columns.append(Column("p", "p"))
        notes.append(
            f"{first.sentence} p is from a paired test of this method against the best, which allows for "
            "families of instances."
        )
    if absent := [method for method in results.methods if method not in cohort.methods]:
        notes.append(
            f"These methods are not ranked, since they ran too few of the instances: {listed(absent)}."
        )
    rows = []
    for standing in ranked:
        wins = bool(first and first.wins and first.method == standing.method)
        cells = [Cell(gap, best=wins and name == results.mean.name) for name, gap in standing.means.items()]
        cells += map(Cell, standing.seeds or (None, None)) if seeded else []
        cells.append(Cell(standing.cpu_seconds, mark=mixing.mark(standing.method)))
        cells += [Cell(first.over.get(standing.method))] if first and first.over else []
        rows.append(Row(standing.method, len(results.with_gap(cohort)), cells))
    notes += [*mixing.notes, *campaign_notes(results)]
    title = f"Standings {results.when}"
    return Table("standings", title, columns, rows, notes, results.shown_rounds, "Method", results.labels)
