"""`cutbench prove` and `cutbench check`."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from harness.cli import arguments
from harness.cli.output import AsJson, chatter_to_stderr, show
from harness.cli.progress import Progress, watched
from harness.cli.root import (
    SingleRun,
    finish,
    load_single,
    method_entry,
    round_lines,
    run_once,
    single_method,
)
from harness.errors import InputError


def prove(
    file: arguments.File,
    out: Annotated[Path, typer.Option("--out", "-o", metavar="DIR", help="The folder for the proof.")],
    compress: Annotated[bool, typer.Option("--compress", help="Write the proof's files gzipped.")] = False,
    method: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="As for root. Default: strong, or tight with --optimal."),
    ] = None,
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
    optimal: Annotated[
        bool, typer.Option("--optimal", help="Go on to prove the optimum, with a solution in rationals.")
    ] = False,
    gap: Annotated[
        float | None,
        typer.Option(
            metavar="FRACTION", help="The relative gap for --optimal: 0.01 means 1%. Default: 1e-4."
        ),
    ] = None,
    vipr: Annotated[
        bool, typer.Option("--vipr", help="Prove the optimum by VIPR's rules alone, which is slower.")
    ] = False,
) -> None:
    """Write an exact proof of the root's bound, or with --optimal of the optimum, and check it."""
    from harness.engine.prove.entry import default_method, with_a_provable_master
    from harness.engine.prove.of_bound import cbf_text, proved_files, require_folder, require_seconds
    from harness.engine.prove.of_optimum import Request, Watchers, checked_gap, prove_optimum
    from harness.engine.reformulated import Formulation, may_reformulate
    from harness.proofs.proof_files import CONVERTED, write_proof

    require_seconds(proof_time_limit)
    gap = checked_gap(gap, optimal)
    settings = arguments.run_settings(rounds, master, cgcp_solver, time_limit, seed, solve, audit, threads)
    settings = with_a_provable_master(settings)
    outputs = {"--cuts-out": cuts_out, "--refutation-out": refutation_out}
    with chatter_to_stderr():
        chosen = single_method(
            method_entry(method or default_method(optimal), options, selector, reformulations)
        )
        if chosen.baseline and not optimal:
            raise InputError(f"{chosen.name} does not show its cuts; choose another method")
        with watched(settings.time_limit) as progress:
            loaded, path = load_single(file, best_known, instances_dir, outputs)
            require_folder(out, cbf := cbf_text(path), chosen, optimal)
            if may_reformulate(chosen) and not optimal and (out / CONVERTED).exists():
                arguments.require_writable("--out", out / CONVERTED, path)
            if optimal:
                request = Request(gap, compress, vipr, proof_time_limit)
                watchers = Watchers(round_lines(progress), _node_lines(progress))
                result = prove_optimum(loaded, cbf, out, chosen, settings, request, watchers)
                run = SingleRun(result, Formulation(loaded.problem), path)
            else:
                run = run_once(loaded, path, chosen, settings, progress)
        if not optimal:
            with watched():
                files = proved_files(run.result, run.formulation, cbf, compress, proof_time_limit)
            if files:
                write_proof(out, files)
    finish(run, _facts(run, out, compress, optimal), cuts_out, refutation_out, as_json)
    _end_as_the_proof(run, out, optimal)


def _node_lines(progress: Progress) -> Callable[[int, float, float], None]:
    def show_nodes(nodes: int, bound: float, value: float) -> None:
        if progress.is_due:
            progress.show(f"searching: {nodes} nodes, bound {bound:.8g}, solution {value:.8g}")

    return show_nodes


def _facts(run: SingleRun, out: Path, compress: bool, optimal: bool) -> dict[str, Any]:
    from harness.checker.proof import FILES, SEARCH, SOLUTION
    from harness.proofs.proof_files import CONVERTED

    proof = run.result.record.proof
    assert proof is not None
    vipr, search = (out / (name + ".gz" * compress) for name in (FILES[0], SEARCH))
    facts: dict[str, Any] = {
        "proof": str(search if search.exists() else vipr) if proof.holds else None,
        "about": str(out / CONVERTED if proof.converted else run.path) if proof.holds else None,
        "proved_infeasible": proof.infeasible,
        "proof_cuts": proof.cuts,
        "proof_bytes": proof.size,
        "prove_seconds": proof.seconds,
        "check_seconds": proof.check_seconds,
    }
    of_the_optimum = {
        "solution": None if proof.objective is None else str(out / SOLUTION),
        "proof_leaves": proof.leaves,
        "proved_objective": proof.objective,
        "proved_gap": proof.gap,
        "proved_optimal": proof.optimal,
    }
    return facts | of_the_optimum if optimal else facts


def _end_as_the_proof(run: SingleRun, out: Path, optimal: bool) -> None:
    from harness.engine.prove.of_optimum import INTERRUPTED
    from harness.proofs.proof_files import CONVERTED

    record = run.result.record
    proof = record.proof
    assert proof is not None
    failure = typer.Exit(130 if proof.message.startswith(INTERRUPTED) else 1)
    if not proof.holds:
        typer.echo(f"nothing was proved: {proof.message}", err=True)
        raise failure
    if proof.converted:
        kind, cause = (
            ("reformulated", f" ({proof.message})") if proof.message and not optimal else ("converted", "")
        )
        typer.echo(
            f"note: the proof is about the {kind} problem, which is in {out / CONVERTED}{cause}", err=True
        )
    if optimal and not (proof.optimal or proof.infeasible):
        typer.echo(f"the optimum is not proved, and a partial proof is in {out}: {proof.message}", err=True)
        raise failure
    if optimal:
        ends = sorted(end for end in (proof.bound, proof.objective) if end is not None)
        claim = "there is no solution" if proof.infeasible else f"the optimum lies in {ends}"
        typer.echo(f"proved: {claim}", err=True)


def check(
    file: arguments.File,
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that prove has written.")],
    instances_dir: arguments.InstancesDir = None,
    as_json: AsJson = False,
) -> None:
    """Check a proof against an instance, in exact arithmetic and with no solver."""
    from harness.proofs.proof_files import check_proof

    with chatter_to_stderr():
        checked = check_proof(arguments.problem_file(file, instances_dir), folder)
    bound, objective = checked.exact_bound, checked.exact_objective
    facts: dict[str, Any] = {
        "holds": True,
        "proved_infeasible": bound is None,
        "proved_bound": _plain(bound),
        "exact_bound": None if bound is None else str(bound),
    }
    if bound is not None and objective is not None:
        low, high = sorted((bound, objective))
        facts |= {"proved_objective": _plain(objective), "exact_objective": str(objective)}
        facts |= {"optimum_from": _plain(low, -math.inf), "optimum_to": _plain(high, math.inf)}
    about = "the file's conic form, made in floating point" if checked.converted else "the file"
    show(facts | {"premises": checked.premises, "steps": checked.steps, "about": about}, as_json)
    if "optimum_from" in facts and not as_json:
        typer.echo(f"The optimum lies in [{facts['optimum_from']}, {facts['optimum_to']}].")


def _plain(exact: Any, towards: float | None = None) -> float | None:
    """A rational as the nearest double, or as the next one in a direction."""
    if exact is None or abs(exact) >= 10**300:
        return None
    near = float(exact)
    is_inside = towards is not None and (near < exact if towards > 0 else near > exact)
    return math.nextafter(near, towards) if towards is not None and is_inside else near
