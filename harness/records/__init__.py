"""What a run writes, and how it is read back."""

from harness.records.run import FORMAT_VERSION, RoundRecord, RunRecord, SolveRecord, Status

__all__ = ["FORMAT_VERSION", "RoundRecord", "RunRecord", "SolveRecord", "Status"]
