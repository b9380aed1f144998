"""Whole solves of one instance that cannot both be right."""

import math
from collections import defaultdict
from collections.abc import Iterable

from harness.records.record import RunRecord, Status, run_label


def conflicts(records: Iterable[RunRecord]) -> dict[str, str]:
    """For each instance on which one solve's bound passes another's checked solution, a sentence on both."""
    by_instance = defaultdict(list)
    for run in records:
        if run.solve and run.status.finished:
            by_instance[run.instance].append(run)
    found = {}
    for instance, runs in by_instance.items():
        best, claimed = min(runs, key=_value), max(runs, key=_bound)
        assert best.solve and claimed.solve
        if _bound(claimed) - _value(best) > best.solve.tolerance + claimed.solve.tolerance:
            found[instance] = f"{run_label(claimed)} {_claim(claimed)}, but {run_label(best)} {_find(best)}"
    return found


def _sign(run: RunRecord) -> float:
    return 1.0 if run.sense == "min" else -1.0


def _value(run: RunRecord) -> float:
    if run.status is Status.UNBOUNDED:
        return -math.inf
    return math.inf if not run.solve or run.solve.objective is None else _sign(run) * run.solve.objective


def _bound(run: RunRecord) -> float:
    if run.status is Status.INFEASIBLE:
        return math.inf
    return -math.inf if not run.solve or run.solve.bound is None else _sign(run) * run.solve.bound


def _claim(run: RunRecord) -> str:
    if run.status is Status.OPTIMAL:
        return f"gives the optimum {_sign(run) * _value(run):.10g}"
    return (
        "finds no solution"
        if run.status is Status.INFEASIBLE
        else f"gives the bound {_sign(run) * _bound(run):.10g}"
    )


def _find(run: RunRecord) -> str:
    if run.status is Status.UNBOUNDED:
        return "finds no bound"
    kind = "gives the optimum" if run.status is Status.OPTIMAL else "has a solution of value"
    return f"{kind} {_sign(run) * _value(run):.10g}"
