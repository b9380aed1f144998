"""Time and peak memory of reading and converting sparse models: `python scripts/benchmark_formats.py`.

Gurobi writes the LP and MPS files, SCIP the NL files, and this script the others. Each is read in a fresh
process. A tenth of the non-zeros are quadratic: squares, pairs and a chain.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from stored_output import store

SIZES = (100_000, 1_000_000)
PER_ROW = 9
SUFFIXES = ("lp", "mps", "nl", "binary.nl", "osil", "qplib")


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
    scip.setParam("reading/nlreader/binary", True)
    scip.writeProblem(f"{stem}.binary.nl", verbose=False)
    products = list(zip(rows.tolist(), others.tolist(), values.tolist(), strict=True))
    Path(f"{stem}.osil").write_text(osil_text(A, products))
    Path(f"{stem}.qplib").write_text(qplib_text(A, products))


def osil_text(A: sparse.csr_array, products: list[tuple[int, int, float]]) -> str:
    n = A.shape[0]
    arrays = {"start": A.indptr, "colIdx": A.indices, "value": A.data}
    lines = [f'<osil><instanceData><variables numberOfVariables="{n}">']
    lines += (f'<var name="x{j}" ub="10" type="{"C" if j % 5 else "I"}"/>' for j in range(n))
    lines += [f'</variables><objectives><obj maxOrMin="min" numberOfObjCoef="{n}">']
    lines += (f'<coef idx="{j}">-1</coef>' for j in range(n))
    lines += [f'</obj></objectives><constraints numberOfConstraints="{n}">', *['<con ub="1"/>'] * n]
    lines += [f'</constraints><linearConstraintCoefficients numberOfValues="{A.nnz}">']
    for name, array in arrays.items():
        lines += [f"<{name}>", *(f"<el>{value}</el>" for value in array.tolist()), f"</{name}>"]
    lines += [
        f'</linearConstraintCoefficients><quadraticCoefficients numberOfQuadraticTerms="{len(products)}">'
    ]
    lines += (f'<qTerm idx="-1" idxOne="{i}" idxTwo="{j}" coef="{value}"/>' for i, j, value in products)
    return "\n".join([*lines, "</quadraticCoefficients></instanceData></osil>", ""])


def qplib_text(A: sparse.csr_array, products: list[tuple[int, int, float]]) -> str:
    n, entries = A.shape[0], A.tocoo()
    lines = ["sparse", "CGL", "minimize", n, n, len(products)]
    lines += (f"{j + 1} {i + 1} {2 * value}" for i, j, value in products)
    lines += [-1, 0, 0, A.nnz]
    lines += (f"{i + 1} {j + 1} {value}" for i, j, value in zip(*entries.coords, entries.data, strict=True))
    lines += [1e30, -1e30, 0, 1, 0, 0, 0, 10, 0, 0, n // 5, *(f"{j + 1} 1" for j in range(0, n, 5))]
    return "\n".join(map(str, [*lines, *[0] * 8, ""]))


def measure(path: str) -> None:
    from harness.formats.reading import read_problem

    start = time.process_time()
    problem = read_problem(path)
    seconds = time.process_time() - start
    kilobytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(json.dumps([seconds, kilobytes / 1024, sum(not cone.linear for cone in problem.cones)]))


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for size in SIZES:
            subprocess.run(
                [sys.executable, __file__, str(size), f"{folder}/{size}"], check=True, capture_output=True
            )
        for suffix in SUFFIXES:
            for size in SIZES:
                command = [sys.executable, __file__, f"{folder}/{size}.{suffix}"]
                rows.append([suffix, size, *json.loads(subprocess.check_output(command))])
    store("formats", pd.DataFrame(rows, columns=["format", "nonzeros", "seconds", "megabytes", "cones"]))


if __name__ == "__main__":
    match sys.argv[1:]:
        case [size, stem]:
            write_model(int(size), Path(stem))
        case [path]:
            measure(path)
        case _:
            main()
