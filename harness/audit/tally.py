"""From the verdicts on cuts to a run's record."""

import math
import time
from collections import Counter
from collections.abc import Collection, Sequence

from harness.arrays import Floats
from harness.audit.auditor import Auditor
from harness.audit.judge import Fault
from harness.model import Cut, Problem
from harness.model.cut_json import cut_from_json, cut_to_json, with_names
from harness.model.scaling import natural_scaling
from harness.records import Refutation, RunRecord, Status, Verdict
from harness.solvers.exact.search import search_below

#: The share of an audit's budget, on top of it, for the bound on a reformulation; and that bound's noise.
_FORMULATION_SHARE, _BOUND_ERROR = 0.3, 5e-5
#: The characters of a cut that a message shows.
_LONGEST_CUT = 200


def record_faults(record: RunRecord, faults: Sequence[Fault]) -> None:
    """Mark the run invalid, and keep the first refutation for its author."""
    if not faults or record.refutation is not None:
        return
    cut, reason, point = faults[0]
    stored = cut_to_json(cut)
    record.refutation = Refutation(
        separator=cut.source,
        round=cut.round,
        number=cut.number if cut.number >= 0 else None,
        reason=reason,
        cut={key: stored[key] for key in ("index", "value", "rhs")},
        violation=None if point is None else cut.violation(point),
        point=None if point is None else point.tolist(),
    )
    earlier = [record.message] if record.status is Status.INVALID and record.message != reason else []
    record.status, record.message = Status.INVALID, "; ".join([record.refutation.sentence(), *earlier])


def name_refutation(record: RunRecord, problem: Problem) -> None:
    """Where the model has names, show its refuted cut with them."""
    if record.refutation and problem.names and "names" not in (stored := record.refutation.cut):
        record.refutation.cut, words = with_names(stored, problem), problem.describe(cut_from_json(stored))
        record.message += (
            f"; the cut is {words if len(words) <= _LONGEST_CUT else words[:_LONGEST_CUT] + ' ...'}"
        )


def tally(record: RunRecord, cuts: Sequence[Cut], faults: Sequence[Fault] = ()) -> None:
    """Count the verdicts on the cuts that entered the master. `faults` are those newly found among them."""
    if not record.trace or not record.counts_cuts:
        return
    last = len(record.trace) - 1
    counts = Counter((min(cut.round, last), cut.verdict) for cut in cuts)
    for number, entry in enumerate(record.trace):
        entry.certified_cuts, entry.confirmed_cuts = (
            counts[number, Verdict.CERTIFIED],
            counts[number, Verdict.CONFIRMED],
        )
        entry.uncertified_cuts = entry.confirmed_cuts + counts[number, Verdict.UNCONFIRMED]
    for fault in faults:
        record.trace[min(fault.cut.round, last)].invalid_cuts += 1
    record_faults(record, sorted(faults, key=lambda fault: fault.cut.number))
    verdicts = {verdict for _, verdict in counts if verdict} | {
        record.formulation_verdict or Verdict.CERTIFIED
    }
    record.verdict = Verdict.REFUTED if record.refutation else Verdict.worst(verdicts)
    record.keeps_only_an_optimum = any(cut.optimal_only for cut in cuts)


def audit_formulation(original: Problem, record: RunRecord, seconds: float) -> None:
    """Where only its author vouches for a reformulation, a solver checks the run's bound on the original."""
    if record.formulation_verdict is not Verdict.UNCONFIRMED or not record.trace:
        return
    start, scaling = time.perf_counter(), natural_scaling(original)
    bounds = [original.sign * entry.bound for entry in record.trace if entry.bound is not None]
    bound = max(bounds, default=-math.inf)
    bound -= _BOUND_ERROR * max(abs(bound - original.c0), scaling.objective / 100)
    found = search_below(
        scaling,
        math.inf if record.status is Status.INTEGER_INFEASIBLE else bound,
        _FORMULATION_SHARE * seconds,
    )
    record.audit_seconds += time.perf_counter() - start
    if found.x is not None:
        record.formulation_verdict, record.status = Verdict.REFUTED, Status.INVALID
        record.message = (
            f"on the reformulation, the bound passes a solution of value {original.objective(found.x):.10g}"
        )
    elif found.excluded_by:
        record.formulation_verdict = Verdict.CONFIRMED


def audit_run(
    problem: Problem,
    record: RunRecord,
    cuts: Sequence[Cut],
    active: Collection[int],
    seconds: float,
    solutions: Sequence[Floats] = (),
) -> None:
    """Audit the run's unconfirmed cuts within the budget, and bring its record up to date."""
    faults: list[Fault] = []
    if seconds > 0 and any(cut.verdict is Verdict.UNCONFIRMED for cut in cuts):
        start, auditor = time.perf_counter(), Auditor(problem, cuts, active)
        auditor.run(seconds, solutions)
        faults, record.audit_seconds = auditor.faults, record.audit_seconds + time.perf_counter() - start
    tally(record, cuts, faults)
