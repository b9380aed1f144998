"""The mark on times that were not all measured alike."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from harness.records.record import RunRecord
from harness.report.wording import counted, listed

_MARK = "†"


class Mixing(NamedTuple):
    methods: set[str]
    #: What is mixed, in sentences that stand without the mark.
    reasons: list[str]

    @property
    def notes(self) -> list[str]:
        return [f"{_MARK} {reason}" for reason in self.reasons]

    def mark(self, method: str) -> str:
        return _MARK * (method in self.methods)

    def added_to(self, caption: str) -> str:
        """A figure is passed on without the tables' notes, so one that shows times says this by itself."""
        return " ".join([caption, *self.reasons])


def mixed_times(runs: Iterable[RunRecord]) -> Mixing:
    """The methods whose runs had several CGCP solvers; and every method, if the runs had several machines."""
    solvers: dict[str, set[str]] = defaultdict(set)
    machines: dict[str, list[str]] = defaultdict(list)
    for run in runs:
        used = run.cgcp_solver and any(run.column("cgcp_solve_cpu_seconds"))
        solvers[run.method].update([str(run.cgcp_solver)] if used else [])
        if cpu := run.provenance.get("cpu"):
            machines[str(cpu)].append(run.method)
    marked = [method for method, names in solvers.items() if len(names) > 1]
    reasons = []
    if marked:
        names = listed(sorted(name for method in marked for name in solvers[method]))
        reasons.append(f"The times of {listed(marked)} mix CGCP solvers: {names}.")
    if len(machines) > 1:
        uses = (f"{_runs(methods, len(solvers))} on {cpu}" for cpu, methods in sorted(machines.items()))
        reasons.append(f"The times mix machines: {'; '.join(uses)}.")
    return Mixing(set(solvers if len(machines) > 1 else marked), reasons)


def _runs(methods: list[str], all_methods: int) -> str:
    """A machine's runs, given by their methods. Where these are few, they are the odd ones out, and named."""
    names = dict.fromkeys(methods)
    return counted(len(methods), "run") + f" of {listed(names)}" * (2 * len(names) <= all_methods)
