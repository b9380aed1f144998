"""The commands that write and recheck a campaign: `run` and `verify`."""

import signal
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from harness.cli import arguments
from harness.cli.output import AsJson, chatter_to_stderr, show

if TYPE_CHECKING:
    from harness.campaign.config import Config

FAILURES_SHOWN = 20


def run(
    config: Annotated[str, typer.Argument(metavar="CONFIG", help="A YAML file, or a shipped config's name.")],
    instances: Annotated[
        list[str] | None, typer.Option(metavar="SET_OR_PATH", help="In place of the config's. Repeatable.")
    ] = None,
    instances_dir: arguments.InstancesDir = None,
    methods: Annotated[
        list[str] | None,
        typer.Option("--method", metavar="M", help="Run this method in place of the config's. Repeatable."),
    ] = None,
    rounds: arguments.Rounds = None,
    time_limit: arguments.TimeLimit = None,
    master: arguments.Master = None,
    cgcp_solver: arguments.CgcpSolver = None,
    solve: arguments.Solve = None,
    audit: arguments.Audit = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder; results/NAME by default.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Runs at once; a core each by default.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    store_cuts: Annotated[
        bool, typer.Option("--store-cuts", help="Keep the cuts for cutbench verify.")
    ] = False,
    prove: Annotated[bool, typer.Option("--prove", help="Prove each run's bound exactly.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List the runs to do, and do none.")] = False,
    no_report: Annotated[bool, typer.Option("--no-report", help="Do not write report.html.")] = False,
    solver: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Make each run a whole solve: auto, conic, scip, cplex or gurobi."),
    ] = None,
    from_best: arguments.FromBest = False,
    seeds: Annotated[
        list[int] | None, typer.Option("--seed", metavar="S", help="In place of the config's. Repeatable.")
    ] = None,
    history: Annotated[bool, typer.Option("--history", help="Keep each candidate cut's history.")] = False,
) -> None:
    """Run or resume a campaign, and print its tables."""
    from harness.campaign.config_file import load_config
    from harness.campaign.runner import run_campaign
    from harness.campaign.store import TABLE_FILE
    from harness.ownership import require_own
    from harness.report.file_names import report_files

    with chatter_to_stderr():
        loaded = load_config(
            config,
            instances=instances or None,
            instances_dir=instances_dir,
            methods=methods or None,
            rounds=rounds,
            time_limit=time_limit,
            master=arguments.names(master),
            cgcp_solver=arguments.names(cgcp_solver),
            solve_time_limit=solve,
            audit_time_limit=audit,
            out=out,
            workers=workers,
            store_cuts=store_cuts or None,
            prove=prove or None,
            solver=solver and solver.lower(),
            from_best=from_best or None,
            seeds=seeds or None,
            history=history or None,
        )
    if dry_run:
        return _list_work(loaded, scheduler)
    if not no_report:
        require_own(report_files(loaded.folder))
    # A batch system's SIGTERM is a Ctrl-C too, so that a started cluster is taken down.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with chatter_to_stderr():
            result = run_campaign(loaded, scheduler=scheduler)
    except KeyboardInterrupt:
        typer.echo(f"stopped; finished runs are in {loaded.folder}, and the same command resumes", err=True)
        raise typer.Exit(130) from None
    finally:
        signal.signal(signal.SIGTERM, previous)

    from harness.report.tables import render_tables

    typer.echo(render_tables(result.records))
    typer.echo(f"Runs:   {result.folder / TABLE_FILE}")
    if not no_report:
        from harness.report.html import write_report

        typer.echo(f"Report: {write_report(result.folder)}")
    if result.failed:
        typer.echo(
            f"{len(result.failed)} of {len(result.records)} runs failed; see {result.folder / 'logs'}",
            err=True,
        )
    for conflict in result.conflicts:
        typer.echo(f"error: {conflict}", err=True)
    if result.failed or result.conflicts:
        raise typer.Exit(1)


def _list_work(config: "Config", scheduler: str | None) -> None:
    from harness.campaign.batch_system import job_script
    from harness.campaign.plan import plan_campaign
    from harness.campaign.runner import describe_work
    from harness.campaign.store import State, Store

    with chatter_to_stderr():
        plan = plan_campaign(config, download=False)
    store = Store(config.folder)
    states = store.states(plan)
    for job in plan.jobs:
        if states[job.key] is not State.DONE:
            how = job.blank.message or f"{job.blank.master}, {job.blank.cgcp_solver}"
            typer.echo(f"{states[job.key]}: {job.label} ({how})")
    typer.echo(describe_work(plan, states, len(store.superseded(plan))))
    if plan.absent:
        typer.echo(f"Not counted, since they are not on this machine yet: {', '.join(plan.absent)}")
    if config.cluster and not scheduler:
        typer.echo(
            f"\nThe script of each of {config.cluster.jobs} batch jobs:\n\n{job_script(config.cluster)}"
        )


def verify(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="A campaign that stored its cuts.")],
    as_json: AsJson = False,
) -> None:
    """Recheck a campaign's stored cuts from their certificates, with no solver."""
    from harness.campaign.verify import verify_campaign

    result = verify_campaign(directory)
    show(asdict(result) | ({} if as_json else {"failures": len(result.failures)}), as_json)
    for failure in result.failures[:FAILURES_SHOWN]:
        typer.echo(failure, err=True)
    if len(result.failures) > FAILURES_SHOWN:
        typer.echo(f"and {len(result.failures) - FAILURES_SHOWN} more, which --json lists", err=True)
    if result.failures:
        raise typer.Exit(1)
