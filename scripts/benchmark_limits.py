"""Time limits, growth, and the time of strong. Each run has a process of its own.

limits  root, solve, strengthen and prove under a time limit, on large models or on the instances given
growth  the set-up's time and memory as a sparse model or a single cone grows tenfold
paper   ten rounds of strong and ten passes of CPLEX, on the paper's instances that CPLEX takes
"""

import argparse
import json
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import pandas as pd
from large_models import covering, one_cone, portfolio
from processes import HERE, python
from stored_output import store

import harness

LARGE: dict[Callable[[int], harness.Problem], tuple[int, ...]] = {
    portfolio: (500, 5000),
    covering: (1000, 10_000, 100_000),
    one_cone: (10_000, 100_000, 1_000_000),
}
#: The first run pays for loading the solvers.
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


def limits(arguments: argparse.Namespace) -> None:
    limit, rows = arguments.time_limit, []
    with tempfile.TemporaryDirectory() as scratch:
        given = [own.path for own in harness.resolve_instances(arguments.instances) if own.path]
        commands = {
            "root": ["--method", "strong"],
            "solve": [],
            "strengthen": ["-o", f"{scratch}/out.cbf"],
            "prove": ["-o", f"{scratch}/proof", "--proof-time-limit", limit],
        }
        for file in given or large_files(Path(scratch)):
            for name, flags in commands.items():
                command = [name, file, *flags, "--time-limit", limit, "--json"]
                ended = python("-m", "harness", *command, patience=5 * limit + 10)
                (result,) = ended.results or [{}]
                bound = result.get("proved_bound" if name == "prove" else "bound")
                cost = {"seconds": ended.seconds, "gigabytes": ended.gigabytes}
                rows.append({"model": file.stem, "command": name, **cost, "bound": bound})
    store("limits", pd.DataFrame(rows))


def large_files(folder: Path, models: Iterable[Callable[[int], harness.Problem]] = LARGE) -> Iterator[Path]:
    for model in models:
        for size in LARGE[model]:
            # In a process of its own, since a child's peak memory starts from its parent's.
            file = folder / f"{model.__name__}-{size}.cbf"
            model_text = f"large_models.{model.__name__}({size})"
            imports = f"import sys, harness; sys.path.append({str(HERE / 'scripts')!r}); import large_models"
            python("-c", f"{imports}; harness.write_cbf({model_text}, {str(file)!r})")
            yield file


def growth(arguments: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        rows = [
            {"model": file.stem, **python("-c", SET_UP, file).results[0]}
            for file in large_files(Path(scratch), (covering, one_cone))
        ]
    store("growth", pd.DataFrame(rows))


def paper(arguments: argparse.Namespace) -> None:
    names = [instance.name for instance in harness.resolve_instances(arguments.instances or ["paper"])]
    runs = [(name, method, {"master": "cplex"}) for name in names for method in ("strong", "cplex")]
    results = pd.DataFrame(python("-c", RUNS, json.dumps(runs)).results)
    results = pd.DataFrame(runs, columns=["instance", "method", "settings"]).join(results)
    taken = results.query("status != 'unsupported'")
    store("strong", taken[["instance", "method", "gap_closed", "cpu_seconds"]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parts = {part.__name__: part for part in (limits, growth, paper)}
    parser.add_argument("part", choices=parts)
    parser.add_argument("instances", nargs="*", help="names, sets or files, in place of the default ones")
    parser.add_argument("--time-limit", type=float, default=10.0)
    arguments = parser.parse_args()
    parts[arguments.part](arguments)


if __name__ == "__main__":
    main()
