"""The mark on times that were not all measured alike."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from harness.records.run import RunRecord
from harness.report.wording import counted, listed

_MARK = "†"


class Mixing(NamedTuple):
    methods: set[str]
    notes: list[str]

    def mark(self, method: str) -> str:
        return _MARK * (method in self.methods)


def mixed_times(runs: Iterable[RunRecord]) -> Mixing:
    """The methods whose runs had several CGCP solvers; and every method, if the runs had several machines."""
    solvers: dict[str, set[str]] = defaultdict(set)
    machines: Counter[str] = Counter()
    for run in runs:
        used = run.cgcp_solver and any(run.column("cgcp_solve_cpu_seconds"))
        solvers[run.method].update([str(run.cgcp_solver)] if used else [])
        if cpu := run.provenance.get("cpu"):
            machines[str(cpu)] += 1
    marked = [method for method, names in solvers.items() if len(names) > 1]
    notes = []
    if marked:
        names = listed(sorted(name for method in marked for name in solvers[method]))
        notes.append(f"{_MARK} The times of {listed(marked)} mix CGCP solvers: {names}.")
    if len(machines) > 1:
        uses = listed(f"{counted(count, 'run')} on {cpu}" for cpu, count in sorted(machines.items()))
        notes.append(f"{_MARK} The times mix machines: {uses}.")
    return Mixing(set(solvers if len(machines) > 1 else marked), notes)
