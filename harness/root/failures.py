"""How an error ends a run."""

import logging

from harness.audit.reformulation import WrongReformulation, refute_reformulation
from harness.errors import UnsupportedError
from harness.records import RunRecord, Status


def record_error(record: RunRecord, error: Exception) -> None:
    """End the run with the error, unless it is known to be invalid."""
    logging.getLogger("cutbench").info("the run failed", exc_info=error)
    if isinstance(error, WrongReformulation):
        refute_reformulation(record, error)
    elif record.status is not Status.INVALID:
        record.status = Status.UNSUPPORTED if isinstance(error, UnsupportedError) else Status.ERROR
        record.message = str(error)
