"""`cutbench root`: one method on one instance, in this process."""

import math
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import typer

from harness.cli import arguments
from harness.cli.output import AsJson, chatter_to_stderr, show
from harness.cli.progress import QUIET_SECONDS, Progress, watched
from harness.clock import allowing_for_size, check_time, interruptible, off_the_clock, stage
from harness.errors import InputError, UnsupportedError
from harness.records import RunRecord, Status
from harness.records.record import never_called
from harness.verdict import Verdict

if TYPE_CHECKING:
    from harness.engine.reformulated import Formulation
    from harness.engine.root.run_root import RootResult
    from harness.engine.settings import Method, RunSettings
    from harness.instances.loading import Loaded
    from harness.model import Cut, Problem

#: The fields of a record that say how its method differs from others.
_SET_UP = ("own_tolerances", "formulation", "keeps_only_an_optimum")
_OF_A_SOLVE = ("solver", "cuts", "status", "objective", "nodes", "seconds")


class SingleRun(NamedTuple):
    """A run, the formulation that its cuts are for, and the instance's file."""

    result: "RootResult"
    formulation: "Formulation"
    path: Path


def root(
    file: arguments.File,
    method: arguments.MethodName = "standard",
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
    selector: arguments.SelectorName = None,
    reformulations: arguments.Reformulations = None,
    separators: arguments.Separators = None,
) -> None:
    """Run rounds of cuts at the root node of one instance."""
    settings = arguments.run_settings(rounds, master, cgcp_solver, time_limit, seed, solve, audit, threads)
    outputs = {"--cuts-out": cuts_out, "--refutation-out": refutation_out}
    with chatter_to_stderr():
        chosen = single_method(
            method_entry(method, options, selector, reformulations) | {"separators": separators}
        )
        with watched(settings.time_limit) as progress:
            run = run_once(*load_single(file, best_known, instances_dir, outputs), chosen, settings, progress)
    finish(run, {}, cuts_out, refutation_out, as_json)


def method_entry(
    method: str, options: list[str] | None, selector: str | None, reformulations: list[str] | None
) -> dict[str, Any]:
    """The flags as a method in a config."""
    plugins = {"selector": selector, "reformulation": reformulations or None}
    return {"base": method, "options": arguments.key_values(options)} | plugins


def run_once(
    loaded: "Loaded", path: Path, method: "Method", settings: "RunSettings", progress: Progress
) -> SingleRun:
    from harness.engine.root.run_root import run_method

    problem, best, solutions = loaded
    return SingleRun(*run_method(problem, method, settings, best, solutions, round_lines(progress)), path)


def single_method(entry: Mapping[str, Any]) -> "Method":
    """The method of a config's `entry`."""
    from harness.campaign.config import MethodEntry
    from harness.campaign.sweeps import expand_methods
    from harness.campaign.validation import validated

    chosen, *others = expand_methods([validated(MethodEntry, entry)])
    if others:
        raise InputError("a list of values is a sweep, which needs a config and cutbench run")
    return chosen


def load_single(
    file: str, best_known: float | None, instances_dir: Path | None, outputs: Mapping[str, Path | None]
) -> "tuple[Loaded, Path]":
    """The instance and its file. Each flag's output must be writable."""
    from harness.instances import known_solutions
    from harness.instances.loading import Loaded, one_instance
    from harness.instances.resolve import best_known_value

    if best_known is not None and not math.isfinite(best_known):
        raise InputError(f"--best-known must be a finite number, not {best_known}")
    path, known = Path(file), best_known
    is_a_path = path.is_file()
    if not is_a_path:
        with off_the_clock(), stage("finding the instance"):
            path, known = one_instance(file, instances_dir)
    problem = read_within_the_limit(path)
    for flag, out in outputs.items():
        if out:
            arguments.require_writable(flag, out, path)
    with stage("checking the stored solutions"), allowing_for_size(problem.E.nnz + problem.G.nnz, problem.n):
        check_time()
        if is_a_path and best_known is None:
            known = best_known_value(path, problem)
        solutions = known_solutions(problem)
        check_time()
    return Loaded(problem, known if best_known is None else best_known, solutions), path


def read_within_the_limit(path: Path) -> "Problem":
    from harness.formats.reading import read_problem

    with stage(f"reading {path}"):
        return interruptible(lambda: read_problem(path))


def finish(
    run: SingleRun, facts: dict[str, Any], cuts_out: Path | None, refutation_out: Path | None, as_json: bool
) -> None:
    """Show the run with further `facts`, write its files, and exit if it failed."""
    (result, formulation, _), record = run, run.result.record
    extras: dict[str, object] = {"best_known": record.best_known, "backend_notes": record.backend_notes}
    saved = saved_refutation(record, refutation_out)
    extras |= {"refutation": saved} if saved or as_json else {}
    if as_json or record.violation is not None:
        extras |= {"violation": record.violation, "violated_row": record.violated_row}
    extras |= {name: getattr(record, name) for name in _SET_UP if as_json or getattr(record, name)}
    extras |= {"plugin_calls": record.plugin_calls} if as_json else {}
    for key in ("solve_without_cuts", "solve_with_cuts"):
        if solve := getattr(record, key):
            extras[key] = solve.summary(_OF_A_SOLVE)
    totals = record.summary()
    if not as_json:
        totals = {
            key: value
            for key, value in record.labelled(totals).items()
            if (record.proof or "proved" not in key) and (record.formulation or "formulation" not in key)
        }
    show(totals | extras | facts, as_json)
    if cuts_out and record.status is not Status.UNSUPPORTED:
        write_cuts(result.cuts, formulation.problem, cuts_out)
    end_as_the_run(record, saved)


def write_cuts(cuts: "list[Cut]", problem: "Problem", path: Path) -> None:
    from harness.model.cut_json import cut_to_json, json_lines
    from harness.model.inequality import inequality
    from harness.text import write_text

    write_text(path, json_lines(cut_to_json(cut) | inequality(cut, problem) for cut in cuts).decode())


def end_as_the_run(record: RunRecord, saved: str | None) -> None:
    """Exit if the run failed, naming where its refutation was `saved`, and warn if it is in doubt."""
    if record.status is Status.UNSUPPORTED:
        raise UnsupportedError(record.message)
    has_no_bound = record.status is Status.TIME_LIMIT and not record.trace and not record.solve
    if record.status.failed or has_no_bound:
        typer.echo(
            f"{record.status}: {record.message}" + (f" (refutation: {saved})" if saved else ""), err=True
        )
        raise typer.Exit(1)
    if idle := record.idle_plugins():
        typer.echo(f"warning: {never_called(idle)}", err=True)
    if record.verdict is Verdict.UNCONFIRMED:
        is_of_cuts = record.verdicts().get("cut") is Verdict.UNCONFIRMED
        what = "some cuts are" if is_of_cuts else "the reformulation is"
        typer.echo(
            f"warning: {what} unconfirmed, so the bound may be wrong; --audit gives more time", err=True
        )


def saved_refutation(record: RunRecord, out: Path | None) -> str | None:
    if record.refutation is None:
        return None
    from harness.instances.folders import cache_folder
    from harness.records.refutations import write_refutation

    name = re.sub(r"[^\w.-]", "_", f"{record.instance}-{record.method}")[:150]
    path = out or cache_folder("refutations") / f"{name}.json"
    try:
        write_refutation(record, path)
    except OSError as error:  # The verdict matters more than its file.
        typer.echo(f"warning: cannot write {path}: {error.strerror}", err=True)
        return None
    return str(path)


def round_lines(progress: Progress) -> Callable[[RunRecord], None]:
    """Shows each round on a terminal, and elsewhere once the run has taken a while."""

    def show_round(record: RunRecord) -> None:
        if os.isatty(2) or progress.elapsed >= QUIET_SECONDS:
            totals = record.summary()
            bound = "infeasible" if totals["bound"] is None else f"bound {totals['bound']:.8g}"
            gap = "" if totals["gap_closed"] is None else f", {totals['gap_closed']:.1f}% of the gap closed"
            progress.show(f"round {totals['rounds']}: {bound}{gap}")

    return show_round
