"""From the records of whole solves to the figures that are averaged. A case is an instance with a seed."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

from harness.errors import InputError
from harness.records.contradictions import conflicts
from harness.records.record import RunRecord, run_label
from harness.records.run_list import Runs
from harness.records.whole_solve import WholeSolve, relative_gap
from harness.report.marks import method_marks
from harness.report.means import SHIFTED, Mean
from harness.report.mixing import mixed_times
from harness.report.samples import Sample

#: The method that the others are set against, if a campaign has it. Otherwise the first is.
PLAIN = "none"
Case = tuple[str, int]
_FINISHED = ("optimal", "infeasible", "unbounded")
_ANSWERED = (*_FINISHED, "inaccurate", "infeasible_or_unbounded")


class Solved(NamedTuple):
    """One solve's figures. One that did not finish within the limit counts at the limit."""

    finished: bool
    seconds: float
    nodes: float
    #: In percent, and 100 without a solution or a bound.
    gap: float
    integral: float
    cutting: float
    #: None for a record that did not keep them. Without a solution, the first comes at the end.
    primal_integral: float | None
    first_solution: float | None
    work: float
    solvers_work: float


def are_whole_solves(records: Sequence[RunRecord]) -> bool:
    kinds = {run.solve is not None for run in records}
    if len(kinds) > 1:
        raise InputError(
            "these runs mix whole solves with runs at the root, which no table can hold together"
        )
    return kinds == {True}


def gap_integral(times: list[float], values: list[float], best: float | None, seconds: float) -> float:
    """The integral, up to this time, of the relative gap between these values and the best one known."""
    moments = [0.0, *(min(moment, seconds) for moment in times), seconds]
    steps = zip(pairwise(moments), [None, *values], strict=True)
    return sum((end - start) * relative_gap(value, best) for (start, end), value in steps)


def is_a_rivals_failed_answer(solve: WholeSolve) -> bool:
    """Whether a solver ran with nothing of ours, and its first solve did not settle the problem."""
    return solve.solved_again and not solve.parts and bool(solve.solvers_answer)


def is_a_rival_cut_short(solve: WholeSolve) -> bool:
    """Whether it gave no answer and we took over, so that its own time is not known."""
    return is_a_rivals_failed_answer(solve) and solve.solvers_answer not in _ANSWERED


class Solves:
    """A campaign of whole solves."""

    def __init__(self, records: Iterable[RunRecord], mean: Mean = SHIFTED) -> None:
        self.runs = runs = Runs.of(records)
        self.mean, self.mixing = mean, mixed_times(run for run in runs if run.status.finished)
        self.marks = {m: method_marks(m, [run for run in runs if run.method == m]) for m in runs.methods}
        self.labels = {method: marks.label for method, marks in self.marks.items()}
        self.conflicts = conflicts(run for run in runs if not self.marks[run.method].refuted)
        self.group_of = {run.instance: run.group for run in runs}
        self.cases: list[Case] = sorted({(run.instance, run.seed) for run in runs})
        self.run_of: dict[tuple[Case, str], RunRecord] = {}
        for run in runs:
            if self.run_of.setdefault(((run.instance, run.seed), run.method), run) is not run:
                raise InputError(f"there are two runs of {run_label(run)}")
        usable = {
            key: run
            for key, run in self.run_of.items()
            if run.status.finished
            and not self.marks[run.method].refuted
            and run.instance not in self.conflicts
            and not (run.solve and is_a_rival_cut_short(run.solve))
        }
        best = _best_values(usable.values())
        self.solved = {
            key: figures_of(run.solve, run.time_limit, best.get(run.instance))
            for key, run in usable.items()
            if run.solve
        }
        #: Those that finished something, with the one that the others are set against first.
        self.methods = sorted(
            (method for method in runs.methods if any(method == name for _, name in usable)),
            key=lambda method: method != PLAIN,
        )

    def steps(self) -> list[tuple[str, str]]:
        """From the first method on, each that adds a single part to the one before, with that part."""
        parts = {run.method: set(run.solve.parts) for run in self.runs if run.solve and run.status.finished}
        steps = [(method, "") for method in self.methods[:1]]
        for method in sorted(self.methods, key=lambda method: len(parts[method])):
            last = parts[steps[-1][0]]
            if last < parts[method] and len(added := parts[method] - last) == 1:
                steps.append((method, added.pop()))
        return steps

    def common(self, methods: Sequence[str]) -> list[Case]:
        """The cases that have figures for each of these methods."""
        return [case for case in self.cases if all((case, method) in self.solved for method in methods)]


class SolveResults:
    """One method's solves by instance, as `compare` takes them. An instance needs all of its seeds."""

    def __init__(self, runs: Runs) -> None:
        solves, (method,) = Solves(runs), runs.methods
        self.runs, self.marks, self.group_of = runs, solves.marks, solves.group_of
        self.instances = sorted(self.group_of)
        self.refuted = solves.marks[method].refuted
        self.samples: dict[tuple[str, str], Sample] = {}
        for instance in self.instances:
            keys = [(case, method) for case in solves.cases if case[0] == instance]
            if all(key in solves.solved for key in keys):
                figures = [solves.solved[key] for key in keys]
                values = {
                    "seconds": fmean(own.seconds for own in figures),
                    "nodes": fmean(own.nodes for own in figures),
                    "gap_left": fmean(own.gap for own in figures),
                }
                self.samples[instance, method] = Sample([solves.run_of[key] for key in keys], values, {}, {})


def _best_values(runs: Iterable[RunRecord]) -> dict[str, float]:
    """The best of each instance's best known value and the solutions found."""
    best: dict[str, float] = {}
    for run in runs:
        values = (best.get(run.instance), run.best_known, run.solve.objective if run.solve else None)
        if known := [value for value in values if value is not None]:
            best[run.instance] = min(known) if run.sense == "min" else max(known)
    return best


def figures_of(solve: WholeSolve, limit: float | None = None, best: float | None = None) -> Solved:
    """`best` is the best value known, against which the bound and the solutions are integrated."""
    finished, seconds = solve.status in _FINISHED, solve.seconds
    if is_a_rivals_failed_answer(solve):  # Our solves after it are not its time.
        finished, seconds = solve.solvers_answer in _ANSWERED, solve.solvers_seconds
    finished = finished and seconds <= (limit or math.inf)
    seconds = seconds if finished else limit or seconds
    has_times = bool(solve.solution_times) or solve.objective is None
    return Solved(
        finished,
        seconds,
        solve.nodes,
        0.0 if finished else 100.0 if solve.gap is None else solve.gap,
        gap_integral(solve.times, solve.bounds, best, seconds),
        solve.cutting_seconds,
        gap_integral(solve.solution_times, solve.solution_values, best, seconds) if has_times else None,
        min([*solve.solution_times, seconds]) if has_times else None,
        solve.work,
        solve.solvers_work,
    )
