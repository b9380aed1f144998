"""What a run writes, and how it is read back."""

from harness.records.record import FORMAT_VERSION, ProofRecord, Refutation, RoundRecord, RunRecord, Status
from harness.records.whole_solve import WholeSolve

__all__ = ["FORMAT_VERSION", "ProofRecord", "Refutation", "RoundRecord", "RunRecord", "Status", "WholeSolve"]
