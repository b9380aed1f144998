"""The tables of docs/results/solves.md, from the published records and SHOT's stored output."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from published_runs import Lines, published, texts
from stored_output import stored

from harness.instances.catalogue import catalogue
from harness.report.means import SHIFTED
from harness.report.significance import families, ratio_interval
from harness.report.solves.cases import Solves, is_a_rivals_failed_answer
from harness.report.solves.solve_tables import solve_tables

LIMIT = 60.0
#: Cuts are measured on the instances that one side solves, and for which the slower side needs this long.
LEAST_SECONDS = 2.0
#: SHOT's optimum is wrong if it misses the known one by this share, which is ten times the gap that it gets.
WRONG = 1e-4


class Outcome(NamedTuple):
    finished: bool
    seconds: float
    is_faulty: bool = False
    took_cuts: bool = False


Side = dict[str, Outcome]


def side(folder: str, method: str) -> Side:
    solves = Solves(published(folder))
    return {
        case[0]: Outcome(own.finished, own.seconds, is_a_rivals_failed_answer(solve), solve.cuts > 0)
        for (case, name), own in solves.solved.items()
        if name == method and case[1] == 0 and (solve := solves.run_of[case, name].solve)
    }


def shot() -> Side:
    """A run that crashed or ended without meeting its gap has not solved the instance."""
    outcomes = {}
    for _, run in stored("shot").iterrows():
        finished = run["reason"] in ("AbsoluteGap", "RelativeGap") and run["seconds"] <= LIMIT
        is_wrong = abs(run["objective"] - run["best_known"]) > WRONG * abs(run["best_known"])
        outcomes[run["instance"]] = Outcome(
            finished, run["seconds"] if finished else LIMIT, finished and is_wrong
        )
    return outcomes


def side_by_side(first: Side, second: Side, names: Sequence[str]) -> list[object]:
    """The count, how many each solves, their mean times, and the first's over the second's."""
    times = [np.array([own[name].seconds for name in names]) for own in (first, second)]
    theirs, ours = (SHIFTED.of(own.tolist()) or 0.0 for own in times)
    groups = families(names, {name: catalogue()[name].group for name in names})
    interval = ratio_interval(times[0], times[1], groups, SHIFTED)
    ratio = f"{theirs / ours:.2f}" + (" ({:.2f} to {:.2f})".format(*interval) if interval else "")
    solved = (sum(own[name].finished for name in names) for own in (first, second))
    return [len(names), *solved, f"{theirs:.2f}", f"{ours:.2f}", ratio]


def rivals() -> Lines:
    default = side("solves-default", "tight")
    yield (
        "solver",
        "n",
        "it solves",
        "default solves",
        "its seconds",
        "default's",
        "speed-up",
        "faulty answers",
    )
    for label, own in (
        ("SCIP", side("solves-scip", "none")),
        ("SHOT", shot()),
        ("CPLEX", side("solves-cplex", "none")),
        ("`conic`", side("solves-conic", "tight")),
    ):
        faulty = sum(outcome.is_faulty for outcome in own.values())
        yield label, *side_by_side(own, default, sorted(own.keys() & default.keys())), faulty


def headline() -> Lines:
    _, *rows, _ = rivals()
    yield (
        "rival",
        "instances",
        "it solves",
        "cutbench solves",
        "cutbench's speed-up (95% interval)",
    )
    for row in rows:
        yield *row[:4], row[6]


def measured(without: Side, with_cuts: Side) -> list[str]:
    pairs = {name: (without[name], with_cuts[name]) for name in sorted(without.keys() & with_cuts.keys())}
    return [
        name
        for name, pair in pairs.items()
        if any(own.finished for own in pair) and max(own.seconds for own in pair) >= LEAST_SECONDS
    ]


def worth_of_cuts() -> Lines:
    yield "tree", "n", "solved without", "with cuts", "seconds without", "with cuts", "speed-up"
    for label, folder, *methods in (
        ("ours", "solves-conic", "no-cuts", "tight"),
        ("SCIP's", "solves-scip-parts", "brief", "tight"),
        ("CPLEX's", "solves-cplex-cuts", "none", "strong"),
    ):
        without, with_cuts = (side(folder, method) for method in methods)
        yield label, *side_by_side(without, with_cuts, measured(without, with_cuts))


def cuts_by_family() -> Lines:
    without, with_cuts = (side("solves-conic", method) for method in ("no-cuts", "tight"))
    names = measured(without, with_cuts)
    yield "family", "n", "took cuts", "seconds without", "with cuts", "speed-up"
    for group in sorted({catalogue()[name].group for name in names}):
        own = [name for name in names if catalogue()[name].group == group]
        count, _, _, *times, ratio = side_by_side(without, with_cuts, own)
        yield group, count, sum(with_cuts[name].took_cuts for name in own), *times, str(ratio).split()[0]


def parts_of_the_gain() -> Lines:
    table = next(own for own in solve_tables(Solves(published("solves-scip-parts"))) if own.key == "parts")
    yield "method", "n", "solved", "seconds", "speed-up over the row above"
    for row in table.rows:
        solved, seconds, _, *ratio = texts(table, row)
        interval = "{} ({} to {})".format(*ratio) * bool(row.part)
        yield f"`{row.label}` {row.part}".strip(), row.instances, solved, seconds, interval


SOLVE_TABLES: dict[str, Callable[[], Lines]] = {
    "solves-headline": headline,
    "solves-rivals": rivals,
    "solves-cuts": worth_of_cuts,
    "solves-cuts-by-family": cuts_by_family,
    "solves-parts": parts_of_the_gain,
}
