"""Tables as GitHub's Markdown."""

import re

from harness.report.table_layout import Table, notes_once
from harness.report.wording import printable

_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})
#: Markup, and the punctuation that would make a bare address a link.
_MARKUP = re.compile(r"[\\`*_\[\]|~$#@]|:(?=//)|(?<=www)\.")


def escape(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", printable(text)).translate(_ENTITIES)


def to_markdown(tables: list[Table]) -> str:
    tables, shared = notes_once(tables)
    notes = ["\n".join(["## Notes", "", *map(_note, shared)])] if shared else []
    return "\n\n".join([*map(_table, tables), *notes]) + "\n"


def _note(note: str) -> str:
    return f"- {escape(note)}"


def _table(table: Table) -> str:
    titles = [
        table.stub,
        "n",
        *(f"{table.label(column.method)} {column.heading}".strip() for column in table.columns),
    ]
    rows = [list(map(escape, titles)), [":--", *["--:"] * (len(titles) - 1)]]
    for line in table.lines(list(range(len(table.columns)))):
        pairs = zip(map(escape, line.texts), line.best, strict=True)
        rows.append([f"**{text}**" if best else text for text, best in pairs])
    grid = [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join([f"## {escape(table.title)}", "", *grid, "", *map(_note, table.notes)]).rstrip()
