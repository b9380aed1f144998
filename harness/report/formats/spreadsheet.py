"""Tables as one CSV sheet: a line for each table, row and method, with unrounded values."""

import csv
import io
from collections.abc import Iterator
from typing import Any

from harness.records.display import spreadsheet_text
from harness.report.table_layout import Table

_LEADING = ("table", "rounds", "group", "method", "instances")


def to_csv(tables: list[Table]) -> str:
    lines = [line for table in tables for line in _lines(table)]
    names = dict.fromkeys([*_LEADING, *(name for line in lines for name in line if name != "note"), "note"])
    sheet = io.StringIO()
    writer = csv.DictWriter(sheet, list(names), lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: _cell(value) for name, value in line.items()} for line in lines)
    return sheet.getvalue()


def _cell(value: Any) -> Any:
    # A bare carriage return would start a new line, and with it a cell that was not checked.
    return spreadsheet_text(value.replace("\r", " ") if isinstance(value, str) else value)


def _lines(table: Table) -> Iterator[dict[str, Any]]:
    common = {"table": table.key, "rounds": table.rounds}
    for row in table.rows:
        for method, positions in table.spans():
            line: dict[str, Any] = {**common, "method": method, table.stub.lower(): row.label}
            line["instances"] = row.instances
            if row.part:
                line["part"] = row.part
            if marks := table.label(line["method"]).removeprefix(line["method"]):
                line["marks"] = marks.strip()
            for position in positions:
                key, cell = table.columns[position].key, row.cells[position]
                line[key] = cell.value
                if mark := row.mark + table.columns[position].mark + cell.mark:
                    line[f"{key}_mark"] = f"({mark})"
                if cell.over:
                    line[f"{key}_instances"] = cell.over
                if cell.paper is not None:
                    line |= {"paper_instances": row.paper_instances, f"paper_{key}": cell.paper}
                if cell.excuse:
                    line["note"] = cell.excuse
            yield line
    for note in table.notes:
        yield {**common, "table": f"{table.key}_notes", "note": note}
