"""Write the manual's tables from the published records: `python scripts/doc_tables.py`.

A page has `<!-- table: NAME -->` and `<!-- end of table -->` around each, and NAME is a key of `TABLES`.
"""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from statistics import median

from harness import load_runs, select_runs
from harness.instances.catalogue import catalogue
from harness.records.runs import Runs
from harness.report.equal_time import budget_table
from harness.report.layout import Row, Table
from harness.report.means import SHIFTED
from harness.report.samples import Results
from harness.report.standings import standings_table
from harness.report.summaries import gap_table
from harness.report.whole.samples import Solves
from harness.report.whole.tables import solve_tables

ROOT = Path(__file__).resolve().parents[1]
MARKED = re.compile(r"(<!-- table: (\S+) -->\n).*?(<!-- end of table -->)", re.DOTALL)
PAPERS_METHODS = ("cplex", "alpha", "polar", "standard", "uniform")

#: The headings, and then the rows.
Lines = Iterator[Sequence[object]]


@cache
def published(name: str) -> Runs:
    return load_runs(ROOT / "results" / "published" / name)


def texts(table: Table, row: Row) -> list[str]:
    return [cell.text(column) for cell, column in zip(row.cells, table.columns, strict=True)]


def standings(name: str, rounds: int, methods: Sequence[str] = ()) -> Lines:
    table = standings_table(Results(select_runs(published(name), methods), rounds))
    assert table
    yield "method", *(column.title for column in table.columns)
    for row in table.rows:
        yield f"`{row.label}`", *texts(table, row)


def equal_time(methods: Sequence[str] = (), budgets: Sequence[str] = ()) -> Lines:
    """In these records `strong` ends with a search tree, as `strong-tree` does now."""
    table = budget_table(Results(published("comparison-200")))
    assert table
    shown = [k for k, column in enumerate(table.columns) if not budgets or column.title in budgets]
    rows = {"strong-tree" if row.label == "strong" and not row.part else row.label: row for row in table.rows}
    yield "method", *(table.columns[k].title for k in shown)
    for method in methods or rows:
        yield f"`{method}`", *(texts(table, rows[method])[k] for k in shown)


def exact_protocol(rounds: int) -> Lines:
    """The paper's code logs a round's bound before that round's cuts."""
    runs = published(f"as-published-{rounds}")
    theirs, ours = gap_table(Results(runs, rounds), paper=True), gap_table(Results(runs, rounds - 1))
    gaps = {column.method: k for k, column in enumerate(ours.columns) if column.key == "gap_closed"}
    yield "family", *(f"`{method}`" for method in gaps)
    for paper, own in zip(theirs.rows, ours.rows, strict=True):
        if own.instances and not own.overall:
            yield own.label, *(f"{paper.cells[k].paper:.1f}, {own.cells[k].value:.1f}" for k in gaps.values())


def solve_rows(name: str, key: str) -> dict[str, list[str]]:
    table = next(table for table in solve_tables(Solves(published(name), SHIFTED)) if table.key == key)
    return {f"{row.label} {row.part}".strip(): [str(row.instances), *texts(table, row)] for row in table.rows}


def speed_ups(name: str) -> Lines:
    rows = solve_rows(name, "against-1")
    yield "cases", "n", "solved alone", "solved by `tight`", "seconds alone", "with `tight`", "speed-up"
    for label, key in (("hard", "[5, limit]"), ("easy", "under 5 s"), ("all", "All")):
        n, solved, seconds, _, our_solved, our_seconds, _, *ratio = rows[key]
        yield label, n, solved, our_solved, seconds, our_seconds, "{} ({} to {})".format(*ratio)


def parts_of_the_gain() -> Lines:
    yield "method", "n", "solved", "seconds", "speed-up over the row above"
    for label, (n, solved, seconds, _, *ratio) in solve_rows("solves-scip-parts", "parts").items():
        method, _, part = label.partition(" ")
        yield f"`{method}` {part}".strip(), n, solved, seconds, "{} ({} to {})".format(*ratio) * bool(part)


def proved_optima(name: str) -> Lines:
    """By family, from the file that `prove_optima.py` writes."""
    lines = (ROOT / "instances" / "proofs.csv").read_text(encoding="utf-8").splitlines()
    attempts = {row["name"]: row for row in csv.DictReader(lines)}
    entries = [entry for entry in catalogue().values() if name in entry.sets]
    groups = sorted({entry.group for entry in entries}) * (name != "bundled")
    yield "family", "instances", "tried", "proved", "median seconds", "most seconds", "most leaves", "most MB"
    for group in (*groups, "all"):
        names = [entry.name for entry in entries if group in (entry.group, "all")]
        tried = [attempts[own] for own in names if own in attempts]
        proved = [row for row in tried if row["outcome"] == "optimal"]
        seconds, leaves, megabytes = (
            [float(row[k]) for row in proved] for k in ("seconds", "leaves", "megabytes")
        )
        figures = ["", "", "", ""]
        if proved:
            figures = [
                f"{median(seconds):.1f}",
                f"{max(seconds):.1f}",
                f"{max(leaves):,.0f}",
                f"{max(megabytes):.1f}",
            ]
        yield group, len(names), len(tried), len(proved), *figures


TABLES: dict[str, Callable[[], Lines]] = {
    "headline": partial(equal_time, ("strong", "uniform", "cplex", "scip"), ("1 s", "10 s", "120 s")),
    "equal-time": equal_time,
    "standings": partial(standings, "comparison-10", 10),
    **{f"paper-{rounds}": partial(standings, "paper", rounds, PAPERS_METHODS) for rounds in (10, 200)},
    **{f"protocol-{rounds}": partial(exact_protocol, rounds) for rounds in (10, 200)},
    **{name: partial(speed_ups, name) for name in ("solves-scip", "solves-cplex")},
    "solves-parts": parts_of_the_gain,
    **{f"optima-{name}": partial(proved_optima, name) for name in ("bundled", "paper", "wide")},
}


def markdown(lines: Lines) -> str:
    headings, *rows = lines
    rule = ["---", *["--:"] * (len(headings) - 1)]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in (headings, rule, *rows))


def pages() -> dict[Path, str]:
    """Each page of the manual, with its tables up to date."""
    return {
        path: MARKED.sub(
            lambda m: f"{m[1]}\n{markdown(TABLES[m[2]]())}\n{m[3]}", path.read_text(encoding="utf-8")
        )
        for path in (ROOT / "README.md", *(ROOT / "docs").rglob("*.md"))
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
