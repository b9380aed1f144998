"""The formats that tables are written in. Each keeps a user's names as plain text."""

from collections.abc import Callable

from harness.report.formats.latex import to_latex
from harness.report.formats.markdown import to_markdown
from harness.report.formats.spreadsheet import to_csv
from harness.report.formats.terminal import to_text
from harness.report.table_layout import Table

FORMATS: dict[str, Callable[[list[Table]], str]] = {
    "text": to_text,
    "csv": to_csv,
    "markdown": to_markdown,
    "latex": to_latex,
}
