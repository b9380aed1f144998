"""A table, apart from the format that it is written in."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby

from harness.report.wording import number


@dataclass(frozen=True)
class Column:
    #: The column's name in CSV.
    key: str
    title: str
    decimals: int = 0
    #: The method that it stands under, if any.
    method: str = ""


@dataclass(frozen=True)
class Cell:
    value: float | None = None
    #: How many instances the value is over, where these are fewer than the row's.
    over: int | None = None
    #: Stands in place of a value: "n/a", "failed", "refuted" or "no run".
    excuse: str = ""
    best: bool = False
    paper: float | None = None

    def text(self, column: Column) -> str:
        return self.excuse or number(self.value, column.decimals)


@dataclass(frozen=True)
class Row:
    label: str
    instances: int
    cells: list[Cell]
    overall: bool = False
    #: The paper's count of instances, where the cells carry its figures.
    paper_instances: int | None = None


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
        return self.label(row.label) if self.stub == "Method" else row.label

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
