"""`cutbench FILE[.nl] -AMPL key=value`: a solve as AMPL, Pyomo and JuMP call one."""

import os
import shlex
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import typer

from harness.cli import arguments
from harness.cli.output import chatter_to_stderr
from harness.errors import InputError, UnsupportedError
from harness.records import RunRecord, Status

FLAG, VARIABLE = "-AMPL", "cutbench_options"
#: The keys that are no settings. AMPL's library adds `wantsol`, which changes nothing here.
_METHOD, _LOG, _IGNORED, _PARAMETER = "method", "outlev", "wantsol", "parameters."
#: Pyomo keeps the key `solver` for itself.
_SOLVER = "mip_solver"


def answer_ampl(words: Sequence[str]) -> None:
    """Any answer is written, with the exit code 0. Bad input gets 2, for which the tools show its message."""
    from harness.campaign.validation import validated
    from harness.cli.root import read_within_the_limit, single_method
    from harness.clock import time_limit
    from harness.engine.settings import SolveSettings
    from harness.engine.solve.log import Log
    from harness.engine.solve.starts import as_start
    from harness.engine.solve.with_method import Context, Interrupted, solve_method
    from harness.formats.evaluation import Evaluation
    from harness.formats.writers.ampl_solution import ampl_solution
    from harness.model.source import user_model
    from harness.text import write_text

    stub, *given = [word for word in words if word != FLAG] or [""]
    stub, options = stub.removesuffix(".nl"), _options(given)
    method, is_verbose = single_method({"base": options.pop(_METHOD, "tight")}), options.pop(_LOG, 1)
    settings = validated(SolveSettings, options)
    name, out = f"cutbench {version('cutbench')}", typer.get_text_stream("stdout")
    with chatter_to_stderr(), time_limit(settings.time_limit):
        problem = read_within_the_limit(Path(f"{stub}.nl")).read_only()
        if not isinstance(source := user_model(problem), Evaluation):
            raise InputError(f"{stub}.nl is no NL file")
        log = Log(lambda line: typer.echo(line, out)) if is_verbose else None
        start = {problem.names[j]: value for j, value in source.model.start.items()}
        try:
            record, x, _ = solve_method(
                problem, method, settings, on_progress=log, context=Context(as_start(problem, start or None))
            )[0]
        except Interrupted as stop:
            record, x, _ = stop.result
    if record.status is Status.UNSUPPORTED:
        raise UnsupportedError(record.message)
    values = [] if x is None or record.status is Status.UNBOUNDED else list(problem.named(x).values())
    message = f"{name}: {_message(record)}"
    write_text(Path(f"{stub}.sol"), ampl_solution(source.model, message, _code(record.status), values))
    if is_verbose:
        typer.echo(message)


def _options(given: Sequence[str]) -> dict[str, Any]:
    """The command line's come after the variable's. A key and its value may also be two words."""
    try:
        words = [*shlex.split(os.environ.get(VARIABLE, "")), *given]
    except ValueError as error:
        raise InputError(f"{VARIABLE}: {str(error).lower()}") from None
    pairs: list[str] = []
    for word in words:
        if pairs and ("=" not in pairs[-1] or pairs[-1].endswith("=")):
            pairs[-1] = f"{pairs[-1].removesuffix('=')}={word.removeprefix('=')}"
        else:
            pairs.append(word)
    last = {pair.partition("=")[0]: pair for pair in pairs}
    options = arguments.key_values([pair for key, pair in last.items() if key != _IGNORED], "an option")
    if _SOLVER in options:
        options["solver"] = options.pop(_SOLVER)
    of_the_solver = [key for key in options if key.startswith(_PARAMETER)]
    parameters = {key.removeprefix(_PARAMETER): options.pop(key) for key in of_the_solver}
    return options | {"parameters": parameters}


def _code(status: Status) -> int:
    from harness.formats.writers import ampl_solution as codes

    known = {
        Status.OPTIMAL: codes.SOLVED,
        Status.INFEASIBLE: codes.INFEASIBLE,
        Status.UNBOUNDED: codes.UNBOUNDED,
    }
    return known.get(
        status, codes.FAILURE if status.failed and status is not Status.INTERRUPTED else codes.LIMIT
    )


def _message(record: RunRecord) -> str:
    solve = record.solve
    assert solve is not None
    values = (("objective", solve.objective), ("bound", solve.bound))
    words = [
        str(record.status).replace("_", " "),
        *(f"{key} {own:.10g}" for key, own in values if own is not None),
    ]
    return "; ".join(filter(None, [*words, f"{solve.nodes} nodes", record.message, solve.in_conflict]))
