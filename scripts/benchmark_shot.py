"""SHOT on the NL instances of whole-solves.yaml. It needs `pip install --pre SHOTpy`.

It has one thread and our gap and time limit, and is told that the models are convex. Its time runs from the
model in its memory to its answer.
"""

import gzip
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pandas as pd
from processes import HERE, python
from stored_output import store

import harness
from harness.instances import Instance

LIMIT = 60.0
SOLVE = """
import json, sys, time, SHOTpy
solver = SHOTpy.Solver()
for key, value in {
    "Output.Console.LogLevel": 6,
    "Dual.MIP.NumberOfThreads": 1,
    "Model.Convexity.AssumeConvex": True,
    "Termination.ObjectiveGap.Relative": 1e-5,
    "Termination.ObjectiveGap.Absolute": 1e-9,
    "Termination.TimeLimit": float(sys.argv[2]),
}.items():
    solver.updateSetting(key, value)
solver.updateLogLevels()
solver.setProblem(sys.argv[1])
start = time.perf_counter()
solver.solveProblem()
print("\\n" + json.dumps({
    "seconds": time.perf_counter() - start,
    "reason": solver.getTerminationReason().name,
    "objective": solver.getPrimalBound() if solver.hasPrimalSolution() else None,
    "bound": solver.getGlobalDualBound(),
}))
"""


def solved(instance: Instance) -> dict[str, Any]:
    assert instance.path is not None
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "model.nl")).write_bytes(gzip.decompress(instance.path.read_bytes()))
        ended = python("-c", SOLVE, file, LIMIT, patience=1.25 * LIMIT)
    (result,) = ended.results or [{"seconds": ended.seconds, "reason": "NoAnswer"}]
    return {"instance": instance.name, "best_known": instance.best_known, **result}


def main() -> None:
    instances = harness.resolve_instances([str(HERE / "configs" / "whole-solves.txt"), "wide-test"])
    in_nl = [own for own in instances if own.path and own.path.name.endswith(".nl.gz")]
    with ThreadPoolExecutor(2) as pool:
        store("shot", pd.DataFrame(pool.map(solved, in_nl)))


if __name__ == "__main__":
    main()
