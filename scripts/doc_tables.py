"""Write the manual's tables from stored results: `python scripts/doc_tables.py`.

A page has `<!-- table: NAME -->` and `<!-- end of table -->` around each, and NAME is a key of `TABLES`.
"""

import csv
import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from statistics import median

from published_runs import ROOT, Lines, published, texts
from speed_tables import SPEED_TABLES
from whole_solve_tables import SOLVE_TABLES

from harness import RunRecord, select_runs
from harness.instances.catalogue import catalogue, instance_sets
from harness.report.equal_time import budget_table
from harness.report.means import ARITHMETIC, SHIFTED, Mean
from harness.report.samples import Cohort, Results
from harness.report.standings import standings_table
from harness.report.summaries import gap_table
from harness.report.table_layout import Table

MARKED = re.compile(r"(<!-- table: (\S+) -->\n).*?(<!-- end of table -->)", re.DOTALL)
PAPERS_METHODS = ("cplex", "alpha", "polar", "standard", "uniform")
#: The methods of the comparison that can run every instance.
OPEN_METHODS = ("tight", "strong", "uniform", "gmi", "scip")
HELD_OUT = "paper-test", "wide-test"
#: What each method of an ablation is, where its name does not say.
ABLATED = {
    "ablation": {
        "no-perspective": "without perspective cuts",
        "no-conic-point": "without the conic point",
        "no-master-point": "without the master's point",
        "no-waiting-for-it": "with the master's point from the first round",
        "rank-1": "with cuts of rank 1 only",
        "no-selection": "without the selector",
        "loose-cones": "with the paper's refinement tolerance",
        "no-mir": "without rounding cuts",
    },
    "tight-ablation": {
        **{
            f"no-{step}": f"without `{step}`" for step in ("presolve", "conflicts", "diagonal", "perspective")
        },
        "no-separable": "without `separable` and `diagonal`",
    },
}
#: A bound that rose by less than this share of itself has no rise to keep: solvers are no more exact.
NOISE = 1e-6


def comparison_on(sets: Sequence[str], methods: Sequence[str] = ()) -> Results:
    """The published comparison on these sets of instances, in arithmetic means."""
    names = [name for own in sets for name in instance_sets()[own]]
    return Results(select_runs(published("comparison"), methods, names), mean=ARITHMETIC)


def by_method(table: Table | None) -> Lines:
    assert table
    yield "method", *(column.title for column in table.columns)
    for row in table.rows:
        yield f"`{row.label}`", *texts(table, row)


def standings(name: str, rounds: int, methods: Sequence[str] = ()) -> Lines:
    return by_method(standings_table(Results(select_runs(published(name), methods), rounds)))


def mean_text(results: Results, cohort: Cohort, method: str, metric: str, digits: int = 1) -> str:
    """Empty if the method cannot run every instance of the cohort."""
    value = results.mean.of(results.values(cohort, method, metric)) if method in cohort.methods else None
    return "" if value is None else f"{value:z.{digits}f}"


def gaps_by_set() -> Lines:
    methods = published("comparison").methods
    yield "instances", "n", *(f"`{method}`" for method in methods)
    for name in HELD_OUT:
        results = comparison_on([name])
        for cohort in results.cohorts(methods)[-1]:
            label = f"those that `{'`, `'.join(cohort.admits)}` takes" if cohort.admits else f"**{name}**"
            gaps = (mean_text(results, cohort, method, "gap_closed") for method in methods)
            yield label, len(results.with_gap(cohort)), *gaps


def gaps_by_family() -> Lines:
    methods = published("comparison").methods
    yield "family", "n", "uncut", *(f"`{method}`" for method in methods)
    for name in HELD_OUT:
        results = comparison_on([name])
        for cohort, *_ in results.cohorts(methods)[:-1]:
            uncut = mean_text(results, cohort, "tight", "formulation_gap_closed", 0)
            gaps = (mean_text(results, cohort, method, "gap_closed", 0) for method in methods)
            yield cohort.group, len(results.with_gap(cohort)), uncut, *gaps


def ablation(name: str, mean: Mean) -> Lines:
    results = Results(published(name), mean=mean)
    cohort = results.like_for_like()[-1]
    yield "method", "gap closed, %", "CPU seconds", "density, %"
    for method in results.methods:
        cell = partial(mean_text, results, cohort, method)
        label = ABLATED[name].get(method, f"`{method}`")
        yield label, cell("gap_closed"), cell("cpu_seconds", 2), cell("x_density")


def exact_protocol(rounds: int) -> Lines:
    """The paper's code logs a round's bound before that round's cuts."""
    runs = published(f"as-published-{rounds}")
    theirs, ours = gap_table(Results(runs, rounds), paper=True), gap_table(Results(runs, rounds - 1))
    gaps = {column.method: k for k, column in enumerate(ours.columns) if column.key == "gap_closed"}
    yield "family", *(f"`{method}`" for method in gaps)
    for paper, own in zip(theirs.rows, ours.rows, strict=True):
        if own.instances and not own.overall:
            yield own.label, *(f"{paper.cells[k].paper:.1f}, {own.cells[k].value:.1f}" for k in gaps.values())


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


def kept_share(run: RunRecord) -> float:
    """The share of the bound's rise that the run's proof keeps."""
    bound, start = run.summary()["bound"], run.relaxation_bound
    if run.proof is None or not run.proof.holds or run.proof.bound is None or start is None:
        return 0.0
    short, rise = abs(bound - run.proof.bound), abs(bound - start)
    noise = NOISE * max(abs(bound), abs(run.best_known or 0.0))
    return 1 - short / rise if rise > noise else float(short <= noise)


def proved_bounds() -> Lines:
    runs, papers = published("proofs"), instance_sets()["paper"]
    yield "method", "instances", "n", "keep 99.9%", "median MB", "most MB", "run", "proving", "checking"
    for label, in_paper in (("the paper's", True), ("other cones", False)):
        for method in runs.methods:
            own = [run for run in runs if run.method == method and (run.instance in papers) == in_paper]
            proofs = [run.proof for run in own if run.proof]
            sizes = [proof.size / 1e6 for proof in proofs]
            times = (
                [run.summary()["seconds"] for run in own],
                [proof.seconds for proof in proofs],
                [proof.check_seconds for proof in proofs],
            )
            counts = len(own), sum(kept_share(run) >= 0.999 for run in own)
            figures = median(sizes), max(sizes), *map(SHIFTED.of, times)
            yield f"`{method}`", label, *counts, *(f"{figure:.2f}" for figure in figures)


TABLES: dict[str, Callable[[], Lines]] = {
    "headline": gaps_by_set,
    "by-set": gaps_by_set,
    "standings": lambda: by_method(standings_table(comparison_on(HELD_OUT, OPEN_METHODS))),
    "equal-time": lambda: by_method(budget_table(comparison_on(HELD_OUT, OPEN_METHODS))),
    "by-family": gaps_by_family,
    "closures": lambda: by_method(standings_table(Results(published("closures"), mean=ARITHMETIC))),
    "ablation": partial(ablation, "ablation", SHIFTED),
    "tight-ablation": partial(ablation, "tight-ablation", ARITHMETIC),
    **{f"paper-{rounds}": partial(standings, "paper", rounds, PAPERS_METHODS) for rounds in (10, 200)},
    **{f"protocol-{rounds}": partial(exact_protocol, rounds) for rounds in (10, 200)},
    **SOLVE_TABLES,
    **SPEED_TABLES,
    **{f"optima-{name}": partial(proved_optima, name) for name in ("bundled", "paper", "wide")},
    "proved-bounds": proved_bounds,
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
