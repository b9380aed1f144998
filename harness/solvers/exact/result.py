"""What a solve to optimality returns."""

from dataclasses import dataclass
from typing import Literal

from harness.arrays import Floats

ExactStatus = Literal["optimal", "time_limit", "infeasible", "unbounded", "infeasible_or_unbounded", "failed"]

#: A solve is optimal once its relative gap is this small. CPLEX's default of 1e-4 would hide small root gaps.
OPTIMALITY_GAP = 1e-6


@dataclass(frozen=True)
class ExactResult:
    """`objective` and `bound` are in the file's sense. `x` is feasible to the solver's tolerance only."""

    solver: str
    status: ExactStatus
    objective: float | None
    bound: float | None
    x: Floats | None
    nodes: int
    seconds: float
    #: The solver's own words on how it ended.
    message: str = ""
