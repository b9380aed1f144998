"""The table of branch-and-bound solves with and without each method's cuts."""

from collections import Counter
from statistics import fmean

from harness.records.record import SolveRecord
from harness.report.layout import Cell, Column, Row, Table
from harness.report.means import Mean
from harness.report.notes import campaign_notes
from harness.report.samples import Results, Sample
from harness.report.wording import listed

#: The statuses of a solve that ran to its end.
_PROVEN = ("optimal", "infeasible")
_COLUMNS = [
    Column("nodes_without", "Nodes without", 1),
    Column("nodes_with", "Nodes with", 1),
    Column("seconds_without", "Time without", 2),
    Column("seconds_with", "Time with", 2),
    Column("root_seconds", "Cutting", 2),
    Column("only_without", "Only without"),
    Column("only_with", "Only with"),
    Column("neither", "Neither"),
]


def solve_table(results: Results) -> Table | None:
    """A row for each method whose runs ended with the two solves, or None if none did."""
    rows = []
    solvers = set()
    for method in results.methods:
        samples = [
            sample
            for (instance, name), sample in results.samples.items()
            if name == method
            and instance in results.compared
            and any(run.solve_without_cuts or run.solve_with_cuts for run in sample.runs)
        ]
        if samples:
            rows.append(_row(method, samples, results.mean))
        for run in (run for sample in samples for run in sample.runs):
            solvers |= {solve.solver for solve in (run.solve_without_cuts, run.solve_with_cuts) if solve}
    if not rows:
        return None
    notes = [
        f"Solves by {listed(sorted(solvers))}, without and with the cuts active at the run's end. "
        f"{results.mean.plural} over the n instances that both solves finished, which may differ "
        "from row to row. Times are wall seconds; Cutting is the time that making the cuts took, on top of "
        "Time with. The last three columns count the instances that only one solve finished, or neither.",
        *campaign_notes(results),
    ]
    return Table(
        "solves", "Solving to optimality", _COLUMNS, rows, notes, stub="Method", labels=results.labels
    )


def _proven(solve: SolveRecord | None) -> bool:
    return solve is not None and solve.status in _PROVEN


def _row(method: str, samples: list[Sample], mean: Mean) -> Row:
    endings: Counter[tuple[bool, bool]] = Counter()
    solved = []
    for sample in samples:
        without = [r.solve_without_cuts for r in sample.runs if r.solve_without_cuts]
        with_cuts = [r.solve_with_cuts for r in sample.runs if r.solve_with_cuts]
        ending = (
            sum(map(_proven, without)) == len(sample.runs),
            sum(map(_proven, with_cuts)) == len(sample.runs),
        )
        endings[ending] += 1
        if all(ending):
            solved.append(
                [
                    *(fmean(solve.nodes for solve in solves) for solves in (without, with_cuts)),
                    *(fmean(solve.seconds for solve in solves) for solves in (without, with_cuts)),
                    fmean(run.summary()["seconds"] for run in sample.runs),
                ]
            )
    counts = [endings[True, False], endings[False, True], endings[False, False]]
    means = [mean.of([row[index] for row in solved]) for index in range(len(_COLUMNS) - len(counts))]
    return Row(method, len(solved), [Cell(value) for value in [*means, *counts]])
