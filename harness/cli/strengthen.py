"""`cutbench strengthen`: an instance with its cuts, for any solver."""

from pathlib import Path
from typing import Annotated

import typer

from harness.cli import arguments
from harness.cli.output import AsJson, chatter_to_stderr, show
from harness.errors import CutbenchError, InputError, UnsupportedError
from harness.records import Status


def strengthen(
    file: arguments.File,
    out: Annotated[Path, typer.Option("--out", "-o", metavar="OUT.cbf", help="The file to write.")],
    method: Annotated[str, typer.Option(metavar="M", help="A method's name, or file.py:Class.")] = "strong",
    rounds: arguments.Rounds = 10,
    time_limit: arguments.TimeLimit = 60.0,
    extended: Annotated[
        bool,
        typer.Option("--extended", help="Extend large second-order cones; this adds variables at the end."),
    ] = False,
    instances_dir: arguments.InstancesDir = None,
    as_json: AsJson = False,
) -> None:
    """Write the instance with the cuts that are active after a run, as further rows."""
    from harness.campaign.validation import validated
    from harness.instances import known_solutions
    from harness.model.cbf import read_cbf, write_cbf
    from harness.root.methods import resolve_method
    from harness.root.run import run_method
    from harness.root.settings import RunSettings
    from harness.root.solve import strengthened

    # HiGHS, since CPLEX may end the root early and its licence may not cover the extension.
    settings = validated(RunSettings, {"rounds": rounds, "time_limit": time_limit, "master": ["highs"]})
    with chatter_to_stderr():
        chosen = resolve_method(method).model_copy(update={"extended": extended})
        if chosen.baseline:
            raise InputError(f"{method} does not show its cuts; choose another method")
        path, best_known = arguments.one_instance(file, instances_dir)
        problem = read_cbf(path)
        arguments.require_writable("--out", out, path)
        (record, _, active), base = run_method(
            problem, chosen, settings, best_known, known_solutions(problem)
        )
    if not record.status.finished:
        error = UnsupportedError if record.status is Status.UNSUPPORTED else CutbenchError
        raise error(f"nothing was written, since the run ended as {record.status}: {record.message}")
    result = strengthened(base, active)
    write_cbf(result, out)
    totals = {
        key: record.summary()[key]
        for key in ("status", "relaxation_bound", "bound", "gap_closed", "rounds", "verdict")
    }
    added = {"added_cuts": len(result.h) - len(base.h), "added_variables": base.n - problem.n}
    show({"out": str(out), **added, **totals}, as_json)
