"""The interface of an exact solver: what it is asked, and what it returns."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal

from harness.arrays import Floats
from harness.model import Problem
from harness.solvers.base import ProblemBackend

ExactStatus = Literal["optimal", "time_limit", "infeasible", "unbounded", "infeasible_or_unbounded", "failed"]

#: A solve ends once its relative gap is this small. CPLEX's default of 1e-4 would hide small root gaps.
OPTIMALITY_GAP = 1e-6
#: The same near zero, for an objective that is scaled.
SCALED_GAP = 1e-9


@dataclass(frozen=True)
class Request:
    """How a back end is to solve a scaled problem."""

    time_limit: float
    seed: int = 0
    #: Only points whose minimisation is under this count, so `infeasible` means that there is none.
    cutoff: float = math.inf
    #: Use the tightest tolerances.
    careful: bool = False
    presolve: bool = True

    @property
    def gap(self) -> float:
        """The relative gap to stop at. A constant that a solver does not see may cancel most digits."""
        return 1e-3 * OPTIMALITY_GAP if self.careful else OPTIMALITY_GAP


@dataclass(frozen=True)
class ExactResult:
    """`objective` and `bound` are in the file's sense."""

    solver: str
    status: ExactStatus
    objective: float | None
    bound: float | None
    x: Floats | None
    nodes: int
    seconds: float
    #: How it ended, in words.
    message: str = ""
    #: What backs the bound or the status, besides the solver's word.
    evidence: str | None = None


class ExactSolver(ProblemBackend, ABC):
    """Branch and bound on one thread. Its answers are claims, which `harness.solvers.exact.search` checks."""

    @classmethod
    @abstractmethod
    def solve(cls, problem: Problem, request: Request) -> ExactResult:
        """Never raises for a numerical failure: that is a status."""
