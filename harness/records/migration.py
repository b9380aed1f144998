"""Bringing a record of an earlier release up to date."""

from harness.records.record import RunRecord, Status
from harness.records.trace import Columns
from harness.verdict import Verdict


def bring_up_to_date(record: RunRecord, trace: Columns, version: int) -> None:
    if version == 1:
        _from_version_1(record, trace)
    if record.solve and not record.solve.status:  # Only the run had one.
        record.solve.status = record.status.of_a_solve


def _from_version_1(record: RunRecord, trace: Columns) -> None:
    """Version 1 had no verdicts. What it does tell of them, and of a method's set-up, is filled in."""
    # A master that failed had the status of one that ended the root by itself.
    if record.status is Status.MASTER_ENDED and (
        "could not solve" in record.message or "unbounded" in record.message
    ):
        record.status = Status.NUMERICAL_FAILURE
    trace["certified_cuts"] = [None] * len(trace["round"])
    if "other_cuts" in trace:
        trace["unsized_cuts"] = trace["other_cuts"]
    if any(trace.get("invalid_cuts", ())):
        record.verdict = Verdict.REFUTED
    elif any(trace.get("uncertified_cuts", ())):
        record.verdict = Verdict.UNCONFIRMED
    config = record.provenance.get("config")
    if isinstance(config, dict) and isinstance(method := config.get("method"), dict):
        record.own_tolerances = dict(method.get("tolerances") or {})
        record.formulation = "extended" if method.get("extended") else ""
