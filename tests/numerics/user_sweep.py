"""What the product says of models as people write them, held against their known optima.

`python -m tests.numerics.user_sweep FIRST LAST` runs those seeds, and prints each fault and the totals.
"""

import os
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

import harness
from harness import Cut, Verdict
from harness.audit.auditor import Auditor
from harness.settling.choice import able_solvers
from harness.settling.driver import solve_to_optimality
from tests.numerics.user_models import FAMILIES

#: Twice the product's margin, for the closed forms' own rounding under a big-M of 1e9.
ERROR = 2e-5
AUDIT_SECONDS = 2.0
WHOLE_SOLVES = ("solve", "our tree", "reference")


def drawn(seed, folder):
    """Seeds run through the families, then the two ways to write a model, then big-Ms from 1e2 to 1e9."""
    random, family = np.random.default_rng(seed), list(FAMILIES)[seed % 5]
    through_cvxpy, big_m = seed // 5 % 2, 10.0 ** (2 + seed // 10 % 8)
    model = FAMILIES[family](random, big_m, float(random.choice([1.0, 1.0, 1e-3, 1e3])))
    if through_cvxpy:
        import cvxpy

        problem = harness.as_problem(model.in_cvxpy(cvxpy))
    else:
        (path := folder / f"{family}.{model.suffix}").write_text(model.text)
        problem = harness.read_problem(path)
    return model, problem.read_only(), f"{family}, {'CVXPY' if through_cvxpy else 'file'}, M = {big_m:g}"


def objective_cut(problem, model, share):
    """The cut that keeps the objective this share beyond its optimum."""
    least = problem.sign * model.optimum
    return Cut.from_dense(problem.c, least + share * abs(least) - problem.c0)


def wrong_cuts(problem, model):
    """Two cuts that remove the optimum by 1%: on the objective, and on its largest continuous value."""
    j = int(abs(model.values).argmax())
    name = f"x{j}" if f"x{j}" in problem.names else f"x[{j}]"
    sign, column = np.sign(model.values[j]), problem.names.index(name)
    return [
        objective_cut(problem, model, 0.01),
        Cut(np.array([column]), np.array([-sign]), -0.99 * abs(model.values[j])),
    ]


def verdicts_on(problem, cuts):
    for number, cut in enumerate(cuts):
        cut.number, cut.verdict = number, Verdict.UNCONFIRMED
    Auditor(problem, cuts, range(len(cuts))).run(AUDIT_SECONDS)
    return [str(cut.verdict) for cut in cuts]


def check(seed, folder):
    """Every false statement about the model of this seed, and how each part ended."""
    model, problem, label = drawn(seed, folder)
    random, able = np.random.default_rng([seed, 1]), able_solvers(problem)
    claims = {}

    record = harness.solve(problem, solver=str(random.choice(able)), time_limit=30).record
    claims["solve"] = str(record.status), record.solve.objective, record.solve.bound
    record = harness.solve(problem, solver=["auto", "conic"][seed // 2 % 2], time_limit=30).record
    claims["our tree"] = str(record.status), record.solve.objective, record.solve.bound
    if seed % 3 == 0:
        result = solve_to_optimality(problem, 30, str(random.choice(able)))
        claims["reference"] = result.status, result.objective, result.bound
    elif seed % 3 == 1:
        master = "cplex" if "cplex" in able and random.random() < 0.5 else "highs"
        method = str(random.choice(["strong", "uniform"]))
        record = harness.run_root(problem, method, master=master, rounds=4).record
        bound = record.summary()["bound"] if record.status.finished else None
        claims["root"] = str(record.status), bound, bound

    faults, room = [], ERROR * abs(model.optimum)
    for part, (status, objective, bound) in claims.items():
        if status in ("optimal", "integer_point") and abs(objective - model.optimum) > room:
            faults.append(f"{part} gives the optimum {objective}, not {model.optimum}")
        if bound is not None and problem.sign * (bound - model.optimum) > room:
            faults.append(f"{part} gives the bound {bound}, past {model.optimum}")
        if any(word in status for word in ("infeasible", "unbounded", "invalid", "error")):
            faults.append(f"{part} ends as {status}")
    if "root" in claims and record.status.finished and claims["root"][2] is None:
        faults.append("the root has no bound")

    endings = {part: status for part, (status, _, _) in claims.items()}
    *wrong, endings["valid cut"] = verdicts_on(
        problem, [*wrong_cuts(problem, model), objective_cut(problem, model, -0.01)]
    )
    endings |= dict(zip(("objective cut", "value cut"), wrong, strict=True))
    faults += [f"a wrong cut is {verdict}" for verdict in wrong if verdict in ("certified", "confirmed")]
    faults += ["a valid cut is refuted"] * (endings["valid cut"] == "refuted")
    return [f"seed {seed} ({label}): {fault}" for fault in faults], endings


def main(first, last, step=1):
    totals, count = Counter(), 0
    with tempfile.TemporaryDirectory() as folder:
        os.environ["CUTBENCH_CACHE"] = folder
        for seed in range(first, last, step):
            start = time.perf_counter()
            faults, endings = check(seed, Path(folder))
            count += len(faults)
            totals.update(endings.items())
            is_solved = all(endings.get(part, "optimal") == "optimal" for part in WHOLE_SOLVES)
            if faults or not is_solved or endings.get("root") == "numerical_failure":
                print(seed, *faults, endings, f"{time.perf_counter() - start:.1f} s", flush=True)
    print(f"{count} faults")
    for (part, ending), times in sorted(totals.items()):
        print(f"{part}, {ending}: {times}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
