"""`cutbench audit`, for a campaign's unconfirmed cuts or for a file of cuts."""

from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from harness.cli import arguments
from harness.cli.campaigns import FAILURES_SHOWN
from harness.cli.output import AsJson, chatter_to_stderr, show
from harness.errors import InputError
from harness.verdict import Verdict


def audit(
    target: Annotated[
        str, typer.Argument(metavar="DIR|FILE", help="A campaign's folder, or with --cuts an instance.")
    ],
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="For each unconfirmed run, or for the cuts.")
    ] = 300.0,
    cuts: Annotated[
        Path | None, typer.Option(metavar="CUTS.jsonl", help="Cuts for the instance, one a line.")
    ] = None,
    best_known: arguments.BestKnown = None,
    instances_dir: arguments.InstancesDir = None,
    as_json: AsJson = False,
) -> None:
    """Settle more of a campaign's unconfirmed cuts, or give the verdicts on cuts from any program."""
    if cuts is not None:
        _audit_file(arguments.problem_file(target, instances_dir), cuts, time_limit, best_known, as_json)
    elif Path(target).is_file() or best_known is not None:
        raise InputError("to audit cuts for an instance, name their file with --cuts")
    else:
        _audit_campaign(Path(target), time_limit, as_json)


def _audit_file(file: Path, cuts: Path, time_limit: float, best_known: float | None, as_json: bool) -> None:
    from harness.engine.root.given_cuts import audit_cuts

    with chatter_to_stderr():
        result = audit_cuts(file, cuts, time_limit, best_known)
    lines, counts = result.lines or [], Counter(cut.verdict for cut in result.cuts)
    facts = {"verdict": result.verdict, **{f"{verdict}_cuts": counts[verdict] for verdict in Verdict}}
    bounds = {key: getattr(result, key) for key in ("relaxation_bound", "bound", "gap_closed")}
    each = [{"line": line, "verdict": cut.verdict} for line, cut in zip(lines, result.cuts, strict=True)]
    for cut, reason, point in result.faults:
        each[cut.number] |= {"reason": reason, "point": None if point is None else point.tolist()}  # type: ignore[dict-item]
    if not as_json:
        for entry in each:
            reason = f", since {entry['reason']}" if "reason" in entry else ""
            typer.echo(f"line {entry['line']}: {entry['verdict']}{reason}")
    show(facts | bounds | ({"cuts": each} if as_json else {}), as_json)
    if result.verdict is Verdict.REFUTED:
        raise typer.Exit(1)
    if counts[Verdict.UNCONFIRMED]:
        typer.echo("warning: some cuts are unconfirmed, so the bound may be wrong", err=True)


def _audit_campaign(directory: Path, time_limit: float, as_json: bool) -> None:
    from harness.campaign.further_audit import audit_campaign
    from harness.ownership import is_own, require_own
    from harness.records.record import run_label, verdicts_in_words
    from harness.report.file_names import PAGE, report_files
    from harness.report.html import write_report

    if had_report := is_own(directory / PAGE):
        require_own(report_files(directory))
    with chatter_to_stderr():
        result = audit_campaign(
            directory,
            time_limit,
            lambda run: typer.echo(f"{run_label(run)}: {verdicts_in_words(run)}", err=True),
        )
    if had_report and result.audited:
        write_report(directory)
    show(
        asdict(result) if as_json else {"audited": result.audited, "runs": result.runs, "cuts": result.cuts},
        as_json,
    )
    for line in [*result.refutations[:FAILURES_SHOWN], *(f"skipped {run}" for run in result.skipped)]:
        typer.echo(line, err=True)
    if result.refutations or result.skipped:
        raise typer.Exit(1)
