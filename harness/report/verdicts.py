"""The table of what is known of each method's cuts."""

from harness.records.run_list import Runs
from harness.report.table_layout import Cell, Column, Row, Table
from harness.verdict import Verdict

_COLUMNS = [Column(f"{verdict}_cuts", verdict.capitalize()) for verdict in Verdict]
_NOTE = (
    "The cuts of all runs on the row's n instances. A certified cut has a checked certificate, and a "
    "confirmed one was minimised by enumeration or a solver. A refuted cut removes a feasible point, or has "
    "a wrong certificate. A solver's own cuts cannot be seen."
)


def verdict_table(runs: Runs, labels: dict[str, str]) -> Table | None:
    """A row for each method whose cuts have verdicts, or None if there is none."""
    rows = []
    for method in runs.methods:
        judged = [run for run in runs if run.method == method and run.verdict]
        counts = [run.verdict_counts() for run in judged]
        known = [[count for own in counts if (count := own[c.key]) is not None] for c in _COLUMNS]
        if any(map(any, known)):
            cells = [Cell(sum(column) if column else None) for column in known]
            rows.append(Row(method, len({run.instance for run in judged}), cells))
    return (
        Table("verdicts", "Verdicts on cuts", _COLUMNS, rows, [_NOTE], stub="Method", labels=labels)
        if rows
        else None
    )
