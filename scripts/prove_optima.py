"""Prove the optima of catalogued instances, and keep the outcomes in instances/proofs.csv.

    python scripts/prove_optima.py bundled paper wide --time-limit 120

Instances that the file has already are skipped, unless `--again` is given. It then prints the counts by
family, and any best known value that lies outside its interval. With no instances, it only prints those.
"""

import argparse
import csv
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pandas as pd
from processes import HERE, python

import harness
from harness.instances.catalogue import catalogue

FILE = HERE / "instances" / "proofs.csv"


def attempt(name: str, path: Path, limit: float) -> dict[str, Any]:
    """One whole command, with its start and its check. A proof that takes longer than the limit is `late`."""
    with tempfile.TemporaryDirectory() as folder:
        flags = "--optimal", "--time-limit", limit, "--json"
        ended = python("-m", "harness", "prove", path, "-o", folder, *flags, patience=4 * limit)
    (facts,) = ended.results or [{}]
    if facts.get("proved_optimal"):
        outcome = "optimal" if ended.seconds <= limit else "late"
    else:
        causes = {"no rational": "no rational solution", "time limit": "time limit", "numerical": "numerical"}
        outcome = next((cause for words, cause in causes.items() if words in ended.last_message), "failed")
    ends = [facts.get("proved_bound"), facts.get("proved_objective")]
    low, high = ends if catalogue()[name].sense == "min" else reversed(ends)
    return {
        "name": name,
        "outcome": outcome,
        "from": low,
        "to": high,
        "seconds": round(ended.seconds, 1),
        "check_seconds": round(facts.get("check_seconds", 0.0), 2),
        "leaves": facts.get("proof_leaves", 0),
        "megabytes": round(facts.get("proof_bytes", 0) / 1e6, 2),
        "peak_gigabytes": round(ended.gigabytes, 2),
    }


def summary() -> str:
    table = pd.read_csv(FILE)
    entries = [catalogue()[name] for name in table["name"]]
    table["set"] = [
        next(own for own in ("bundled", "paper", "wide", "all") if own in (*e.sets, "all")) for e in entries
    ]
    table["family"] = [entry.group for entry in entries]
    table["best"] = [entry.best for entry in entries]
    proved = table[table["outcome"] == "optimal"]
    figures = proved.groupby(["set", "family"]).agg(
        proved=("name", "size"),
        median_seconds=("seconds", "median"),
        most_leaves=("leaves", "max"),
        most_megabytes=("megabytes", "max"),
    )
    counts = table.groupby(["set", "family"]).size().rename("tried")
    outside = table[(table["best"] < table["from"]) | (table["best"] > table["to"])]
    parts = (
        pd.concat([counts, figures], axis=1).to_string(na_rep="-"),
        pd.crosstab(table["set"], table["outcome"]).to_string(),
        f"Checking took at most {(table['check_seconds'] / table['seconds']).max():.0%} of a command's time, "
        f"and a command at most {table['peak_gigabytes'].max()} GB.",
        "Best known values outside their intervals:",
        outside[["name", "best", "from", "to"]].to_string(index=False, float_format="{:.10g}".format),
    )
    return "\n\n".join(parts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("instances", nargs="*", help="sets or names in the catalogue")
    parser.add_argument("--time-limit", type=float, default=120.0)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--again", action="store_true")
    arguments = parser.parse_args()
    reader = csv.DictReader(FILE.read_text().splitlines())
    rows: dict[str, dict[str, Any]] = {row["name"]: row for row in reader}
    instances = harness.resolve_instances(arguments.instances) if arguments.instances else []
    if strangers := [instance.name for instance in instances if instance.origin == "file"]:
        parser.error(f"not the catalogued copies: {', '.join(strangers)}")
    files = {
        own.name: own.path for own in instances if own.path and (arguments.again or own.name not in rows)
    }
    with ThreadPoolExecutor(arguments.workers) as pool:
        for row in pool.map(lambda name: attempt(name, files[name], arguments.time_limit), files):
            rows[row["name"]] = row
            print(*row.values(), flush=True)
            with FILE.open("w") as file:
                writer = csv.DictWriter(file, list(row), lineterminator="\n")
                writer.writeheader()
                writer.writerows(rows[name] for name in sorted(rows))
    print(summary())


if __name__ == "__main__":
    main()
