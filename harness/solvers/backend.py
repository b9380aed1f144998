"""What every back end declares."""

import importlib
import importlib.metadata
from functools import cache
from typing import TYPE_CHECKING, ClassVar

if TYPE_CHECKING:
    from harness.cones import Cone, ConeProduct
    from harness.model import Problem

#: Solvers take a seed of 32 bits, so a larger one is taken modulo this.
SEEDS = 2_000_000_000


@cache
def installed_version(package: str) -> str | None:
    """A package's version, or None if it is not installed."""
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return None


class Backend:
    """A solver in one role. Its vendor's package is imported only inside its methods."""

    #: The distribution that provides it, which is also the module to import.
    package: ClassVar[str]
    #: Whether it is part of cutbench, so that the version of `package` is not its own.
    built_in: ClassVar[bool] = False
    #: The non-linear primitive cones that it takes. None is all.
    cones: ClassVar["tuple[type[Cone], ...] | None"] = None

    @classmethod
    def basic_refusal(cls, cones: "ConeProduct") -> str | None:
        """Why it cannot take these cones at any size, or None."""
        if installed_version(cls.package) is None:
            return "not installed"
        for cone, _ in cones.nonlinear_groups:
            if cls.cones is not None and not isinstance(cone.primitive()[0], cls.cones):
                return f"cannot take the {cone.label} cone"
        return None

    @classmethod
    def missing_licence(cls) -> str | None:
        """Why it cannot be used at all although it is installed, or None."""
        return None

    @classmethod
    def size_limit(cls) -> str | None:
        """What the licence at hand is limited to, in words, or None."""
        return None

    @classmethod
    def warm_up(cls) -> None:
        """Pay its set-up cost, so that no run is timed for it."""
        importlib.import_module(cls.package)

    @classmethod
    def release(cls) -> None:
        """Give back any licence that this process holds. The next solve takes one again."""


class ProblemBackend(Backend):
    """A back end that is given a whole problem: a master, a baseline, or one for branch and cut."""

    #: A solver whose own word gives the bound does not, since within its tolerances a gate never shuts.
    takes_gates: ClassVar[bool] = True

    @classmethod
    def refusal(cls, problem: "Problem") -> str | None:
        """Why it cannot take the problem, or None if it can."""
        from harness.domain.gate_rules import needs_branching
        from harness.model.gates import WITHOUT_BOUNDS

        if not cls.takes_gates and needs_branching(problem):
            return f"cannot take {WITHOUT_BOUNDS}, which only our own tree, conic, enforces"
        return cls.basic_refusal(problem.cones) or cls.missing_licence() or cls.size_refusal(problem)

    @classmethod
    def size_refusal(cls, problem: "Problem") -> str | None:
        """Why the licence at hand does not cover the problem, or None if it does."""
        return None
