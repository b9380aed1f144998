"""Speed, time limits and growth, side by side with another checkout if one is given.

cones   ten rounds of strong on the instances of a folder that have exponential or power cones
limits  root, solve, strengthen and prove under a time limit, on a folder's instances and on large models
growth  the set-up's time and memory as a sparse model or a single cone grows tenfold
paper   ten rounds of strong and ten passes of CPLEX, on the paper's instances that CPLEX takes

A folder needs an index.csv with the columns file and best_known. Each run has a process of its own.
"""

import argparse
import csv
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from large_models import covering, one_cone, portfolio
from processes import HERE, python

import harness

LARGE = {portfolio: (500, 5000), covering: (1000, 10_000, 100_000), one_cone: (10_000, 100_000, 1_000_000)}
#: It runs in either checkout, so it uses only what both have. The first run pays for loading the solvers.
RUNS = """
import json, sys, harness
harness.run_root("gen-flay-2-s1", "strong", rounds=1)
for instance, method, settings in json.loads(sys.argv[1]):
    print(json.dumps(harness.run_root(instance, method, **settings).record.summary()))
"""
SET_UP = """
import json, sys, time, tracemalloc, harness
def set_up(file=sys.argv[1]):
    problem = harness.read_problem(file).read_only()
    harness.propagated_bounds(problem)
    harness.Context().units(problem, scale=True).near_problem
import scipy.sparse.linalg
set_up(harness.resolve_instances(["gen-flay-2-s1"])[0].path)
start = time.process_time()
set_up()
seconds = time.process_time() - start
tracemalloc.start()
set_up()
print(json.dumps({"seconds": seconds, "megabytes": tracemalloc.get_traced_memory()[1] / 1e6}))
"""


def indexed(folder: Path | None) -> Iterator[tuple[Path, float]]:
    if folder:
        for row in csv.DictReader((folder / "index.csv").read_text().splitlines()):
            yield folder / row["file"], float(row["best_known"])


def shifted_mean(values: pd.Series, shift: float) -> float:
    return float(np.exp(np.log(values.dropna() + shift).mean()) - shift)


def cones(checkouts: dict[str, Path], arguments: argparse.Namespace) -> None:
    kinds, rows = (harness.Exponential, harness.DualExponential, harness.Power, harness.DualPower), {}
    for file, best in indexed(arguments.folder):
        if any(isinstance(cone, kinds) for cone in harness.read_problem(file).cones):
            runs = json.dumps(
                [(str(file), "strong", {"best_known": best, "time_limit": arguments.time_limit})]
            )
            rows[file.name] = row = dict[tuple[str, str], Any]()
            for label, checkout in checkouts.items():
                (result,) = python(checkout, "-c", RUNS, runs).results
                row |= {
                    (key, label): result[key] for key in ("gap_closed", "cpu_seconds", "rounds", "verdict")
                }
    table = pd.DataFrame(rows.values(), list(rows), pd.MultiIndex.from_tuples(next(iter(rows.values()))))
    print(table.round(2).to_string())
    for label in checkouts:
        gaps, seconds = table["gap_closed"][label], table["cpu_seconds"][label]
        print(
            f"{label}: mean gap {gaps.mean():.1f}%, geometric mean {shifted_mean(seconds, 0):.2f} s", end=""
        )
        print(f", in all {seconds.sum():.0f} s")


def limits(checkouts: dict[str, Path], arguments: argparse.Namespace) -> None:
    limit = arguments.time_limit
    allowed = limit + max(3.0, limit / 5)
    with tempfile.TemporaryDirectory() as scratch:
        files = [file for file, _ in indexed(arguments.folder)] or list(large_files(Path(scratch)))
        commands = {
            "root": ["root", "--method", "strong"],
            "solve": ["solve"],
            "strengthen": ["strengthen", "-o", f"{scratch}/out.cbf"],
            "prove": ["prove", "-o", f"{scratch}/proof"],
        }
        for file in files:
            for label, checkout in checkouts.items():
                for name in arguments.commands or commands:
                    own_limit = name == "prove" and checkout == HERE
                    flags = [
                        "--time-limit",
                        limit,
                        "--json",
                        *(["--proof-time-limit", limit] if own_limit else []),
                    ]
                    most = 2 * allowed if name == "prove" else allowed
                    ended = python(
                        checkout, "-m", "harness", *commands[name], file, *flags, patience=2 * most
                    )
                    (result,) = ended.results or [{"message": ended.last_message}]
                    outcome = (
                        result.get("message")
                        if result.get("bound") is None
                        else f"bound {result['bound']:.8g}"
                    )
                    if name == "prove" and result.get("bound") is not None:
                        outcome = f"{outcome}, {'not ' if result['proved_bound'] is None else ''}proved"
                    verdict = "in time" if ended.seconds <= most else "LATE"
                    cost = f"{ended.seconds:.1f} s, {verdict}, {ended.gigabytes:.1f} GB"
                    print(f"{file.name}, {name}, {label}: {cost}, {outcome}", flush=True)


def large_files(folder: Path) -> Iterator[Path]:
    for model, sizes in LARGE.items():
        for size in sizes:
            # In a process of its own, since a child's peak memory starts from its parent's.
            file = folder / f"{model.__name__}-{size}.cbf"
            model_text = f"large_models.{model.__name__}({size})"
            imports = f"import sys, harness; sys.path.append({str(HERE / 'scripts')!r}); import large_models"
            python(HERE, "-c", f"{imports}; harness.write_cbf({model_text}, {str(file)!r})")
            yield file


def growth(checkouts: dict[str, Path], arguments: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        for model in (covering, one_cone):
            for size in LARGE[model]:
                harness.write_cbf(model(size), file := Path(scratch, "model.cbf"))
                for label, checkout in checkouts.items():
                    # Another checkout may ask for a dense matrix, which the largest would not survive.
                    if checkout == HERE or size <= 10_000:
                        ended = python(checkout, "-c", SET_UP, file, patience=6 * arguments.time_limit)
                        cost = (
                            "{seconds:.3f} s, {megabytes:.1f} MB".format(**ended.results[0])
                            if ended.results
                            else "no end"
                        )
                        print(f"{model.__name__} {size}, {label}: {cost}", flush=True)


def paper(checkouts: dict[str, Path], arguments: argparse.Namespace) -> None:
    names, rows = [instance.name for instance in harness.resolve_instances(["paper"])], []
    # The checkouts take turns in small groups, so that a drift in the machine's speed falls on both.
    for start in range(0, len(names), 15):
        runs = [
            (name, method, {"master": "cplex"})
            for name in names[start : start + 15]
            for method in ("strong", "cplex")
        ]
        for label, checkout in checkouts.items():
            results = python(checkout, "-c", RUNS, json.dumps(runs)).results
            rows += [
                result | {"label": label, "method": run[1]} for run, result in zip(runs, results, strict=True)
            ]
    table = pd.DataFrame(rows).query("status != 'unsupported'")
    for label, part in table.groupby("label"):
        ours, theirs = (part[part["method"] == method] for method in ("strong", "cplex"))
        gap = shifted_mean(ours["gap_closed"], 1)
        seconds = shifted_mean(ours["cpu_seconds"], 1), shifted_mean(theirs["cpu_seconds"], 1)
        print(
            f"{label}: {len(ours)} instances, {gap:.1f}% closed in {seconds[0]:.3f} s, "
            f"{seconds[0] / seconds[1]:.2f} times CPLEX's {seconds[1]:.3f} s"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parts = {part.__name__: part for part in (cones, limits, growth, paper)}
    parser.add_argument("part", choices=parts)
    parser.add_argument("--folder", type=Path, help="the instances; limits takes the large models without it")
    parser.add_argument("--against", type=Path, help="another checkout of cutbench")
    parser.add_argument("--time-limit", type=float, default=10.0)
    parser.add_argument("--commands", nargs="+", choices=("root", "solve", "strengthen", "prove"))
    arguments = parser.parse_args()
    if arguments.part == "cones" and not arguments.folder:
        parser.error("cones needs --folder")
    checkouts = {"this": HERE} | ({"other": arguments.against.resolve()} if arguments.against else {})
    parts[arguments.part](checkouts, arguments)


if __name__ == "__main__":
    main()
