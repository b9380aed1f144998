"""From the verdicts on cuts to a run's record."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

from harness.arrays import Floats
from harness.audit.auditor import Auditor
from harness.audit.judge import Fault, GivenFault, refuted_by
from harness.clock import now, seconds_since
from harness.errors import InputError
from harness.model import Cut, Problem
from harness.records import RunRecord
from harness.tree.backend import Conic
from harness.validity.claims import largest_violation
from harness.verdict import Verdict


def record_violation(record: RunRecord, problem: Problem, x: Floats) -> None:
    """Note how nearly the run's solution holds in the user's model."""
    record.violation, record.violated_row = largest_violation(problem, x)


def tally(record: RunRecord, cuts: Sequence[Cut], faults: Sequence[Fault] = ()) -> None:
    """Count the verdicts on the cuts that entered the master. `faults` are those newly found among them."""
    if not record.trace or not record.counts_cuts:
        return
    last = len(record.trace) - 1
    counts = Counter((min(cut.round, last), cut.verdict) for cut in cuts)
    for number, entry in enumerate(record.trace):
        entry.certified_cuts = counts[number, Verdict.CERTIFIED]
        entry.confirmed_cuts = counts[number, Verdict.CONFIRMED]
        entry.uncertified_cuts = entry.confirmed_cuts + counts[number, Verdict.UNCONFIRMED]
    for fault in faults:
        record.trace[min(fault.cut.round, last)].invalid_cuts += 1
    record.verdict = Verdict.overall([*(verdict for _, verdict in counts), record.formulation_verdict])
    record.keeps_only_an_optimum = any(cut.optimal_only for cut in cuts)


def require_audit_time(time_limit: float) -> None:
    if not 0 < time_limit < float("inf"):
        raise InputError(f"the time limit must be a positive number of seconds, not {time_limit}")


def needs_an_audit(cuts: Sequence[Cut]) -> bool:
    return any(cut.verdict is Verdict.UNCONFIRMED or cut.conic is not None for cut in cuts if not cut.given)


def take_the_tangents_verdicts(cuts: Sequence[Cut]) -> None:
    """A conic cut's verdict is at best that of its worst tangent."""
    for cut in cuts:
        if cut.tangent_of is not None and 0 <= cut.tangent_of < len(cuts):
            first = cuts[cut.tangent_of]
            first.verdict = Verdict.worst({verdict for verdict in (first.verdict, cut.verdict) if verdict})


def audit_run(
    problem: Problem,
    record: RunRecord,
    cuts: Sequence[Cut],
    active: Collection[int],
    seconds: float,
    solutions: Sequence[Floats] = (),
    original: tuple[Problem, Sequence[Floats]] | None = None,
) -> list[Fault]:
    """Test every cut at the solutions, and audit the unconfirmed ones within the budget.

    Cuts that were carried are audited as they were given, in the `original` with its solutions.
    It counts the verdicts in the record, and returns the faults of the cuts that it refuted.
    """
    faults, points = list[Fault](), 0
    if original and (carried := [cut for cut in cuts if cut.given]):
        given = [cut.given for cut in carried if cut.given]
        binding = [k for k, cut in enumerate(carried) if cut.number in active]
        own, points = _audit(original[0], record, given, binding, seconds, original[1])
        faults += [GivenFault(replace(cut, number=carried[cut.number].number), why, x) for cut, why, x in own]
        for cut, as_given in zip(carried, given, strict=True):
            cut.verdict = as_given.verdict
    own, tested = _audit(problem, record, cuts, active, 0.0 if faults else seconds, solutions)
    faults, points = faults + own, max(points, tested)
    take_the_tangents_verdicts(cuts)
    is_assumed = any(cut.assumed and cut.verdict is Verdict.UNCONFIRMED for cut in cuts)
    record.assumed_at_points = points if is_assumed else None
    for entry in record.history or ():
        if entry.number is not None:
            entry.verdict = cuts[entry.number].verdict
    tally(record, cuts, faults)
    return sorted(faults, key=lambda fault: fault.cut.number)


def _audit(
    problem: Problem,
    record: RunRecord,
    cuts: Sequence[Cut],
    active: Collection[int],
    seconds: float,
    solutions: Sequence[Floats],
) -> tuple[list[Fault], int]:
    """The faults, and the number of solutions that the cuts were tested at."""
    faults = refuted_by(problem, [cut for cut in cuts if not cut.optimal_only], solutions)
    if faults or seconds <= 0 or not needs_an_audit(cuts):
        return faults, len(solutions)
    Conic.warm_up()  # Compiling must not use up the budget.
    start, auditor = now(), Auditor(problem, cuts, active)
    auditor.run(seconds, solutions)
    record.audit_seconds += seconds_since(start)
    return auditor.faults, auditor.points_tested
