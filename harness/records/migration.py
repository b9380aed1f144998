"""Bringing a record of an earlier format version up to date."""

from harness.records.run import RunRecord, Status, Verdict


def from_version_1(record: RunRecord) -> None:
    """Version 1 had no verdicts. What it does tell of them, and of a method's set-up, is filled in."""
    # A master that failed had the status of one that ended the root by itself.
    if record.status is Status.MASTER_ENDED and (
        "could not solve" in record.message or "unbounded" in record.message
    ):
        record.status = Status.NUMERICAL_FAILURE
    for entry in record.trace:
        entry.certified_cuts, entry.unsized_cuts = None, entry.other_cuts
    if any(entry.invalid_cuts for entry in record.trace):
        record.verdict = Verdict.REFUTED
    elif any(entry.uncertified_cuts for entry in record.trace):
        record.verdict = Verdict.UNCONFIRMED
    config = record.provenance.get("config")
    if isinstance(config, dict) and isinstance(method := config.get("method"), dict):
        record.own_tolerances = dict(method.get("tolerances") or {})
        record.formulation = "extended" if method.get("extended") else ""
