"""The paper's three tables: instances, gap and time, and cut statistics."""

from dataclasses import replace
from statistics import fmean

from harness.records.record import Status
from harness.report.notes import campaign_notes, mark_notes, missing_notes, rebuilt_notes
from harness.report.paper import SOURCE, paper_row
from harness.report.samples import OVERALL, Cohort, Results
from harness.report.standings import lead
from harness.report.table_layout import Cell, Column, Row, Table
from harness.report.wording import ABSENT, listed

_SIZES = ("variables", "integers", "constraints", "cones", "nonzeros")


def instance_table(results: Results, paper: bool = False) -> Table:
    sizes = {run.instance: run.size for run in results.runs if all(key in run.size for key in _SIZES)}
    cohorts = [Cohort(group, members, []) for group, members in results.groups.items()]
    rows = []
    for cohort in [*cohorts, Cohort(OVERALL, results.instances, [], overall=True)]:
        known = [sizes[instance] for instance in cohort.instances if instance in sizes]
        theirs = paper_row(results, cohort) if paper and not cohort.overall else None
        cells = [
            Cell(
                fmean(size[key] for size in known) if known else None,
                over=_if_fewer(len(known), cohort),
                paper=theirs.size[key] if theirs else None,
            )
            for key in _SIZES
        ]
        rows.append(_row(cohort, cells, theirs.instances if theirs else None))
    notes = ["Arithmetic means of the sizes in the paper's standard form, over the row's n instances."]
    if unread := [instance for instance in results.instances if instance not in sizes]:
        notes.append(f"No size was recorded for {listed(unread)}; (k) marks a mean over k instances.")
    notes += [*mark_notes(results, ()), *missing_notes(results), *rebuilt_notes(results), *_paper_notes(rows)]
    return Table(
        "instances", "Instance statistics", [Column(key, key.capitalize()) for key in _SIZES], rows, notes
    )


def gap_table(results: Results, paper: bool = False) -> Table:
    methods = results.runs.methods
    mixing = results.mixing
    seeded = any(len(sample.gaps) > 1 for sample in results.samples.values())
    reformulating = {run.method for run in results.runs if run.formulation_gap_closed is not None}
    columns = []
    for method in methods:
        columns.append(Column("gap_closed", "Gap", 2, method))
        columns += [Column("formulation_gap_closed", "Uncut", 2, method)] * (method in reformulating)
        columns += [Column("gap_spread", "Spread", 2, method)] * seeded
        columns.append(Column("cpu_seconds", "CPU", 2, method, mixing.mark(method)))
    rows = _rows(results, columns, paper)
    spread = " Spread: the highest minus the lowest gap that one seed gives by itself." * seeded
    uncut = " Uncut: the percent that the formulation closes before any cut." * bool(reformulating)
    notes = [
        f"Gap: percent of the root gap closed.{uncut}{spread} CPU: processor seconds, not wall time. "
        + _means_note(results),
        *mixing.notes,
    ]
    if gapless := {instance for instance, _ in results.gapless} & results.compared:
        notes.append(
            f"No gap closed is defined (no best known value, no root gap or no bound) on "
            f"{listed(sorted(gapless))}. Each method's mean is over the other k instances, and is marked (k)."
        )
    notes += [*part_notes(results, methods), *campaign_notes(results), *_paper_notes(rows)]
    return Table(
        "gap",
        f"Gap closed and time {results.when}",
        columns,
        rows,
        notes,
        results.shown_rounds,
        labels=results.labels,
    )


def cut_table(results: Results, paper: bool = False) -> Table | None:
    """The statistics of the methods that show their cuts, or None if none does."""
    columns = []
    for method in results.runs.methods:
        samples = [sample.values for (_, name), sample in results.samples.items() if name == method]
        if method in results.refuted:
            columns.append(Column("split_cuts", "L&P", 1, method))
        elif any("split_cuts" in values for values in samples):
            columns += [Column("kstar_cuts", "K*", 1, method), Column("split_cuts", "L&P", 1, method)]
            if any(values.get("other_cuts") for values in samples):
                columns.append(Column("other_cuts", "Other", 1, method))
            # Unless all of a method's cuts come with the paper's density, a mean of it would be of a few.
            if all("density" in v or not (v.get("split_cuts") or v.get("other_cuts")) for v in samples):
                columns.append(Column("density", "%nz", 1, method))
            if any("x_density" in values for values in samples):
                columns.append(Column("x_density", "%x", 1, method))
    if not columns:
        return None
    methods = list(dict.fromkeys(column.method for column in columns))
    rows = _rows(results, columns, paper)
    notes = [
        "K*: K* cuts from separation, without those of refinement. L&P: lift-and-project cuts. "
        "%nz: percent of non-zero coefficients in a cut, in the paper's standard form, without the K* cuts. "
        + "%x: percent of the variables in a cut, over all of a method's cuts. "
        * any(column.key == "x_density" for column in columns)
        + _means_note(results)
    ]
    if any(cell.over or not (cell.excuse or cell.value is not None) for row in rows for cell in row.cells):
        notes.append(
            "A run without such cuts has no density: (k) marks a mean over the k instances where that "
            f"method has one, and {ABSENT} a mean over none."
        )
    notes += [*part_notes(results, methods), *campaign_notes(results), *_paper_notes(rows)]
    return Table(
        "cuts",
        f"Cut statistics {results.when}",
        columns,
        rows,
        notes,
        results.shown_rounds,
        labels=results.labels,
    )


def _row(cohort: Cohort, cells: list[Cell], paper_instances: int | None) -> Row:
    return Row(cohort.label, len(cohort.instances), cells, cohort.overall, paper_instances)


def _means_note(results: Results) -> str:
    return f"{results.mean.plural} over the row's n instances."


def _if_fewer(count: int, cohort: Cohort) -> int | None:
    return count if 0 < count < len(cohort.instances) else None


def _rows(results: Results, columns: list[Column], paper: bool) -> list[Row]:
    methods = list(dict.fromkeys(column.method for column in columns))
    excuses = {method: excuse(results, method) for method in methods}
    rows = []
    for cohort in (cohort for options in results.cohorts(methods) for cohort in options):
        theirs = paper_row(results, cohort) if paper else None
        cells = []
        for column in columns:
            cell = Cell(paper=theirs.figures.get((column.method, column.key)) if theirs else None)
            if column.method in cohort.methods:
                cell = replace(_measured(results, cohort, column), paper=cell.paper)
            elif cohort.instances or column.method not in results.methods:
                cell = replace(cell, excuse=excuses[column.method])
            cells.append(cell)
        cells = _with_winner(results, cohort, cells, columns)
        rows.append(_row(cohort, cells, theirs.instances if theirs else None))
    return rows


def excuse(results: Results, method: str) -> str:
    """Why a method has no figure in a row where others do."""
    if method in results.refuted:
        return "refuted"
    statuses = {run.status for run in results.runs if run.method == method}
    if method in results.methods or statuses == {Status.UNSUPPORTED}:
        return "n/a"
    return "failed" if any(status.failed for status in statuses) else "no run"


def _measured(results: Results, cohort: Cohort, column: Column) -> Cell:
    if column.key == "gap_spread":
        means = results.seed_means(cohort, column.method)
        return Cell(max(means) - min(means) if len(means) > 1 else None)
    values = results.values(cohort, column.method, column.key)
    return Cell(results.mean.of(values), over=_if_fewer(len(values), cohort))


def _with_winner(results: Results, cohort: Cohort, cells: list[Cell], columns: list[Column]) -> list[Cell]:
    if not (columns[0].key == "gap_closed" and (first := lead(results, cohort)) and first.wins):
        return cells
    return [
        replace(cell, best=(column.method, column.key) == (first.method, "gap_closed"))
        for cell, column in zip(cells, columns, strict=True)
    ]


def part_notes(results: Results, methods: list[str]) -> list[str]:
    parts = [cohort for options in results.cohorts(methods) for cohort in options if cohort.admits]
    if not parts:
        return []
    return [
        f'A row such as "{parts[-1].label}" has only the instances that '
        f"{listed(parts[-1].admits)} can run. Compare figures only within a row."
    ]


def _paper_notes(rows: list[Row]) -> list[str]:
    if all(row.paper_instances is None for row in rows):
        return []
    return [f"Paper: as published by {SOURCE}, over its own n instances, on other hardware and solvers."]
