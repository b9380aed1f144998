"""Time and peak memory of reading and converting sparse models: `python scripts/benchmark_formats.py`.

Gurobi writes the LP and MPS files and SCIP the NL files. Each is read in a fresh process, whose memory is
added to that of the reader's own. A tenth of the non-zeros are quadratic: squares, pairs and a chain.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import sparse

SIZES = (100_000, 1_000_000)
PER_ROW = 9


def write_model(nonzeros: int, stem: Path) -> None:
    import gurobipy
    import pyscipopt

    random, n = np.random.default_rng(0), nonzeros // 10
    columns = (np.arange(n)[:, None] + np.cumsum(random.integers(1, 50, (n, PER_ROW)), axis=1)) % n
    A = sparse.csr_array((random.normal(size=n * PER_ROW), columns.ravel(), np.arange(n + 1) * PER_ROW))
    squared = np.arange(2 * n // 3)
    linked = np.concatenate([squared[: n // 3 : 2], squared[n // 2 : -1]])
    rows, others = np.append(squared, linked), np.append(squared, linked + 1)
    values = np.append(random.uniform(2, 3, len(squared)), random.uniform(-1, 1, len(linked)))
    with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.Model(env=env) as model:
        x = model.addMVar(n, ub=10, vtype=np.where(np.arange(n) % 5, "C", "I"))
        model.addMConstr(A, x, "<", np.ones(n))
        model.setMObjective(sparse.csr_array((values, (rows, others)), shape=(n, n)), -np.ones(n), 0.0)
        for suffix in ("lp", "mps"):
            model.write(f"{stem}.{suffix}")
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(f"{stem}.mps")
    scip.writeProblem(f"{stem}.nl", verbose=False)


def measure(path: str) -> None:
    from harness.formats.reading import read_problem

    start = time.perf_counter()
    problem = read_problem(path)
    seconds = time.perf_counter() - start
    kilobytes = sum(
        resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    print(json.dumps([seconds, kilobytes / 1024, sum(not cone.linear for cone in problem.cones)]))


def main() -> None:
    print("| format | non-zeros | cones | seconds | peak MB |\n| --- | --: | --: | --: | --: |")
    with tempfile.TemporaryDirectory() as folder:
        for size in SIZES:
            subprocess.run(
                [sys.executable, __file__, str(size), f"{folder}/{size}"], check=True, capture_output=True
            )
        for suffix in ("lp", "mps", "nl"):
            for size in SIZES:
                command = [sys.executable, __file__, f"{folder}/{size}.{suffix}"]
                seconds, megabytes, cones = json.loads(subprocess.check_output(command))
                print(
                    f"| {suffix.upper()} | {size:,} | {cones:,} | {seconds:.1f} | {megabytes:.0f} |",
                    flush=True,
                )


if __name__ == "__main__":
    match sys.argv[1:]:
        case [size, stem]:
            write_model(int(size), Path(stem))
        case [path]:
            measure(path)
        case _:
            main()
