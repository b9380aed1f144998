"""The tables of docs/results/speed.md, from the benchmarks' stored output."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from published_runs import Lines
from stored_output import stored

from harness.report.means import SHIFTED

MODELS = {
    "portfolio": "a dense portfolio of {:,} assets",
    "covering": "covering with {:,} general integers",
    "one_cone": "one cone of dimension {:,}",
}


def geometric_mean(values: pd.Series) -> float:
    return float(np.exp(np.log(values).mean()))


def span(values: pd.Series) -> str:
    return " to ".join(dict.fromkeys(f"{value:.1f}" for value in (values.min(), values.max())))


def model_title(name: object) -> str:
    model, size = str(name).split("-")
    return MODELS[model].format(int(size))


def cgcps() -> Lines:
    solvers = ["compact", "clarabel", "qoco", "batch"]
    sums = stored("cgcps").groupby("family")[[*solvers, "cgcps"]].sum()
    each = 1000 * sums[solvers].div(sums["cgcps"], axis=0)
    each.loc["geometric mean"] = each.apply(geometric_mean)
    yield "family", "compact", "Clarabel", "QOCO", "`batch`", "times faster than those three"
    for family, *rivals, batch in each.itertuples():
        ratios = ", ".join(f"{own / batch:.0f}" for own in rivals)
        yield family, *(f"{own:.1f}" for own in rivals), f"{batch:.2f}", ratios


def other_cones() -> Lines:
    rows = stored("cones")
    each = (f"{geometric_mean(1000 * rows[key] / rows['cgcps']):.2f}" for key in ("clarabel", "batch"))
    ratios = rows["clarabel"] / rows["batch"]
    yield "instances", "Clarabel", "`batch`", "times faster", "range", "largest difference of optima"
    yield len(rows), *each, f"{geometric_mean(ratios):.0f}", span(ratios), f"{rows['difference'].max():.0e}"


def runs() -> Lines:
    seconds = stored("runs").pivot_table("cpu_seconds", "family", "way", geometric_mean)
    seconds.loc["geometric mean"] = seconds[["batch", "clarabel"]].apply(geometric_mean)
    yield "family", "with `batch`", "with Clarabel", "CPLEX"
    for family, *times in seconds[["batch", "clarabel", "cplex"]].itertuples():
        yield family, *("" if np.isnan(own) else f"{own:.2f}" for own in times)


def strong_beside_cplex() -> Lines:
    yield "method", "n", "gap closed, %", "CPU seconds"
    for method, rows in stored("strong").groupby("method", sort=False):
        gap, seconds = (SHIFTED.of(rows[key].dropna().tolist()) for key in ("gap_closed", "cpu_seconds"))
        yield f"`{method}`", len(rows), f"{gap:.1f}", f"{seconds:.3f}"


def exact_cgcp() -> Lines:
    yield "CGCPs", "n", "gap closed, %", "CPU seconds"
    for way, rows in stored("exact").groupby("way", sort=False):
        label = "all exact" if way == "exact" else "as in `strong`"
        yield (
            label,
            len(rows),
            f"{rows['gap_closed'].mean():.1f}",
            f"{geometric_mean(rows['cpu_seconds']):.2f}",
        )


def small_solves() -> Lines:
    rows = stored("small-solves").set_index("model")
    titles = {
        "storage": "a controller with 24 binaries, solved again from a new state",
        "five_variables": "a new model of five integers",
    }
    yield "model", *rows.columns
    for model, *times in rows.itertuples():
        yield titles[model], *(f"{1000 * own:,.0f} ms" for own in times)


def limits() -> Lines:
    yield "model", "seconds, without `prove`", "most GB", "commands that give a bound"
    for model, rows in stored("limits").groupby("model", sort=False):
        seconds = span(rows.query("command != 'prove'")["seconds"])
        bounding = ", ".join(f"`{command}`" for command in rows.dropna(subset="bound")["command"])
        yield model_title(model), seconds, f"{rows['gigabytes'].max():.1f}", bounding or "none"


def growth() -> Lines:
    yield "model", "CPU seconds", "peak MB"
    for model, seconds, megabytes in stored("growth").itertuples(index=False):
        yield model_title(model), f"{seconds:.2f}", f"{megabytes:,.0f}"


def jobs() -> Lines:
    reading, formats, tables, audit = map(stored, ("reading", "formats", "tables", "audit"))
    cbf, other = (rows[rows["nonzeros"] == rows["nonzeros"].max()] for rows in (reading, formats))
    yield "job", "seconds", "script"
    for job, rows, script in (
        (f"reading a CBF file with {cbf['nonzeros'].max():,} non-zeros", cbf, "reading"),
        (f"reading and converting {other['nonzeros'].max():,} non-zeros in another format", other, "formats"),
        (f"the tables of {tables['runs'].max():,} runs of 10 or 200 rounds", tables, "tables"),
        ("auditing three rounds of cuts that have no certificate, on four small instances", audit, "audit"),
    ):
        yield job, span(rows["seconds"]), f"`benchmark_{script}.py`"


def tree() -> Lines:
    yield "instance", "nodes a second", "iterations a node"
    for _, row in stored("tree").query("nodes > 1000").sort_values("nodes/s", ascending=False).iterrows():
        yield f"`{row['instance']}`", f"{float(format(row['nodes/s'], '.2g')):,.0f}", row["iterations/node"]


SPEED_TABLES: dict[str, Callable[[], Lines]] = {
    table.__name__.replace("_", "-"): table
    for table in (
        *(cgcps, other_cones, runs, strong_beside_cplex, exact_cgcp),
        *(tree, small_solves, limits, growth, jobs),
    )
}
