"""The tables of what exact proofs show: of each method's bounds, and of the best known values."""

from collections.abc import Iterable
from statistics import fmean

from harness.records.record import RunRecord
from harness.report.means import Mean
from harness.report.samples import Results, Sample
from harness.report.table_layout import Cell, Column, Row, Table

_COLUMNS = [
    Column("proved", "Proved"),
    Column("gap_closed", "Gap", 2),
    Column("proved_gap_closed", "Proved gap", 2),
    Column("unproved_cuts", "Cuts left out"),
    Column("proof_megabytes", "MB", 2),
    Column("proof_seconds", "Time", 2),
]


def proof_table(results: Results) -> Table | None:
    """A row for each method whose runs were to be proved, or None if there is none."""
    rows = []
    for method in results.methods:
        samples = [results.samples.get((instance, method)) for instance in sorted(results.compared)]
        if proved := [s for s in samples if s and all(run.proof and run.counts_cuts for run in s.runs)]:
            rows.append(_row(method, proved, results.mean))
    notes = [
        "Proved: the instances on which every run has an exact proof that the checker accepted. Proved gap: "
        "percent of the root gap that the proofs close, where a run without one closes 0. Cuts left out: all "
        "that had no exact derivation. MB: the size of a proof. Time: wall seconds to make and check it, "
        f"which no other table counts. Gaps, sizes and times are {results.mean.plural.lower()} over the "
        "row's n instances, which may differ from row to row."
    ]
    if any(run.proof and run.proof.converted for run in results.runs):
        notes.append(
            "Some proofs are about a converted or reformulated problem, which is stored beside them."
        )
    return (
        Table("proofs", "Exact proofs", _COLUMNS, rows, notes, stub="Method", labels=results.labels)
        if rows
        else None
    )


def optima_table(runs: Iterable[RunRecord]) -> Table | None:
    """A row for each instance whose optimum the catalogue has as proved, or None if there is none."""
    known = {run.instance: (run.best_known, *run.proved_interval) for run in runs if run.proved_interval}
    rows = [Row(name, 1, [Cell(value) for value in values]) for name, values in sorted(known.items())]
    note = (
        "The optimum of each of these instances lies between From and To, by an exact proof from "
        "cutbench prove --optimal. Other best known values rest on solvers."
    )
    columns = [Column("best_known", "Best known", 6), Column("from", "From", 6), Column("to", "To", 6)]
    return Table("optima", "Proved optima", columns, rows, [note], stub="Instance") if rows else None


def _row(method: str, samples: list[Sample], mean: Mean) -> Row:
    proofs = [[run.proof for run in sample.runs if run.proof] for sample in samples]
    with_gap = [k for k, sample in enumerate(samples) if "gap_closed" in sample.values]
    values = [
        sum(all(proof.holds for proof in seeds) for seeds in proofs),
        mean.of([samples[k].values["gap_closed"] for k in with_gap]),
        mean.of([fmean(proof.gap_closed or 0.0 for proof in proofs[k]) for k in with_gap]),
        sum(proof.unproved_cuts for seeds in proofs for proof in seeds),
        mean.of([fmean(proof.size / 1e6 for proof in seeds) for seeds in proofs]),
        mean.of([fmean(proof.seconds + proof.check_seconds for proof in seeds) for seeds in proofs]),
    ]
    return Row(method, len(samples), [Cell(value) for value in values])
