"""`cutbench strengthen`: an instance with its cuts, for any solver."""

from pathlib import Path
from typing import Annotated

import typer

from harness.cli import arguments
from harness.cli.output import AsJson, chatter_to_stderr, show
from harness.cli.progress import watched
from harness.cli.root import load_single, round_lines
from harness.clock import keeping_back, stage
from harness.errors import CutbenchError
from harness.records import Status

#: About what writing takes for each non-zero. The run ends that much sooner.
_WRITING_SECONDS = 1.5e-6
#: An instance to which nothing was added in time is written all the same, unless that takes longer than this.
_QUICK_SECONDS = 5.0
_SHOWN = (
    "status",
    "relaxation_bound",
    "bound",
    "gap_closed",
    "rounds",
    "verdict",
    "message",
    "uncalled_plugins",
)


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
    from harness.engine.root.stronger_model import STRENGTHENING, strengthen_loaded
    from harness.engine.settings import RunSettings
    from harness.formats.writers.flat import require_writable_cones
    from harness.formats.writing import problem_text, written_format
    from harness.text import write_text

    limits = arguments.given(rounds=rounds, time_limit=time_limit, threads=threads)
    settings = validated(RunSettings, STRENGTHENING | limits)
    kind = written_format(out, default="cbf")
    with chatter_to_stderr():
        chosen = resolve_method(method).model_copy(update={"extended": extended})
        with watched(settings.time_limit) as progress:
            loaded, _ = load_single(file, None, instances_dir, {"--out": out})
            problem = loaded.problem
            if kind != "cbf":
                require_writable_cones(problem)
            writing_seconds = _WRITING_SECONDS * (problem.rows.nnz + problem.n)
            with keeping_back(writing_seconds):
                result = strengthen_loaded(loaded, chosen, settings, None, round_lines(progress))
            if (
                not result.record.trace
                and result.record.status is Status.TIME_LIMIT
                and writing_seconds > _QUICK_SECONDS
            ):
                raise CutbenchError(f"{result.record.message}; there are no cuts, so {out} was not written")
            with stage(f"writing {out}"):
                write_text(out, problem_text(result.problem, kind))
    record = result.record
    totals = {key: record.summary()[key] for key in _SHOWN}
    added = {
        "added_cuts": len(result.cuts),
        "added_variables": result.problem.n - (len(problem.names) or problem.n),
    }
    show({"out": str(out), **added, **(totals if as_json else record.labelled(totals))}, as_json)
