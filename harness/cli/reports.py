"""The commands that read a campaign's records. Each imports what it needs, so that `--help` stays fast."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from harness.cli.output import AsJson, show
from harness.collector import collector_paused

if TYPE_CHECKING:
    from harness.records.run_list import Runs

Campaign = Annotated[Path, typer.Argument(metavar="DIR", help="A campaign's folder, or a published one.")]
Mean = Annotated[str, typer.Option(metavar="NAME", help="shifted, as in the paper; arithmetic; or median.")]
Methods = Annotated[
    list[str] | None,
    typer.Option("--method", metavar="NAME[=LABEL]", help="Show only these, in this order. Repeatable."),
]
Only = Annotated[
    list[str] | None,
    typer.Option(metavar="PATTERN", help="Show only this group or set, or these instances. Repeatable."),
]


def _with_sets_listed(only: list[str] | None, load: Callable[[], "Runs"]) -> list[str]:
    """Records do not know the catalogue's sets, so each set is replaced by its instances in the campaign."""
    if not only:
        return []
    from harness.instances.catalogue import instance_sets

    sets = instance_sets()
    if sets.keys().isdisjoint(only):
        return only
    groups = {run.instance: run.group for run in load()}
    patterns = []
    for pattern in only:
        is_own = pattern in groups or pattern in groups.values()
        members = [] if is_own else [name for name in sets.get(pattern, ()) if name in groups]
        patterns += members or [pattern]
    return patterns


def tables(
    directory: Campaign,
    rounds: Annotated[
        int | None, typer.Option(help="Figures after this many rounds, not at the end.")
    ] = None,
    format: Annotated[str, typer.Option(help="text, csv, markdown or latex.")] = "text",
    paper: Annotated[bool, typer.Option("--paper", help="Show the paper's figures beside ours.")] = False,
    mean: Mean = "shifted",
    within: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SECONDS|METHOD",
            help="Only the gap closed in this CPU time, or in that method's. Repeatable.",
        ),
    ] = None,
    methods: Methods = None,
    only: Only = None,
) -> None:
    """Print the paper's tables for a campaign."""
    from harness.records.run_files import load_runs
    from harness.records.subset import select_runs
    from harness.report.tables import render_tables

    with collector_paused():
        stored = load_runs(directory)
        runs = select_runs(stored, methods or (), _with_sets_listed(only, lambda: stored))
        typer.echo(render_tables(runs, rounds, format, paper, mean, within or ()), nl=False)


def report(
    directory: Campaign,
    out: Annotated[Path | None, typer.Option(help="The folder to write to, in place of DIR.")] = None,
    instance: Annotated[
        list[str] | None, typer.Option(help="Also write this instance's convergence figure. Repeatable.")
    ] = None,
    mean: Mean = "shifted",
    methods: Methods = None,
    only: Only = None,
) -> None:
    """Write report.html, with its figures and LaTeX tables beside it."""
    from harness.records.run_files import load_runs
    from harness.report.html import write_report

    only = _with_sets_listed(only, lambda: load_runs(directory))
    typer.echo(write_report(directory, out, instance or (), mean, methods or (), only))


def compare(
    a: Annotated[str, typer.Argument(metavar="A", help="DIR or DIR:METHOD.")],
    b: Annotated[str, typer.Argument(metavar="B", help="DIR or DIR:METHOD.")],
    rounds: Annotated[int | None, typer.Option(help="Compare after this many rounds.")] = None,
    as_json: AsJson = False,
    mean: Mean = "shifted",
) -> None:
    """Compare two campaigns or two methods, instance by instance."""
    from harness.report.compare import compare as compare_sides
    from harness.report.compare_text import render_comparison

    comparisons = compare_sides(a, b, rounds, mean)
    if as_json:
        show({"comparisons": list(map(asdict, comparisons))}, as_json)
    else:
        typer.echo("\n".join(map(render_comparison, comparisons)), nl=False)


def publish(
    directory: Campaign,
    out: Annotated[Path, typer.Argument(metavar="OUT", help="The folder to write to.")],
) -> None:
    """Write a campaign as one compact file of records, with its tables, fit to commit."""
    from harness.report.publish import publish as publish_campaign

    for path in publish_campaign(directory, out):
        typer.echo(path)
