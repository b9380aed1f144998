"""From the verdicts on cuts to a run's record."""

import time
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from harness.arrays import Floats
from harness.audit.auditor import Auditor
from harness.audit.judge import Fault
from harness.model import Cut, Problem
from harness.model.claims import largest_violation
from harness.model.cut_json import cut_from_json, cut_to_json, with_names
from harness.records import Refutation, RunRecord, Status, Verdict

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


def record_violation(record: RunRecord, problem: Problem, x: Floats) -> None:
    """Note how nearly the run's solution holds in the user's model."""
    record.violation, record.violated_row = largest_violation(problem, x)


def name_refutation(record: RunRecord, problem: Problem) -> None:
    """Note how nearly the refuting point holds, and where the model has names, show the cut with them."""
    if (refutation := record.refutation) and refutation.point is not None:
        found = largest_violation(problem, np.array(refutation.point))
        refutation.point_violation, refutation.point_violated_row = found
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
