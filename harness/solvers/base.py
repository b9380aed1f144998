"""The interface of a continuous conic back end."""

import importlib.metadata
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from enum import StrEnum
from typing import ClassVar

import numpy as np
from scipy import sparse

from harness.arrays import Floats
from harness.cones import Cone, ConeProduct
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


def installed_version(package: str) -> str | None:
    """A package's version, or None if it is not installed."""
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return None


def cone_refusal(cones: ConeProduct, supported: tuple[type[Cone], ...]) -> str | None:
    """Names the first non-linear cone that is not a linear image of a supported one."""
    for cone, _ in cones.nonlinear_groups:
        if not isinstance(cone.primitive()[0], supported):
            return f"cannot take the {cone.label} cone"
    return None


class ConicSolver(ABC):
    """Solves `ConicProgram`s on one thread."""

    #: The distribution that provides it.
    package: ClassVar[str]
    #: The non-linear primitive cones that it takes.
    cones: ClassVar[tuple[type[Cone], ...]]

    @classmethod
    def refusal(cls, cones: ConeProduct, variables: int) -> str | None:
        """Why it cannot solve a program with these cones and this many variables, or None if it can."""
        if installed_version(cls.package) is None:
            return "not installed"
        return cone_refusal(cones, cls.cones) or cls.licence_refusal(variables)

    @classmethod
    def licence_refusal(cls, variables: int) -> str | None:
        """Why the licence at hand does not cover this many variables, or None if it does."""
        return None

    @classmethod  # noqa: B027
    def release(cls) -> None:
        """Give back any licence that this process holds. The next solve takes one again."""

    @abstractmethod
    def solve(self, program: ConicProgram, time_limit: float = math.inf) -> Solution:
        """Never raises for a numerical failure: that is a status."""
