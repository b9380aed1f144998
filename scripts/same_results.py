"""Show that a change leaves results as they were: record them in two checkouts, and compare the records.

    python scripts/same_results.py record before.json [FILE ...]
    python scripts/same_results.py compare before.json after.json

It runs every method with every master on the bundled set and on the files, and solves the bundled set.
"""

import hashlib
import itertools
import json
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import harness

RIVALS = ("cplex", "cplex-default", "gurobi-default", "scip")
METHODS = (
    "alpha",
    "alpha-full",
    "polar",
    "standard",
    "uniform",
    "trivial",
    "strong",
    "gmi",
    "mir",
    "conic-mir",
)
MASTERS = ("cplex", "cplex-filtered", "gurobi", "highs")
SOLVERS = ("conic", "scip", "cplex", "gurobi")
ROUNDS = 3


def cuts_digest(cuts: Sequence[harness.Cut]) -> str:
    digest = hashlib.sha256()
    for cut in cuts:
        digest.update(repr((cut.index.tolist(), cut.value.tolist(), float(cut.rhs), cut.verdict)).encode())
    return f"{len(cuts)} {digest.hexdigest()[:16]}"


def root_results(problem: harness.Problem) -> Iterator[tuple[str, dict[str, Any]]]:
    runs = [(method, master, 0) for method, master in itertools.product(METHODS, MASTERS)]
    runs += [(rival, "highs", 0) for rival in RIVALS] + [("strong", "highs", 1), ("uniform", "cplex", 1)]
    for method, master, seed in runs:
        record, cuts, _ = harness.run_root(problem, method, rounds=ROUNDS, master=master, seed=seed)
        facts = {"status": record.status, "bounds": record.column("bound"), "evidence": record.evidence}
        timed = {"cuts": cuts_digest(cuts), "seconds": record.summary()["seconds"]}
        yield f"{method} with {master}, seed {seed}", facts | timed


def solve_results(problem: harness.Problem) -> Iterator[tuple[str, dict[str, Any]]]:
    for method, solver in itertools.product(("none", "strong", "uniform"), SOLVERS):
        record, _, cuts = harness.solve(problem, method, solver=solver, rounds=ROUNDS)
        summary = record.summary()
        facts = {key: summary[key] for key in ("status", "bound", "nodes", "seconds")}
        yield f"solve by {solver} with {record.method}", facts | {"cuts": cuts_digest(cuts)}


def record_all(out: Path, files: Sequence[str]) -> None:
    results = {}
    bundled = [str(instance.path) for instance in harness.resolve_instances(["bundled"])]
    for file in (*bundled, *files):
        problem = harness.read_problem(file)
        solves = solve_results(problem) if file in bundled else iter(())
        for label, result in itertools.chain(root_results(problem), solves):
            results[f"{problem.name}: {label}"] = result
        print(problem.name, file=sys.stderr)
    out.write_text(json.dumps(results, indent=0))


def differences(before: dict[str, Any], after: dict[str, Any]) -> list[str]:
    return [
        f"{label}: {key} was {old[key]}, is {after.get(label, {}).get(key)}"
        for label, old in before.items()
        for key in old
        if key != "seconds" and old[key] != after.get(label, {}).get(key)
    ]


def compare(files: Sequence[str]) -> int:
    before, after = (json.loads(Path(file).read_text()) for file in files)
    found = differences(before, after)
    seconds = [sum(result["seconds"] for result in results.values()) for results in (before, after)]
    print(*found, f"{len(before)} runs, {len(found)} differences", sep="\n")
    print(f"{seconds[0]:.1f} s before, {seconds[1]:.1f} s after")
    return bool(found)


if __name__ == "__main__":
    if sys.argv[1:2] == ["record"] and len(sys.argv) > 2:
        record_all(Path(sys.argv[2]), sys.argv[3:])
    elif sys.argv[1:2] == ["compare"] and len(sys.argv) == 4:
        sys.exit(compare(sys.argv[2:]))
    else:
        sys.exit(__doc__)
