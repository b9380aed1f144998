"""`cutbench solvers`: what is installed here."""

import typer

from harness.cli.output import AsJson, chatter_to_stderr, show


def solvers(as_json: AsJson = False) -> None:
    """List the back ends with their licence limits, and the methods."""
    from harness.engine.methods import BUILTIN_METHODS
    from harness.plugins.interfaces import Reformulation, Selector, Separator
    from harness.plugins.loading import plugin_names
    from harness.solvers.inventory import describe_backends

    with chatter_to_stderr():
        backends = describe_backends()
    names = {
        "methods": list(BUILTIN_METHODS),
        "separators": plugin_names(Separator),
        "selectors": plugin_names(Selector),
        "reformulations": plugin_names(Reformulation),
    }
    if as_json:
        return show({"solvers": backends, **names}, as_json)
    rows = [("name", "role", "version", "usable", "limit")] + [
        (b["name"], b["role"], b["version"] or "-", "yes" if b["available"] else "no", b["limit"] or "none")
        for b in backends
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        typer.echo("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
    typer.echo()
    show({kind: ", ".join(listed) for kind, listed in names.items()}, as_json)
