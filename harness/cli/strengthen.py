"""`cutbench strengthen`: an instance with its cuts, for any solver."""

from pathlib import Path
from typing import Annotated

import typer

from harness.cli import arguments
from harness.cli.output import AsJson, chatter_to_stderr, show
from harness.cli.progress import watched
from harness.cli.root import load_single, round_lines
from harness.clock import keeping_back, stage

#: About what writing takes for each non-zero. The run ends that much sooner.
_WRITING_SECONDS = 1.5e-6


def strengthen(
    file: arguments.File,
    out: Annotated[
        Path, typer.Option("--out", "-o", metavar="OUT", help="The file to write: .cbf, .lp or .mps.")
    ],
    method: arguments.MethodName = "strong",
    rounds: arguments.Rounds = 10,
    time_limit: arguments.TimeLimit = 60.0,
    extended: Annotated[
        bool,
        typer.Option("--extended", help="Extend large second-order cones; this adds variables at the end."),
    ] = False,
    instances_dir: arguments.InstancesDir = None,
    as_json: AsJson = False,
    threads: arguments.Threads = None,
) -> None:
    """Write the instance with the cuts that are active after a run, as further rows."""
    from harness.campaign.validation import validated
    from harness.engine.methods import resolve_method
    from harness.engine.settings import RunSettings
    from harness.engine.strengthening import strengthen_loaded, strengthening_settings
    from harness.formats.writers.flat import require_writable_cones
    from harness.formats.writing import problem_text, written_format
    from harness.text import write_text

    limits = {"rounds": rounds, "time_limit": time_limit, "threads": 1 if threads is None else threads}
    seconds = validated(RunSettings, limits).time_limit
    kind = written_format(out, default="cbf")
    with chatter_to_stderr():
        chosen = resolve_method(method).model_copy(update={"extended": extended})
        with watched(seconds) as progress:
            loaded, _ = load_single(file, None, instances_dir, {"--out": out})
            problem = loaded.problem
            if kind != "cbf":
                require_writable_cones(problem)
            with keeping_back(_WRITING_SECONDS * problem.rows.nnz):
                result = strengthen_loaded(
                    loaded, chosen, strengthening_settings(limits), None, round_lines(progress)
                )
            with stage(f"writing {out}"):
                write_text(out, problem_text(result.problem, kind))
    record = result.record
    totals = {
        key: record.summary()[key]
        for key in ("status", "relaxation_bound", "bound", "gap_closed", "rounds", "verdict", "message")
    }
    added = {
        "added_cuts": len(result.cuts),
        "added_variables": result.problem.n - (len(problem.names) or problem.n),
    }
    show({"out": str(out), **added, **totals}, as_json)
