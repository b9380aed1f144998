"""How a whole solve ended."""

import math
from dataclasses import dataclass, field
from typing import Literal

from harness.arrays import Floats
from harness.relaxation.evidence import NO_BOUND, Bound
from harness.validity.claims import Incumbent

CheckedStatus = Literal[
    "optimal", "time_limit", "infeasible", "unbounded", "failed", "node_limit", "solver_limit"
]


@dataclass
class CheckedSolve:
    """`best` and `least` are of the minimisation, and `objective` and `bound` in the file's sense."""

    solver: str
    sign: float
    status: CheckedStatus = "time_limit"
    best: Incumbent = field(default_factory=Incumbent)
    least: Bound = NO_BOUND
    #: Why the first solve did not settle the problem, although it ended. Other solves then took over.
    doubt: str = ""
    #: Of the solves that reached the answer, and not of those that only tested it.
    nodes: int = 0
    seconds: float = 0.0
    work: float = 0.0
    solvers_work: float = 0.0
    #: Why it has no answer, or what the time limit cut short.
    message: str = ""
    interrupted: bool = False
    #: Every checked solution that was the best in its time.
    found: list[Floats] = field(default_factory=list)

    @property
    def x(self) -> Floats | None:
        return self.best.x

    @property
    def objective(self) -> float | None:
        return None if self.x is None else self.sign * self.best.value + 0.0

    @property
    def bound(self) -> float | None:
        return float(self.sign * self.least.value) + 0.0 if math.isfinite(self.least.value) else None

    @property
    def evidence(self) -> str | None:
        if self.status == "unbounded":
            return "a solution and a ray"
        return self.least.evidence and str(self.least.evidence)
