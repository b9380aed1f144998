"""The interface of a continuous conic back end."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Matrix
from harness.cones import ConeProduct, Free, Zero
from harness.model import Problem
from harness.solvers.backend import Backend
from harness.timing import Stopwatch


class SolveStatus(StrEnum):
    """How a solve ended."""

    OPTIMAL = "optimal"
    #: There is an answer, to a looser tolerance than was asked for.
    INACCURATE = "inaccurate"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    STALLED = "stalled"
    TIME_LIMIT = "time_limit"
    #: It was not tried, since it would take gigabytes.
    TOO_LARGE = "too_large"
    FAILED = "failed"

    @property
    def solved(self) -> bool:
        """Whether there is an answer."""
        return self in (SolveStatus.OPTIMAL, SolveStatus.INACCURATE)


@dataclass(frozen=True, eq=False)
class ConicProgram:
    """min c'w with w in `variable_cones` and Aw + b in `row_cones`.

    Its dual has the same shape: max -b'y with y in the dual of `row_cones` and c - A'y in the dual of
    `variable_cones`.
    """

    c: Floats
    A: sparse.csc_array
    b: Floats
    variable_cones: ConeProduct
    row_cones: ConeProduct

    def dual(self) -> "ConicProgram":
        """The dual as a minimisation, whose optimum is minus this program's."""
        transposed = sparse.csc_array(-self.A.T)
        return ConicProgram(self.b, transposed, self.c, self.row_cones.dual, self.variable_cones.dual)


@dataclass
class Solution:
    """A back end's answer. `y`, the rows' multipliers, is there only if the back end computes it well."""

    status: SolveStatus
    w: Floats = field(default_factory=lambda: np.zeros(0))
    y: Floats | None = None
    iterations: int = 0
    building: Stopwatch = field(default_factory=Stopwatch)
    solving: Stopwatch = field(default_factory=Stopwatch)


class TooCostly(Exception):
    """A back end will not set up for a problem, since its factor would be too large."""


class CgcpSolver(Backend, ABC):
    """A back end for CGCPs."""

    #: Whether it has a `together`, which solves many splits at once.
    has_together: ClassVar[bool] = False

    @classmethod
    def solves_together(cls, cones: ConeProduct) -> bool:
        """Whether `together` takes these cones."""
        return False

    @classmethod
    def refusal(cls, cones: ConeProduct, variables: int) -> str | None:
        """Why it cannot solve a program with these cones and this many variables, or None if it can."""
        return cls.basic_refusal(cones) or cls.missing_licence() or cls.licence_refusal(variables)

    @classmethod
    def licence_refusal(cls, variables: int) -> str | None:
        """Why the licence at hand does not cover this many variables, or None if it does."""
        return None

    @classmethod
    def set_up_failure(cls) -> str:
        """What went wrong in `warm_up`, if anything."""
        return ""

    @classmethod
    @abstractmethod
    def one_by_one(cls) -> "ConicSolver":
        """The solver for single CGCPs."""

    @classmethod
    def together(cls, problem: Problem, normals: Matrix | None = None, most_seconds: float = math.inf) -> Any:
        """The solver for all of a round's splits at once: on variables, and on the rows of `normals`."""
        raise NotImplementedError


class ConicSolver(CgcpSolver):
    """Solves `ConicProgram`s on one thread."""

    @classmethod
    def one_by_one(cls) -> "ConicSolver":
        return cls()

    @abstractmethod
    def solve(self, program: ConicProgram, time_limit: float = math.inf) -> Solution:
        """Never raises for a numerical failure: that is a status."""


def relaxation_program(problem: Problem) -> ConicProgram:
    """The problem without integrality and without its objective constant."""
    row_cones = ConeProduct([Zero(len(problem.e)), *problem.cones])
    free = ConeProduct([Free(problem.n)])
    return ConicProgram(problem.c, sparse.csc_array(problem.rows), -problem.rows_rhs, free, row_cones)
