"""The list of commands, and the one place where errors become exit codes."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version
from typing import Annotated

import typer

from harness.cli import (
    ampl,
    audit,
    bundles,
    campaigns,
    convert,
    example,
    init,
    instances,
    list_solvers,
    problems,
    proofs,
    reports,
    root,
    solve,
    strengthen,
)
from harness.cli.tracebacks import plugin_tracebacks
from harness.clock import OutOfTime, abandoned_threads
from harness.errors import CutbenchError, InputError, PluginError, UnsupportedError

_OBJECTS_BETWEEN_COLLECTIONS = 100_000

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(campaigns.run)
app.command()(reports.tables)
app.command()(reports.report)
app.command()(reports.compare)
app.command()(reports.publish)
app.command()(bundles.bundle)
app.command()(bundles.reproduce)
app.command()(campaigns.verify)
app.command()(audit.audit)
app.command()(problems.info)
app.command()(root.root)
app.command()(solve.solve)
app.command()(proofs.prove)
app.command()(proofs.check)
app.command()(problems.separate)
app.command()(strengthen.strengthen)
app.command()(convert.convert)
app.command()(init.init)
app.command()(example.example)
app.command()(instances.fetch)
app.command()(instances.reference)
app.command()(list_solvers.solvers)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"cutbench {version('cutbench')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", "-v", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Measure cutting planes for mixed-integer conic programs. To start: cutbench run standard.yaml"""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit: 0 done, 1 a run failed or a cut was invalid, 2 bad input, 130 interrupted."""
    if arguments is None and sys.stdout is sys.__stdout__:
        _own_the_process()
        try:
            _run(None)
        except SystemExit as request:
            _leave_abandoned_work(request.code)
            raise
    _run(arguments)


def _leave_abandoned_work(code: object) -> None:
    """Python would wait for a solver that was left at the time limit or at a Ctrl-C."""
    if abandoned_threads():
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(code if isinstance(code, int) else 1)


def _run(arguments: Sequence[str] | None) -> None:
    try:
        with plugin_tracebacks():
            words = sys.argv[1:] if arguments is None else arguments
            if ampl.FLAG in words:
                ampl.answer_ampl(words)
                sys.exit(0)
            app(args=arguments, prog_name="cutbench")
    except OutOfTime as error:
        typer.echo(f"error: {error}", err=True)
        sys.exit(1)
    except (CutbenchError, OSError) as error:
        cause = (
            f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and error.filename else error
        )
        typer.echo(f"error: {cause}", err=True)
        sys.exit(2 if isinstance(error, InputError | PluginError | UnsupportedError | OSError) else 1)
    except MemoryError as error:
        typer.echo(f"error: out of memory: {error}".removesuffix(": "), err=True)
        sys.exit(1)


def _own_the_process() -> None:
    # Imports make many objects and no garbage. Looking through them slows the start and the exit.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    # Solvers write banners to descriptor 1, some as the process exits. From here on it is standard
    # error, and only sys.stdout reaches the real output.
    if sys.stdout and sys.stderr:
        sys.stdout = os.fdopen(os.dup(1), "w", encoding=sys.stdout.encoding, errors="backslashreplace")
        os.dup2(2, 1)
    warnings.showwarning = lambda message, *_, **__: typer.echo(f"warning: {message}", err=True)
