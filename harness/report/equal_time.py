"""The gap closed within a budget of CPU time. Rounds of different methods do different amounts of work."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from harness.errors import InputError
from harness.records.record import Status
from harness.report import curves
from harness.report.means import Vector
from harness.report.notes import campaign_notes, runs_with_trees
from harness.report.samples import Results
from harness.report.summaries import excuse, part_notes
from harness.report.table_layout import Cell, Column, Row, Table
from harness.report.wording import listed

#: Round numbers of seconds, about evenly spaced on a logarithmic axis.
_BUDGETS = (0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3000)
_BUDGETS_SHOWN = 6
_CUT_SHORT = "+"
#: The budgets for an instance and a seed.
Budgets = Callable[[str, int], Sequence[float]]


class _Progress(NamedTuple):
    """For each budget: the gap closed, the same before any tree's cut, and whether rounds ran out first."""

    gap: Vector
    before_trees: Vector
    cut_short: Vector


def budget_table(results: Results) -> Table | None:
    """Each method's gap within several budgets, on the common instances. None if there is no gap."""
    cohort = results.like_for_like()[-1]
    if not (instances := results.with_gap(cohort)):
        return None
    budgets, mixing = _usual_budgets(results), results.mixing
    columns = [Column(f"gap_within_{seconds:g}s", f"{seconds:g} s", 2) for seconds in budgets]
    rows, trees = [], runs_with_trees(results)
    for method in cohort.methods:
        progress = (_progress(results, instance, method, lambda *_: budgets) for instance in instances)
        gaps, before, short = zip(*progress, strict=True)
        parts = {"": gaps} | ({"before any tree": before} if method in trees else {})
        for part, values in parts.items():
            cells = [
                Cell(results.mean.of(column), mark=_CUT_SHORT * bool(stopped))
                for column, stopped in zip(np.transpose(values).tolist(), np.any(short, axis=0), strict=True)
            ]
            rows.append(Row(method, len(instances), cells, part=part, mark=mixing.mark(method)))
    title, notes = "Gap closed at equal time", _notes(results, rows)
    return Table("equal-time", title, columns, rows, notes, results.shown_rounds, "Method", results.labels)


def within_table(results: Results, budget: float | str) -> Table:
    """The gap by group within so many seconds, or on each instance within the time of the method named."""
    budgets, words = _budget(results, budget)
    methods, columns, mixing = results.runs.methods, [], results.mixing
    trees = runs_with_trees(results)
    for method in methods:
        columns.append(Column("gap", "Gap", 2, method, mixing.mark(method)))
        columns += [Column("before_trees", "Before any tree", 2, method)] * (method in trees)
    progress = cache(lambda i, method: _progress(results, i, method, budgets))
    rows = []
    for cohort in (cohort for options in results.cohorts(methods) for cohort in options):
        if budget in methods and budget not in cohort.methods:
            continue
        instances, cells = results.with_gap(cohort), []
        for column in columns:
            if column.method not in cohort.methods:
                cells.append(Cell(excuse=excuse(results, column.method)))
                continue
            own = [progress(instance, column.method) for instance in instances]
            mark = _CUT_SHORT * any(entry.cut_short[0] for entry in own)
            cells.append(Cell(results.mean.of([getattr(entry, column.key)[0] for entry in own]), mark=mark))
        rows.append(Row(cohort.label, len(instances), cells, cohort.overall))
    notes = [*part_notes(results, methods), *_notes(results, rows)]
    title = f"Gap closed within {words}"
    return Table(f"within {budget}", title, columns, rows, notes, results.shown_rounds, labels=results.labels)


def _budget(results: Results, budget: float | str) -> tuple[Budgets, str]:
    def own_time(instance: str, seed: int) -> list[float]:
        (run,) = (run for run in results.samples[instance, str(budget)].runs if run.seed == seed)
        return [max(run.total("cpu_seconds", results.rounds), curves.SHORTEST_SECONDS) * (1 + 1e-9)]

    if budget in results.methods:
        return own_time, f"the time of {budget}"
    try:
        seconds = float(budget)
    except ValueError:
        seconds = math.nan
    if not 0 < seconds < math.inf:
        methods = listed(results.methods) or "none did"
        raise InputError(
            f"a budget is a positive number of seconds or a method that ran ({methods}), not '{budget}'"
        )
    if seconds > (limit := _time_limit(results)):
        raise InputError(f"there are no figures for {seconds:g} s: runs were stopped at {limit:g} s")
    return lambda *_: [seconds], f"{seconds:g} CPU seconds"


def _time_limit(results: Results) -> float:
    """The shortest limit that stopped a run."""
    stopped = (run for run in results.compared_runs if run.status is Status.TIME_LIMIT)
    return min((run.time_limit for run in stopped if run.time_limit), default=math.inf)


def _usual_budgets(results: Results) -> list[float]:
    """The last few, up to the first within which every run ended, or up to the time limit."""
    longest = max(run.total("cpu_seconds", results.rounds) for run in results.compared_runs)
    last = min(
        next((seconds for seconds in _BUDGETS if seconds >= longest), math.ceil(longest)),
        _time_limit(results),
    )
    return [*(seconds for seconds in _BUDGETS if seconds <= last / 2), last][-_BUDGETS_SHOWN:]


def _progress(results: Results, instance: str, method: str, budgets: Budgets) -> _Progress:
    """The means over the seeds."""
    sample, rounds, by_seed = results.samples[instance, method], results.rounds, []
    for run in sample.runs:
        times = np.array(budgets(instance, run.seed))
        gap, tree = curves.run_gap_by_time(run, times, rounds), sample.first_trees.get(run.seed)
        before = gap if tree is None else curves.run_gap_by_time(run, times, tree - 1)
        seconds = run.column("cpu_seconds", rounds)
        had_more = run.status is Status.ROUND_LIMIT or len(seconds) < len(run.column("round"))
        by_seed.append([gap, before, had_more & (sum(seconds) * (1 + 1e-6) < times)])
    return _Progress(*np.mean(by_seed, axis=0))


def _notes(results: Results, rows: list[Row]) -> list[str]:
    notes = [
        "Percent of the root gap closed by the rounds that had ended within so many CPU seconds. "
        f"{results.mean.plural} over the row's n instances."
    ]
    if any(_CUT_SHORT in cell.mark for row in rows for cell in row.cells):
        notes.append(f"{_CUT_SHORT} Some runs had used up their rounds by then, and might have closed more.")
    return [*notes, *results.mixing.notes, *campaign_notes(results)]
