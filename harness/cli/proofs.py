"""`cutbench prove` and `cutbench check`."""

from pathlib import Path
from typing import Annotated

import typer

from harness.cli import arguments
from harness.cli.output import AsJson, chatter_to_stderr, show
from harness.cli.progress import watched
from harness.cli.root import finish, method_entry, run_once


def prove(
    file: arguments.File,
    out: Annotated[Path, typer.Option("--out", "-o", metavar="DIR", help="The folder for the proof.")],
    compress: Annotated[bool, typer.Option("--compress", help="Write the proof's files gzipped.")] = False,
    method: arguments.MethodName = "strong",
    rounds: arguments.Rounds = None,
    master: arguments.Master = None,
    cgcp_solver: arguments.CgcpSolver = None,
    best_known: arguments.BestKnown = None,
    time_limit: arguments.TimeLimit = None,
    seed: arguments.Seed = 0,
    options: arguments.PluginOptions = None,
    solve: arguments.Solve = None,
    audit: arguments.Audit = None,
    cuts_out: arguments.CutsOut = None,
    refutation_out: arguments.RefutationOut = None,
    instances_dir: arguments.InstancesDir = None,
    as_json: AsJson = False,
    threads: arguments.Threads = None,
    proof_time_limit: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="For making and checking the proof. Default: five times the run's, at least 60.",
        ),
    ] = None,
    selector: arguments.SelectorName = None,
    reformulations: arguments.Reformulations = None,
) -> None:
    """Run rounds of cuts as root does, and write an exact proof of the bound, which is checked."""
    from harness.engine.proving import cbf_text, proved_files, require_folder, require_seconds
    from harness.proofs.files import CONVERTED, write_proof

    require_folder(out)
    require_seconds(proof_time_limit)
    settings = arguments.run_settings(rounds, master, cgcp_solver, time_limit, seed, solve, audit, threads)
    run = run_once(
        file,
        method_entry(method, options, selector, reformulations),
        settings,
        best_known,
        instances_dir,
        cuts_out,
        refutation_out,
        hidden_cuts=False,
    )
    with chatter_to_stderr(), watched():
        files = proved_files(run.result, run.problem, cbf_text(run.path), compress, proof_time_limit)
    if CONVERTED in files and (out / CONVERTED).exists():
        arguments.require_writable("--out", out / CONVERTED, run.path)
    if files:
        write_proof(out, files)
    proof = run.result.record.proof
    assert proof is not None
    facts = {
        "proof": str(out / next(iter(files))) if files else None,
        "about": str(out / CONVERTED if CONVERTED in files else run.path) if files else None,
        "proved_infeasible": proof.infeasible,
        "proof_cuts": proof.cuts,
        "proof_bytes": proof.size,
        "prove_seconds": proof.seconds,
        "check_seconds": proof.check_seconds,
    }
    finish(run, facts, cuts_out, refutation_out, as_json)
    if not proof.holds:
        typer.echo(f"nothing was proved: {proof.message}", err=True)
        raise typer.Exit(1)
    if proof.converted:
        kind = "reformulated" if run.result.record.formulation else "converted"
        typer.echo(f"note: the proof is about the {kind} problem, which is in {out / CONVERTED}", err=True)


def check(
    file: arguments.File,
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder with proof.vipr and multipliers.txt.")
    ],
    instances_dir: arguments.InstancesDir = None,
    as_json: AsJson = False,
) -> None:
    """Check a proof against an instance, in exact arithmetic and with no solver."""
    from harness.proofs.files import check_proof

    with chatter_to_stderr():
        checked = check_proof(arguments.problem_file(file, instances_dir), folder)
    bound = checked.exact_bound
    facts = {
        "holds": True,
        "proved_infeasible": bound is None,
        "proved_bound": float(bound) if bound is not None and abs(bound) < 10**300 else None,
        "exact_bound": None if bound is None else str(bound),
        "premises": checked.premises,
        "steps": checked.steps,
    }
    show(
        facts
        | {"about": "the file's conic form, made in floating point" if checked.converted else "the file"},
        as_json,
    )
