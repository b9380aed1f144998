"""A table, apart from the format that it is written in."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby

from harness.report.wording import number, small_number

#: The columns in which 0 would say something false of a small value.
_NEVER_ZERO = ("density", "x_density", "speed_up", "speed_up_low", "speed_up_high")
#: No p-value is shown below this, since the tails of its distribution are not known so well.
_LEAST_P = 0.001


@dataclass(frozen=True)
class Column:
    #: The column's name in CSV.
    key: str
    title: str
    decimals: int = 0
    #: The method that it stands under, if any.
    method: str = ""
    #: Follows the title, and a note explains it.
    mark: str = ""

    @property
    def heading(self) -> str:
        return self.title + self.mark


@dataclass(frozen=True)
class Cell:
    value: float | None = None
    #: How many instances the value is over, where these are fewer than the row's.
    over: int | None = None
    #: Stands in place of a value: "n/a", "failed", "refuted", "no run" or "never ran".
    excuse: str = ""
    best: bool = False
    paper: float | None = None
    #: Follows the value, and a note explains it.
    mark: str = ""

    def text(self, column: Column) -> str:
        if column.key == "p":
            return p_text(self.value)
        written = small_number if column.key in _NEVER_ZERO else number
        return self.excuse or written(self.value, column.decimals) + self.mark


@dataclass(frozen=True)
class Row:
    label: str
    instances: int
    cells: list[Cell]
    overall: bool = False
    #: The paper's count of instances, where the cells carry its figures.
    paper_instances: int | None = None
    #: What sets it apart from another row with its label.
    part: str = ""
    #: Follows the label, and a note explains it.
    mark: str = ""


@dataclass(frozen=True)
class Line:
    """A row as text. The paper's figures make a line of their own."""

    texts: list[str]
    best: list[bool]
    rule_above: bool = False


@dataclass(frozen=True)
class Table:
    #: Names the table in CSV, and its LaTeX file.
    key: str
    title: str
    columns: list[Column]
    rows: list[Row]
    notes: list[str] = field(default_factory=list)
    rounds: int | None = None
    #: What a row stands for.
    stub: str = "Group"
    #: Each method's name with its marks.
    labels: dict[str, str] = field(default_factory=dict)

    def label(self, method: str) -> str:
        return self.labels.get(method, method)

    def row_label(self, row: Row) -> str:
        label = self.label(row.label) if self.stub == "Method" else row.label
        return (f"{label} {row.part}" if row.part else label) + row.mark

    def spans(self) -> list[tuple[str, list[int]]]:
        """Each method with the positions of its columns."""
        by_method = groupby(range(len(self.columns)), key=lambda position: self.columns[position].method)
        return [(method, list(positions)) for method, positions in by_method]

    def lines(self, positions: list[int]) -> Iterator[Line]:
        """The label, the count of instances and the cells at `positions`, for each row."""
        for index, row in enumerate(self.rows):
            pairs = [(row.cells[position], self.columns[position]) for position in positions]
            texts = [cell.text(column) + (f"({cell.over})" if cell.over else "") for cell, column in pairs]
            yield Line(
                [self.row_label(row), str(row.instances), *texts],
                [False, False, *(cell.best for cell, _ in pairs)],
                rule_above=row.overall and index > 0 and not self.rows[index - 1].overall,
            )
            if row.paper_instances is not None:
                texts = ["" if cell.paper is None else paper_text(cell, column) for cell, column in pairs]
                texts = [f"{row.label} (paper)", str(row.paper_instances), *texts]
                yield Line(texts, [False] * len(texts))


def paper_text(cell: Cell, column: Column) -> str:
    """The paper's figure, with no more decimals than it prints: two for the gap, else at most one."""
    return number(cell.paper, column.decimals if column.key == "gap_closed" else min(column.decimals, 1))


def p_text(p: float | None) -> str:
    return f"<{_LEAST_P}" if p is not None and p < _LEAST_P else number(p, 3)


def notes_once(tables: list[Table]) -> tuple[list[Table], list[str]]:
    """The tables with the notes that are theirs alone, and the notes that several of them had."""
    counts = Counter(note for table in tables for note in dict.fromkeys(table.notes))
    own = [replace(table, notes=[note for note in table.notes if counts[note] == 1]) for table in tables]
    return own, [note for note, count in counts.items() if count > 1]
