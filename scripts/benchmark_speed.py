"""The speed of the CGCP back ends, side by side on one thread. It needs a copy of CBLIB.

cgcps    the same CGCPs, from the first and last of ten rounds, in every back end
cones    exact CGCPs with exponential, power or semidefinite cones, in batch and in Clarabel
exact    ten rounds of strong on those cones, as it is and with the exact CGCP for every split
runs     whole ten-round runs: batch, Clarabel and CPLEX's own passes
scaling  the uflquad instances, from the smallest to the largest
threads  the separation of the largest, on one thread and on two
kernel   the time per CGCP in ten rounds, to compare processors
"""

import argparse
import resource
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from speed_rivals import compact_cgcp, qoco_optimum
from speed_tables import geometric_mean
from stored_output import store
from threadpoolctl import threadpool_limits

from harness.arrays import Floats
from harness.engine.backend_choice import warm_up
from harness.engine.methods import resolve_method
from harness.engine.root.run_root import run_root
from harness.engine.settings import Method, RunSettings
from harness.formats.reading import read_problem
from harness.instances import Instance, resolve_instances
from harness.model import Disjunction, Problem
from harness.plugins.interfaces import Context, Separation
from harness.plugins.spec import PluginSpec
from harness.separators.lift_and_project import LiftAndProject, LiftAndProjectOptions
from harness.separators.lift_and_project.cgcp import Cgcp, cgcp_variables
from harness.separators.lift_and_project.options import make_normalization
from harness.separators.lift_and_project.solving import cgcp_solves
from harness.solvers.clarabel import Clarabel
from harness.solvers.gurobi.cgcp import Gurobi

INSTANCES = (
    "clay0204m clay0303h flay03m flay04h fo7_ar2_1 m6 slay05h slay07m sssd-weak-15-4 sssd-strong-20-8 "
    "tls2 tls4 uflquad-nopsc-10-100"
)
OTHER_CONES = (
    "enpro48pb batchs121208m cvxnonsep_pcon40 fac1 fac3 rsyn0840m rsyn0815m03m syn40m syn30m03m syn20hfsg "
    "expdesign_D_12_6 port_16_12_4_c_1"
)
Round = tuple[Floats, list[Disjunction]]
rounds_seen: list[Round] = []


class Recording(LiftAndProject):
    """Keeps each round's point and splits."""

    def separate(self, point: Floats) -> Separation:
        if splits := self._candidates.at(point):
            rounds_seen.append((point, splits))
        return super().separate(point)


def load(instance: Instance) -> Problem:
    assert instance.path is not None
    return read_problem(instance.path)


def solvers(problem: Problem, name: str, work: Separation) -> dict[str, Callable[[Round], Any]]:
    """For each way of solving, the function from a round to its optima."""
    normalization = make_normalization(problem, LiftAndProjectOptions.model_validate({"normalization": name}))
    small = Cgcp(problem, normalization)

    def compact(round_: Round) -> Iterator[float]:
        for disjunction in round_[1]:
            program = compact_cgcp(problem, round_[0], int(disjunction.splits[0].index[0]), name)
            solution = Clarabel().solve(program)
            yield float(program.c @ solution.w) if solution.status.solved else np.nan

    def qoco(round_: Round) -> Iterator[float]:
        small.move_to(round_[0])
        return (qoco_optimum(small.program(disjunction.terms(problem.n))) for disjunction in round_[1])

    def by_engine(engine: Any, counted: Separation, round_: Round) -> Floats:
        answers = engine.solve(*round_, counted)
        return np.where(answers.solved, answers.values, np.nan)

    names = ["clarabel", "batch"] + (
        [] if Gurobi.refusal(problem.cones, cgcp_variables(problem)) else ["gurobi"]
    )
    engines = {solver: cgcp_solves(problem, normalization, Context(cgcp_solver=solver)) for solver in names}
    return {"compact": compact, "qoco": qoco} | {
        solver: partial(by_engine, engine, work if solver == "batch" else Separation())
        for solver, engine in engines.items()
    }


def measure_cgcps(instance: Instance, name: str, only: Sequence[str] = ()) -> dict[str, Any]:
    problem, work = load(instance), Separation()
    rounds_seen.clear()
    spec = PluginSpec(use="__main__:Recording", options={"normalization": name})
    run_root(problem, Method(name=name, separators=(spec,)), RunSettings(master=("highs",)))
    rounds, optima = [rounds_seen[0], rounds_seen[-1]], {}
    row: dict[str, Any] = {"family": instance.group, "instance": instance.name, "normalization": name}
    row["cgcps"] = sum(len(splits) for _, splits in rounds)
    for solver, solve in solvers(problem, name, work).items():
        if only and solver not in only:
            continue
        list(solve((rounds[0][0], rounds[0][1][:1])))  # What is done once per instance is not timed.
        before, start = work.fallbacks, time.process_time()
        optima[solver] = np.array([value for round_ in rounds for value in solve(round_)])
        row[solver] = time.process_time() - start
        row["fallbacks"] = row.get("fallbacks", 0) + work.fallbacks - before
    reference, dropped = optima["clarabel"], optima["batch"] == 0
    # A split that batch drops has no optimum to compare; it is wrong only if it had a cut to give.
    errors = np.where(dropped, np.maximum(-reference - 1e-4, 0), abs(optima["batch"] - reference))
    row["difference"] = np.nanmax(errors / np.maximum(1, abs(reference)))
    row["qoco failed"] = int(np.isnan(optima.get("qoco", [])).sum())
    return row


def cgcps(instances: list[Instance]) -> None:
    store(
        "cgcps", pd.DataFrame(measure_cgcps(i, name) for i in instances for name in ("standard", "uniform"))
    )


def cones(instances: list[Instance]) -> None:
    store("cones", pd.DataFrame(measure_cgcps(own, "uniform", ("clarabel", "batch")) for own in instances))


def ten_rounds(instance: Instance, label: str, method: Method | str, **settings: Any) -> dict[str, Any]:
    record = run_root(load(instance), method, best_known=instance.best_known, **settings).record
    figures = {key: record.summary()[key] for key in ("cpu_seconds", "gap_closed") if record.status.finished}
    return {"family": instance.group, "instance": instance.name, "way": label, **figures}


def exact(instances: list[Instance]) -> None:
    strong, in_full = resolve_method("strong"), {"outer_approximation": False, "round_seconds": None}
    separators = tuple(
        own.model_copy(update={"options": own.options | in_full}) if own.use == "lift-and-project" else own
        for own in strong.separators
    )
    ways = {"strong": strong, "exact": strong.model_copy(update={"separators": separators})}
    rows = (ten_rounds(own, *way, master="highs", time_limit=20) for own in instances for way in ways.items())
    store("exact", pd.DataFrame(rows))


def runs(instances: list[Instance]) -> None:
    rows = []
    for own in instances:
        rows += [ten_rounds(own, solver, "uniform", cgcp_solver=solver) for solver in ("batch", "clarabel")]
        rows.append(ten_rounds(own, "cplex", "cplex"))
    store("runs", pd.DataFrame(rows))


def scaling(instances: list[Instance]) -> None:
    for instance in instances:
        record = run_root(load(instance), "uniform", best_known=instance.best_known).record
        totals, size = record.summary(), record.size["nonzeros"]
        each = totals["cgcp_seconds"] / totals["cgcp_solves"]
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
        print(
            f"{instance.name}: {totals['rounds']} rounds in {totals['seconds']:.1f} s "
            f"({sum(r.master_seconds for r in record.trace):.1f} s in the master), "
            f"{1000 * each:.1f} ms per CGCP, {1e6 * each / size:.2f} us per non-zero, "
            f"{totals['cgcp_fallbacks']} fallbacks, peak {peak:.0f} MB"
        )


def threads(instances: list[Instance]) -> None:
    for instance in instances:
        seconds, bounds = [], set()
        for count in (1, 2):
            record = run_root(load(instance), "uniform", rounds=4, threads=count).record
            seconds.append(sum(entry.seconds - entry.master_seconds for entry in record.trace[1:]))
            bounds.add(record.summary()["bound"])
        one, two = seconds
        print(f"{instance.name}: separation takes {one:.1f} s on one thread and {two:.1f} s on two")
        print(f"{one / two:.2f} times as fast; the bounds {'agree' if len(bounds) == 1 else 'DIFFER'}")


def kernel(instances: list[Instance]) -> None:
    """For whichever processor NUMBA_CPU_NAME and NUMBA_CPU_FEATURES name."""
    each = []
    for instance in instances:
        trace = run_root(load(instance), "uniform", master=["highs"]).record.trace
        each.append(sum(r.cgcp_solve_cpu_seconds for r in trace) / sum(r.cgcp_solves for r in trace))
    print(f"{1000 * geometric_mean(pd.Series(each)):.2f} ms per CGCP")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parts = {part.__name__: part for part in (cgcps, cones, exact, runs, scaling, threads, kernel)}
    parser.add_argument("part", choices=parts)
    parser.add_argument("instances", nargs="*", help="names or sets, in place of the default ones")
    arguments = parser.parse_args()
    default = {
        "cones": OTHER_CONES,
        "exact": OTHER_CONES,
        "scaling": "uflquad-nopsc-10-100 uflquad-nopsc-20-100 uflquad-nopsc-30-300",
        "threads": "uflquad-nopsc-30-300",
    }.get(arguments.part, INSTANCES)
    warm_up(Method(name=""), "highs", "batch")
    with threadpool_limits(1):
        parts[arguments.part](resolve_instances(arguments.instances or default.split()))


if __name__ == "__main__":
    main()
