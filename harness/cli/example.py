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

    results = solve_example(cgcp_solver)
    tables = example_tables(results)
    out.mkdir(parents=True, exist_ok=True)
    (out / "tables.md").write_text(tables, encoding="utf-8")
    for name, shown in {"all": NORMALIZATIONS, **{name: (name,) for name in NORMALIZATIONS}}.items():
        figure = example_figure(results, shown)
        for suffix in ("png", "pdf"):
            figure.savefig(out / f"{name}.{suffix}", dpi=100)
    typer.echo(f"{tables}\nTables and figures are in {out}")
