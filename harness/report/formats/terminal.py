"""Tables as aligned text. Methods that do not fit the width continue in a block below."""

import textwrap

from rich.cells import cell_len

from harness.report.table_layout import Table, notes_once
from harness.report.wording import printable

WIDTH = 120
_WITHIN, _BETWEEN = " " * 2, " " * 3


def to_text(tables: list[Table]) -> str:
    tables, shared = notes_once(tables)
    blocks = list(map(_table, tables))
    if shared:
        # The standings come last, where a terminal leaves them in sight.
        position = len(blocks) - (tables[-1].key == "standings")
        blocks.insert(position, "\n".join(["Notes on all tables", "", *map(wrapped, shared)]))
    return "\n\n".join(blocks) + "\n"


def wrapped(note: str) -> str:
    return textwrap.fill(printable(note), WIDTH, subsequent_indent="  ", break_on_hyphens=False)


def _table(table: Table) -> str:
    stub = _stub(table)
    blocks = [stub]
    for method, positions in table.spans():
        part = _span(table, table.label(method), positions)
        if blocks[-1] is not stub and cell_len(blocks[-1][0] + _BETWEEN + part[0]) > WIDTH:
            blocks.append(stub)
        blocks[-1] = [left + _BETWEEN + right for left, right in zip(blocks[-1], part, strict=True)]
    body = "\n\n".join(_ruled(table, stub, block) for block in blocks)
    return "\n".join([printable(table.title), "", body, *map(wrapped, table.notes)])


def aligned(texts: list[str], left: bool = False) -> list[str]:
    texts = list(map(printable, texts))
    width = max(map(cell_len, texts))
    gaps = [" " * (width - cell_len(text)) for text in texts]
    return [text + gap if left else gap + text for text, gap in zip(texts, gaps, strict=True)]


def _stub(table: Table) -> list[str]:
    lines = list(table.lines([]))
    labels = aligned(["", table.stub, *(line.texts[0] for line in lines)], left=True)
    counts = aligned(["", "n", *(line.texts[1] for line in lines)])
    return [label + _WITHIN + count for label, count in zip(labels, counts, strict=True)]


def _span(table: Table, method: str, positions: list[int]) -> list[str]:
    """A method's columns under its name, as lines of one width."""
    columns = [
        aligned([table.columns[position].heading, *(line.texts[2] for line in table.lines([position]))])
        for position in positions
    ]
    lines = [_WITHIN.join(texts) for texts in zip(*columns, strict=True)]
    heading = f" {method} ".center(len(lines[0]), "-") if len(method) + 2 <= len(lines[0]) else method
    return aligned([heading if method else "", *lines])


def _ruled(table: Table, stub: list[str], block: list[str]) -> str:
    methods, titles, *body = block
    rule = "-" * cell_len(titles)
    lines = [methods] if methods.strip() else []
    lines += [titles, rule]
    for text, label, line in zip(body, stub[2:], table.lines([]), strict=True):
        if text.rstrip() != label:  # It is bare where the paper has none of this block's methods.
            lines += [rule, text] if line.rule_above else [text]
    return "\n".join(line.rstrip() for line in [*lines, rule])
