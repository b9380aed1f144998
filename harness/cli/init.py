"""`cutbench init`: the files that the manual's commands name, for those who work outside a checkout."""

import os
from pathlib import Path
from typing import Annotated

import typer

_FOLDERS = ("examples", "results/published")


def init(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to work in.")] = Path(),
) -> None:
    """Copy the examples and the published results into a folder. Files that are there already are kept."""
    from harness.instances.folders import data_folder
    from harness.records.storage import write_atomically
    from harness.report.wording import counted

    for name in _FOLDERS:
        source, target = data_folder(name), directory / name
        paths = (path.relative_to(source) for path in source.rglob("*") if path.is_file())
        files = [file for file in paths if "__pycache__" not in file.parts]
        new = [file for file in files if not os.path.lexists(target / file)]
        for file in new:
            write_atomically(target / file, (source / file).read_bytes())
        kept = f", and kept {len(files) - len(new)} already there" if new != files else ""
        typer.echo(f"{target}: wrote {counted(len(new), 'file')}{kept}")
