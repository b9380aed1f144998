"""Printing a command's result, as text or as one JSON object."""

import sys
from collections.abc import Mapping
from contextlib import AbstractContextManager, redirect_stdout
from typing import Annotated, Any

import typer

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]

#: What `--gap` limits is shown both ways, since that is a fraction. In JSON, the first of these is a percent.
_PERCENT_A_UNIT = {"gap": 1.0, "proved_gap": 100.0}


def chatter_to_stderr() -> AbstractContextManager[Any]:
    """Within it, whatever a plugin or a solver's Python side prints stays out of the result."""
    return redirect_stdout(sys.stderr)


def show(result: Mapping[str, Any], as_json: bool) -> None:
    """Print a result. JSON has no infinity or NaN, so there they are null."""
    if as_json:
        from harness.json_text import dump_json

        typer.echo(dump_json(result, infinity="null").decode())
        return
    result = {"cut_verdict" if key == "verdict" else key: value for key, value in result.items()}
    width = max(map(len, result))
    for key, value in result.items():
        if value not in ("", []):
            typer.echo(f"{key:<{width}}  {_with_unit(key, value)}")


def _with_unit(key: str, value: Any) -> str:
    if value is not None and key in _PERCENT_A_UNIT:
        percent = value * _PERCENT_A_UNIT[key]
        return f"{_text(percent)}% (as a fraction, {_text(percent / 100)})"
    return _text(value) + "%" * (value is not None and key.endswith(("gap_closed", "density")))


def _text(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key} {_text(item)}" for key, item in value.items())
    if isinstance(value, list):
        return "; ".join(map(_text, value))
    return "-" if value is None else f"{value:.9g}" if isinstance(value, float) else str(value)
