"""Solves that are stopped early, by a time limit or a Ctrl-C, held against their known optima.

`python -m tests.numerics.stop_sweep FIRST LAST [STEP]` runs those seeds, and prints the faults and totals.
"""

import math
import os
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import harness
from harness.solvers.registry import REGISTRY, backend_class
from tests.numerics import extreme_models, user_sweep

#: Targets are the only models that take seconds, so they are drawn three times as often.
KINDS = [*extreme_models.FAMILIES, "targets", "targets", "big-M"]
METHODS = ["tight", "tight", "tight", "none", "uniform", "strong"]
ENOUGH_SECONDS = 30


def drawn(seed, folder):
    """The problem, its optimum and a label."""
    import cvxpy

    kind, random = KINDS[seed % len(KINDS)], np.random.default_rng(seed)
    if kind == "big-M":
        model, problem, label = user_sweep.drawn(int(random.integers(10**6)), folder)
        return problem, model.optimum, label
    model = extreme_models.FAMILIES[kind](random)
    if model.text and random.random() < 0.5:
        (path := folder / "model.lp").write_text(model.text)
        return harness.read_problem(path), model.optimum, f"{kind}, file"
    return harness.as_problem(model.in_cvxpy(cvxpy)), model.optimum, kind


@contextmanager
def ctrl_c_after(seconds):
    timer = threading.Timer(seconds, signal.pthread_kill, [threading.main_thread().ident, signal.SIGINT])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()


def interrupted(problem, seconds, **how):
    """The record, or None if the Ctrl-C came before the solve or after it."""
    try:
        with ctrl_c_after(seconds):
            return harness.solve(problem, time_limit=ENOUGH_SECONDS, **how).record
    except KeyboardInterrupt as stop:
        return stop.result.record if hasattr(stop, "result") else None


def faults_of(record, problem, optimum):
    """An optimum under 1e-9 is one of zero, which is met within 1e-7."""
    room = user_sweep.ERROR * abs(optimum) if abs(optimum) > 1.01e-9 else 1e-7
    solve, faults = record.solve, []
    if any(
        problem.sign * (bound - optimum) > room for bound in [*solve.bounds, solve.bound] if bound is not None
    ):
        faults.append(f"the bound {solve.bound} or one of {solve.bounds[-3:]} passes {optimum}")
    if solve.objective is not None and problem.sign * (optimum - solve.objective) > room:
        faults.append(f"the solution {solve.objective} is better than {optimum}")
    if record.status == "optimal" and abs(solve.objective - optimum) > room:
        faults.append(f"the optimum is {solve.objective}, not {optimum}")
    if (solve.bound is None) != (record.evidence is None):
        faults.append(f"the bound {solve.bound} has the evidence {record.evidence}")
    if record.status not in ("optimal", "time_limit", "interrupted", "numerical_failure"):
        faults.append(f"it ends as {record.status}: {record.message}")
    return faults


def check(seed, folder):
    """Every false statement about this seed's model, and the records of a stopped and a patient solve."""
    problem, optimum, label = drawn(seed, folder)
    random = np.random.default_rng([seed, 2])
    able = [
        name
        for name in REGISTRY["branch and cut"]
        if not backend_class("branch and cut", name).refusal(problem)
    ]
    how = {"solver": str(random.choice(able)), "method": str(random.choice(METHODS))}
    if random.random() < 0.3:
        stopped = interrupted(problem, math.exp(random.uniform(math.log(0.03), math.log(2))), **how)
    else:
        stopped = harness.solve(problem, time_limit=0.2 * 15 ** random.random() ** 2, **how).record
    is_solved = stopped and stopped.status == "optimal"
    patient = stopped if is_solved else harness.solve(problem, time_limit=ENOUGH_SECONDS, **how).record
    faults = {
        fault for record in (stopped, patient) if record for fault in faults_of(record, problem, optimum)
    }
    label = f"seed {seed} ({label}, {how['method']} in {how['solver']})"
    return [f"{label}: {fault}" for fault in faults], stopped, patient, label


def main(first, last, step=1):
    signal.signal(signal.SIGINT, signal.default_int_handler)
    totals, count = Counter(), 0
    with tempfile.TemporaryDirectory() as folder:
        os.environ["CUTBENCH_CACHE"] = folder
        for seed in range(first, last, step):
            start = time.perf_counter()
            faults, stopped, patient, label = check(seed, Path(folder))
            count += len(faults)
            totals.update([("stopped", stopped and str(stopped.status)), ("given time", str(patient.status))])
            totals["evidence", patient.evidence] += 1
            if faults or patient.status != "optimal" or time.perf_counter() - start > 10:
                print(
                    *faults or [label],
                    patient.status,
                    patient.message,
                    f"{time.perf_counter() - start:.1f} s",
                    flush=True,
                )
    print(f"{count} faults")
    for (part, ending), times in sorted(totals.items(), key=str):
        print(f"{part}, {ending}: {times}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
