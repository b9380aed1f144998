"""Two campaigns, or two methods, side by side on the instances that both finished."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from harness.errors import InputError
from harness.records.contradictions import conflicts
from harness.records.record import RunRecord
from harness.records.run_files import load_runs
from harness.records.run_list import Runs
from harness.report.marks import is_refuted
from harness.report.means import Mean, mean_named
from harness.report.notes import reached_time_limit
from harness.report.origins import package_versions
from harness.report.samples import Results, Sample
from harness.report.significance import CONFIDENCE, Metric, contrast, families, wilcoxon_p
from harness.report.solves.cases import SolveResults, are_whole_solves
from harness.report.wording import counted, listed

_Results = Results | SolveResults
#: What is compared at the root. A tie is under the last digit that is shown, or within the noise of a time.
METRICS = (
    Metric("gap_closed", "Gap closed (%)", higher_is_better=True, tie=0.01),
    Metric(
        "cpu_seconds", "CPU seconds", higher_is_better=False, tie=0.01, relative_tie=0.05, logarithmic=True
    ),
    Metric("density", "Density (%)", higher_is_better=False, tie=0.01),
    Metric("x_density", "Density over x (%)", higher_is_better=False, tie=0.01),
)
#: The same for whole solves.
SOLVE_METRICS = (
    Metric("seconds", "Seconds", higher_is_better=False, tie=0.01, relative_tie=0.05, logarithmic=True),
    Metric("nodes", "Nodes", higher_is_better=False, tie=0.5, relative_tie=0.05, logarithmic=True),
    Metric("gap_left", "Gap left (%)", higher_is_better=False, tie=0.01),
)
_SET_UP: dict[str, Callable[[RunRecord], Any]] = {
    "CPU": lambda run: run.provenance.get("cpu"),
    "worker count": lambda run: run.provenance.get("workers"),
    "master": lambda run: run.master,
    "CGCP solver": lambda run: run.cgcp_solver,
    "time limit": lambda run: "none" if run.time_limit is None else f"{run.time_limit:g} s",
    "best known value": lambda run: None if run.best_known is None else f"{run.best_known:.6g}",
}


@dataclass(frozen=True)
class MetricComparison:
    """Wins and losses are A's. The ratio is A's mean over B's."""

    instances: int
    mean_a: float | None
    mean_b: float | None
    ratio: float | None
    interval: tuple[float, float] | None
    wins: int
    ties: int
    losses: int
    wilcoxon_p: float | None
    #: By instance: "a", "b", and "winner", which is "a", "b" or "tie".
    per_instance: dict[str, dict[str, Any]]
    #: The families that the instances come in, and the p-value of equal means that allows for them.
    families: int
    p: float | None
    #: "a" or "b", if that test supports one.
    winner: str | None


@dataclass(frozen=True)
class Comparison:
    a: str
    b: str
    rounds: int
    instances: int
    metrics: dict[str, MetricComparison]
    #: The reason, by instance.
    left_out: dict[str, str]
    warnings: list[str]
    mean: str


@dataclass(frozen=True)
class _Side:
    folder: str
    runs: Runs
    method: str | None

    def only(self, method: str) -> Runs:
        if method not in self.runs.methods:
            raise InputError(f"{self.folder} has no method '{method}': it has {', '.join(self.runs.methods)}")
        runs = [run for run in self.runs if run.method == method]
        if not any(run.status.finished or is_refuted(run) for run in runs):
            raise InputError(f"{method} finished no run in {self.folder}")
        return Runs(runs, self.runs.name, missing=self.runs.missing)


def compare(a: str, b: str, rounds: int | None = None, mean: str = "shifted") -> list[Comparison]:
    """Compare A with B, each DIR or DIR:METHOD. Two whole campaigns are compared method by method.

    Without `rounds`, at the lower of the two round limits.
    """
    load, chosen = cache(load_runs), mean_named(mean)
    first, second = (_Side(folder, load(folder), method) for folder, method in map(_split, (a, b)))
    return [_compare_pair(first, second, methods, rounds, chosen) for methods in _pairs(first, second)]


def _split(argument: str) -> tuple[str, str | None]:
    """A folder and a method, either of which may have colons in it."""
    if Path(argument).is_dir():
        return argument, None
    for position in reversed(range(1, len(argument))):
        if argument[position] == ":" and Path(argument[:position]).is_dir():
            return argument[:position], argument[position + 1 :]
    raise InputError(f"{argument} is neither a folder nor FOLDER:METHOD")


def _pairs(a: _Side, b: _Side) -> list[tuple[str, str]]:
    first, second = (
        s.runs.methods[0] if not s.method and len(s.runs.methods) == 1 else s.method for s in (a, b)
    )
    if first or second:
        return [(first or second or "", second or first or "")]
    finishers = [{run.method for run in side.runs if run.status.finished} for side in (a, b)]
    common = [method for method in a.runs.methods if all(method in methods for methods in finishers)]
    if not common:
        raise InputError(
            f"no method finished runs in both {a.folder} and {b.folder}: name each as DIR:METHOD"
        )
    return [(method, method) for method in common]


def _compare_pair(a: _Side, b: _Side, methods: tuple[str, str], rounds: int | None, mean: Mean) -> Comparison:
    sides = [a.only(methods[0]), b.only(methods[1])]
    of_solves = are_whole_solves([*sides[0], *sides[1]])
    if of_solves and rounds is not None:
        raise InputError("these are whole solves, which have no figures by round")
    limits = sorted({run.round_limit for runs in sides for run in runs if run.status.finished})
    rounds = min(limits, default=0) if rounds is None else rounds
    results = [SolveResults(runs) if of_solves else Results(runs, rounds) for runs in sides]
    marks = [result.marks[method] for result, method in zip(results, methods, strict=True)]
    labels = [f"{side.folder}:{method}" for side, method in zip((a, b), methods, strict=True)]
    pairs, left_out = _pair_up(results[0], results[1], rounds)
    if not pairs and not any(mark.refuted or mark.has_idle_runs for mark in marks):
        raise InputError(f"there is no instance that both {labels[0]} and {labels[1]} finished")
    warnings = [*dict.fromkeys(note for mark in marks for note in mark.notes), *_set_up_warnings(pairs)]
    if len(limits) > 1 and not of_solves:
        warnings.append(f"The round limits differ ({listed(map(str, limits))}): compared after {rounds}.")
    for index, name in enumerate("AB"):
        if sides[index].missing:
            warnings.append(f"The campaign of {name} lacks {counted(sides[index].missing, 'run')} so far.")
        runs = [run for pair in pairs.values() for run in pair[index].runs]
        if stopped := sum(reached_time_limit(run, None if of_solves else rounds) for run in runs):
            warnings.append(f"The time limit stopped {counted(stopped, 'run')} of {name}.")
    metrics = {
        metric.key: _compare_metric(metric, pairs, results[0].group_of, mean)
        for metric in (SOLVE_METRICS if of_solves else METRICS)
    }
    return Comparison(labels[0], labels[1], rounds, len(pairs), metrics, left_out, warnings, mean.name)


def _pair_up(
    a: _Results, b: _Results, rounds: int
) -> tuple[dict[str, tuple[Sample, Sample]], dict[str, str]]:
    pairs, left_out = {}, {}
    for instance in sorted({*a.instances, *b.instances}):
        first, second = (side.samples.get((instance, side.runs.methods[0])) for side in (a, b))
        if first is None or second is None:
            lacking = [(name, side) for name, side, found in (("A", a, first), ("B", b, second)) if not found]
            left_out[instance] = "; ".join(f"{name}: {_why_not(side, instance)}" for name, side in lacking)
        elif len({run.provenance.get("instance_sha256") for run in first.runs + second.runs} - {None}) > 1:
            left_out[instance] = "the two files of this name differ"
        elif conflict := conflicts(first.runs + second.runs):
            left_out[instance] = conflict[instance]
        elif idle := [*first.idle_plugins(rounds), *second.idle_plugins(rounds)]:
            left_out[instance] = f"{listed(idle)} never ran"
        else:
            pairs[instance] = (first, second)
    return pairs, left_out


def _why_not(side: _Results, instance: str) -> str:
    if side.refuted:
        return "refuted"
    return listed(r.status for r in side.runs if r.instance == instance and not r.status.finished) or "no run"


def _set_up_warnings(pairs: dict[str, tuple[Sample, Sample]]) -> list[str]:
    differences: dict[str, dict[str, str]] = {}
    for instance, pair in pairs.items():
        first, second = map(_set_up, pair)
        for aspect in (aspect for aspect in first if second.get(aspect, first[aspect]) != first[aspect]):
            values = f"{listed(sorted(first[aspect]))} in A, {listed(sorted(second[aspect]))} in B"
            differences.setdefault(aspect, {})[instance] = values
    return [
        f"The {aspect} differs on {counted(len(cases), 'instance')}: "
        f"{'; '.join(sorted(set(cases.values()))[:3])}."
        for aspect, cases in differences.items()
    ]


def _set_up(sample: Sample) -> dict[str, set[str]]:
    """What is known of the conditions of a sample's runs."""
    aspects: dict[str, set[str]] = {}
    for run in sample.runs:
        facts = {aspect: read(run) for aspect, read in _SET_UP.items()}
        facts |= {f"version of {name}": v for name, v in package_versions(run).items()}
        for aspect, value in facts.items():
            if value is not None:
                aspects.setdefault(aspect, set()).add(str(value))
    return aspects


def _compare_metric(
    metric: Metric, pairs: dict[str, tuple[Sample, Sample]], group_of: dict[str, str], mean: Mean
) -> MetricComparison:
    names = [name for name, pair in pairs.items() if all(metric.key in sample.values for sample in pair)]
    a, b = (np.array([pairs[name][side].values[metric.key] for name in names]) for side in (0, 1))
    advantage = metric.advantage(a, b)
    winners = ["a" if lead > 0 else "b" if lead < 0 else "tie" for lead in advantage]
    mean_a, mean_b, family_of = mean.of(a.tolist()), mean.of(b.tolist()), families(names, group_of)
    p, interval = contrast(a, b, family_of, mean) or (None, None)
    # A lead within the width of a tie is none, however steady.
    lead = metric.advantage(np.array(mean_a or 0.0), np.array(mean_b or 0.0))
    return MetricComparison(
        instances=len(names),
        mean_a=mean_a,
        mean_b=mean_b,
        ratio=mean_a / mean_b if mean_a is not None and mean_b else None,
        interval=interval,
        wins=winners.count("a"),
        ties=winners.count("tie"),
        losses=winners.count("b"),
        wilcoxon_p=wilcoxon_p(advantage),
        per_instance={
            name: {"a": float(x), "b": float(y), "winner": winner}
            for name, x, y, winner in zip(names, a, b, winners, strict=True)
        },
        families=len(set(family_of)),
        p=p,
        winner=("a" if lead > 0 else "b") if lead and p is not None and p < 1 - CONFIDENCE else None,
    )
