"""Print a campaign's tables. It takes the arguments of `cutbench tables`."""

import sys

import typer

from harness.cli.reports import tables
from harness.errors import CutbenchError

if __name__ == "__main__":
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    app.command()(tables)
    try:
        app()
    except CutbenchError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
