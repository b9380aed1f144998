"""`cutbench convert`: an instance in another format."""

from pathlib import Path
from typing import Annotated

import typer

from harness.cli import arguments
from harness.cli.output import AsJson, chatter_to_stderr, show


def convert(
    file: arguments.File,
    out: Annotated[
        Path, typer.Argument(metavar="OUT", help="A name that ends in .cbf, .lp or .mps, or .gz after that.")
    ],
    instances_dir: arguments.InstancesDir = None,
    as_json: AsJson = False,
) -> None:
    """Write an instance, in conic form, in the format of OUT's suffix."""
    from harness.formats.reading import read_problem
    from harness.formats.writing import write_problem, written_format

    kind = written_format(out)
    with chatter_to_stderr():
        path = arguments.problem_file(file, instances_dir)
        arguments.require_writable("OUT", out, path)
        problem = read_problem(path)
        write_problem(problem, out)
    own = len(problem.names) or problem.n
    show({"out": str(out), "format": kind, "variables": own, "added_variables": problem.n - own}, as_json)
