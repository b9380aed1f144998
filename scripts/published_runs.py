"""What the manual's tables are made from, and of."""

from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

from harness import load_runs
from harness.records.run_list import Runs
from harness.report.table_layout import Row, Table

ROOT = Path(__file__).resolve().parents[1]
#: The headings, and then the rows.
Lines = Iterator[Sequence[object]]


@cache
def published(name: str) -> Runs:
    return load_runs(ROOT / "results" / "published" / name)


def texts(table: Table, row: Row) -> list[str]:
    return [cell.text(column) for cell, column in zip(row.cells, table.columns, strict=True)]
