"""The outcome of a run. Each part of a run adds what it finds, and the status is decided here alone."""

import logging
from dataclasses import dataclass, field

from harness.audit.judge import Fault, GivenFault
from harness.audit.reformulation import WrongReformulation
from harness.errors import CutbenchError, UnsupportedError
from harness.model import Problem
from harness.model.inequality import inequality
from harness.records import Refutation, RunRecord, Status
from harness.solvers.master import Ending
from harness.validity.claims import largest_violation
from harness.verdict import Verdict

#: A message shows this many characters of a cut, which is about two lines.
_LONGEST_CUT = 200


@dataclass
class Findings:
    """What is known of how a run went."""

    #: Why its rounds or its solve came to an end.
    ending: Ending = field(default_factory=lambda: Ending(Status.RUNNING))
    error: CutbenchError | None = None
    interrupted: bool = False
    #: The refuted cuts. The first is shown.
    faults: list[Fault] = field(default_factory=list)
    wrong_reformulation: str = ""
    #: Each way in which its bound or its status contradicts the best known value. The first is shown.
    contradictions: list[str] = field(default_factory=list)
    #: Why its bounds lack evidence, if they do. They are then withdrawn.
    missing_evidence: str = ""
    #: Why a solve that follows its rounds has no answer, if so.
    failed_solve: str = ""
    #: Advice and the like, for the end of the message.
    notes: list[str] = field(default_factory=list)

    def add_error(self, error: CutbenchError) -> None:
        logging.getLogger("cutbench").info("the run failed", exc_info=error)
        if isinstance(error, WrongReformulation):
            self.wrong_reformulation = str(error)
        else:
            self.error = error

    def forget(self) -> None:
        """For a second attempt, on which the first has no bearing."""
        vars(self).update(vars(Findings()))

    @property
    def is_invalid(self) -> bool:
        return self.outcome().status is Status.INVALID

    def outcome(self) -> Ending:
        """The status and its cause. The gravest finding decides."""
        if self.faults or self.wrong_reformulation:
            causes = [_refutation(fault).sentence() for fault in self.faults[:1]]
            return Ending(
                Status.INVALID, _joined(*causes, self.wrong_reformulation, *self.contradictions[:1])
            )
        if self.missing_evidence or self.failed_solve:
            return Ending(Status.NUMERICAL_FAILURE, self.missing_evidence or self.failed_solve)
        if self.contradictions:
            return Ending(Status.INVALID, self.contradictions[0])
        if self.error:
            is_unsupported = isinstance(self.error, UnsupportedError)
            return Ending(Status.UNSUPPORTED if is_unsupported else Status.ERROR, str(self.error))
        if self.interrupted and not self.ending.status.failed:
            return Ending(Status.INTERRUPTED, self.ending.message)
        return self.ending


def conclude(record: RunRecord, findings: Findings, problem: Problem, original: Problem) -> None:
    """Write the outcome into the record. `problem` is the one that the cuts are for."""
    outcome = findings.outcome()
    record.status = outcome.status
    record.message = _joined(outcome.message, *findings.notes)
    if findings.faults or findings.wrong_reformulation:
        record.verdict = Verdict.REFUTED
    elif outcome.status is Status.ERROR and record.verdict is not Verdict.UNCONFIRMED:
        record.verdict = None  # It would seem to vouch for a run that broke off.
        if record.formulation_verdict is Verdict.CERTIFIED:
            record.formulation_verdict = None
    if findings.wrong_reformulation:
        record.formulation_verdict = Verdict.REFUTED
    if findings.faults:
        fault = findings.faults[0]
        _show_refutation(record, fault, original if isinstance(fault, GivenFault) else problem)
    if findings.missing_evidence:
        record.evidence = record.formulation_bound = record.formulation_gap_closed = None
        for entry in record.trace:
            entry.bound = entry.gap_closed = None
    if outcome.status is Status.INVALID:
        record.evidence = None
    if record.solve:
        record.solve.status = outcome.status.of_a_solve
        if outcome.status in (Status.INVALID, Status.ERROR):
            record.solve.bound = record.evidence = None


def _joined(*parts: str) -> str:
    return "; ".join(part for part in parts if part)


def _refutation(fault: Fault) -> Refutation:
    cut, reason, point = fault
    return Refutation(
        separator=cut.source,
        round=cut.round,
        number=cut.number if cut.number >= 0 else None,
        reason=reason,
        cut=inequality(cut),
        violation=None if point is None else cut.violation(point),
        point=None if point is None else point.tolist(),
    )


def _show_refutation(record: RunRecord, fault: Fault, problem: Problem) -> None:
    """Keep it for the cut's author, with how nearly its point holds, and with the model's names."""
    record.refutation = refutation = _refutation(fault)
    if fault.point is not None:
        refutation.point_violation, refutation.point_violated_row = largest_violation(problem, fault.point)
    if problem.names:
        refutation.cut = inequality(fault.cut, problem)
        words = problem.describe(fault.cut)
        shown = words if len(words) <= _LONGEST_CUT else f"{words[:_LONGEST_CUT]} ..."
        record.message = _joined(record.message, f"the cut is {shown}")
