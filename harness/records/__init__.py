"""What a run writes, and how it is read back."""

from harness.records.run import (
    FORMAT_VERSION,
    Refutation,
    RoundRecord,
    RunRecord,
    SolveRecord,
    Status,
    Verdict,
)

__all__ = ["FORMAT_VERSION", "Refutation", "RoundRecord", "RunRecord", "SolveRecord", "Status", "Verdict"]
