"""The verdicts on cuts that were made elsewhere, and the gap that they close."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from harness.audit.judge import Fault, Judge
from harness.audit.tally import audit_run, require_audit_time
from harness.engine.cutting.recorder import gap_closed
from harness.engine.inputs import as_value
from harness.errors import InputError
from harness.formats.cut_lines import read_cuts
from harness.instances.loading import load
from harness.model import Cut, Problem
from harness.model.cut import copy_cut, malformation
from harness.model.tolerances import Tolerances
from harness.records import RunRecord
from harness.relaxation.checked import solve_relaxation
from harness.validity.claims import objective_size
from harness.verdict import Verdict


@dataclass(frozen=True)
class AuditedCuts:
    """`cuts` have their verdicts. `bound` is the conic relaxation's with those that are not refuted."""

    problem: Problem
    cuts: list[Cut]
    faults: list[Fault]
    relaxation_bound: float | None
    bound: float | None
    gap_closed: float | None
    #: For cuts from a file: the line of each.
    lines: list[int] | None = None

    @property
    def verdict(self) -> Verdict | None:
        return Verdict.overall(cut.verdict or Verdict.UNCONFIRMED for cut in self.cuts)


def audit_cuts(
    problem: Any, cuts: Sequence[Cut] | str | Path, time_limit: float = 300.0, best_known: float | None = None
) -> AuditedCuts:
    """Audit cuts, or a file of them, for anything that `run_root` takes. No certificate is needed."""
    require_audit_time(time_limit)
    loaded, given_best = load(problem), as_value(best_known)
    model, lines = loaded.problem.read_only(), None
    if isinstance(cuts, str | os.PathLike):
        numbered = read_cuts(Path(cuts), model)
        lines, cuts = [line for line, _ in numbered], [cut for _, cut in numbered]
    own = [replace(copy_cut(cut), number=k, certificate=None, tangent_of=None) for k, cut in enumerate(cuts)]
    for cut in own:
        if fault := malformation(cut, model.n):
            raise InputError(f"cut {cut.number} is not a cut: {fault}")
    with threadpool_limits(1):
        faults = Judge(model, Tolerances(), loaded.solutions).judge(own, [])
        faults += audit_run(model, RunRecord(model.name, ""), own, (), time_limit, loaded.solutions)
        before = solve_relaxation(model)
        after = solve_relaxation(model.with_cuts([c for c in own if c.verdict is not Verdict.REFUTED]))
    best = loaded.best_known if given_best is None else given_best
    closed = None
    if best is not None and before.bound is not None and after.bound is not None and before.x is not None:
        noise = Tolerances().objective * max(abs(best), objective_size(model, before.x))
        if model.sign * (after.bound - best) <= noise:
            closed = gap_closed(model.sign * after.bound, model.sign * before.bound, model.sign * best, noise)
    faults.sort(key=lambda fault: fault.cut.number)
    return AuditedCuts(model, own, faults, before.bound, after.bound, closed, lines)
