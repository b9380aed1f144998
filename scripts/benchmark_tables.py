"""Time `cutbench tables` over many stored runs, from the start of its process to the end.

The runs are random numbers in a temporary folder, with every column that a real run fills.
"""

import json
import subprocess
import sys
import tempfile
import time
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
from stored_output import store

from harness.records import FORMAT_VERSION, RoundRecord, RunRecord, Status
from harness.records.codec import record_to_json
from harness.records.run_files import MANIFEST_FILE

METHODS = ["first", "second", "third", "fourth", "fifth"]
GROUPS = 10
#: Making a trace takes longer than reading it, so the runs share this many.
TRACES = 50


def random_trace(rounds: int, generator: np.random.Generator) -> list[RoundRecord]:
    trace = []
    for number, gap in enumerate(np.sort(generator.uniform(0, 100, rounds + 1)).tolist()):
        entry = RoundRecord(number, gap * 7, gap, outcomes={"cut": 20, "kstar": 3, "none": number})
        for field in fields(RoundRecord):
            if field.type is float:
                setattr(entry, field.name, generator.random())
            elif field.type is int and field.name not in ("round", "invalid_cuts"):
                setattr(entry, field.name, int(generator.integers(1, 200)))
        trace.append(entry)
    return trace


def store_campaign(folder: Path, runs: int, rounds: int) -> None:
    generator = np.random.default_rng(0)
    traces = [random_trace(rounds, generator) for _ in range(TRACES)]
    (folder / "runs").mkdir()
    for key in range(runs):
        instance, method = divmod(key, len(METHODS))
        record = RunRecord(
            f"instance{instance}",
            METHODS[method],
            Status.ROUND_LIMIT,
            group=f"group{instance % GROUPS}",
            size=dict.fromkeys(["variables", "integers", "constraints", "cones", "nonzeros"], instance),
            master="highs",
            cgcp_solver="clarabel",
            round_limit=rounds,
            trace=traces[key % TRACES],
            provenance={"cpu": "any", "config": {f"setting{index}": index / 7 for index in range(50)}},
        )
        (folder / "runs" / f"{key}.json").write_text(record_to_json(record), encoding="utf-8")
    manifest = {"format_version": FORMAT_VERSION, "methods": METHODS, "runs": list(map(str, range(runs)))}
    (folder / MANIFEST_FILE).write_text(json.dumps(manifest), encoding="utf-8")


def seconds_for(runs: int, rounds: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        store_campaign(Path(folder), runs, rounds)
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "harness", "tables", folder], check=True, stdout=subprocess.DEVNULL
        )
        return time.perf_counter() - start


if __name__ == "__main__":
    rows = [(10_000, rounds, seconds_for(10_000, rounds)) for rounds in (10, 200)]
    store("tables", pd.DataFrame(rows, columns=["runs", "rounds", "seconds"]))
