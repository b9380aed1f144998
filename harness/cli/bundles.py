"""`cutbench bundle` and `cutbench reproduce`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from harness.cli.output import AsJson, chatter_to_stderr, show


def bundle(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="A campaign's folder.")],
    out: Annotated[Path, typer.Argument(metavar="OUT", help="The new folder.")],
) -> None:
    """Write one folder from which anyone can run the campaign again."""
    from harness.campaign.bundle import bundle as write_bundle

    with chatter_to_stderr():
        folder = write_bundle(directory, out)
    typer.echo(folder)


def reproduce(
    directory: Annotated[Path, typer.Argument(metavar="BUNDLE", help="A folder from cutbench bundle.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="For the new runs; results/reproduced by default.")
    ] = None,
    tolerance: Annotated[
        float | None, typer.Option(metavar="T", help="The relative tolerance on bounds; 1e-4 by default.")
    ] = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Runs at once.")] = None,
    as_json: AsJson = False,
) -> None:
    """Run a bundle again, and compare bounds and verdicts. This runs the bundle's code."""
    from harness.campaign.reproduce import DEFAULT_TOLERANCE, reproduce as run_again

    typer.echo(f"This runs the code in {directory}, which can do whatever you can.", err=True)
    with chatter_to_stderr():
        result = run_again(directory, out, DEFAULT_TOLERANCE if tolerance is None else tolerance, workers)
    if as_json:
        show(asdict(result) | {"folder": str(result.folder)}, as_json)
    else:
        for line in [*result.differences, *(f"note: {note}" for note in result.notes)]:
            typer.echo(line)
        outcome = "is not" if result.differences else "is"
        typer.echo(
            f"The bundle {outcome} reproduced. Its {result.runs} runs were compared by their verdicts, and "
            f"by their bounds to a relative {result.tolerance:g}. The new runs are in {result.folder}."
        )
    if result.differences:
        raise typer.Exit(1)
