"""`cutbench example`."""

from pathlib import Path
from typing import Annotated

import typer


def example(
    out: Annotated[Path, typer.Option(help="The folder for the tables and figures.")] = Path(
        "results/example"
    ),
    cgcp_solver: Annotated[str, typer.Option(help="gurobi, mosek, clarabel or batch.")] = "clarabel",
) -> None:
    """Write the tables of multipliers and the figures of the paper's running example."""
    from harness.example.cases import NORMALIZATIONS, example_tables, solve_example
    from harness.example.figures import example_figure
    from harness.ownership import SIGNATURE, write_own
    from harness.report.drawing import picture

    results = solve_example(cgcp_solver)
    tables, files = example_tables(results), dict[str, bytes]()
    for name, shown in {"all": NORMALIZATIONS, **{name: (name,) for name in NORMALIZATIONS}}.items():
        figure = example_figure(results, shown)
        files |= {f"{name}.{suffix}": picture(figure, suffix, dpi=100) for suffix in ("png", "pdf")}
    write_own(out, files | {"tables.md": f"{tables}\n<!-- {SIGNATURE} -->\n".encode()})
    typer.echo(f"{tables}\nTables and figures are in {out}")
