"""What every back end declares, and the one place where each is registered.

An entry is `module:Class`, imported when it is first needed. The order is that of `cutbench solvers`.
"""

import importlib
import importlib.metadata
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from harness.errors import InputError

if TYPE_CHECKING:
    from harness.cones import Cone, ConeProduct

Role = Literal["master", "baseline", "exact solver", "tree", "CGCP solver"]

REGISTRY: dict[Role, dict[str, str]] = {
    "master": {
        "cplex": "harness.root.masters.cplex:CplexMaster",
        "cplex-filtered": "harness.root.masters.cplex:CplexFiltered",
        "gurobi": "harness.root.masters.gurobi:GurobiMaster",
        "highs": "harness.root.masters.highs:HighsMaster",
    },
    "baseline": {
        "cplex": "harness.root.masters.cplex:CplexBaseline",
        "cplex-default": "harness.root.masters.cplex:CplexDefault",
        "gurobi-default": "harness.root.masters.gurobi:GurobiDefault",
        "scip": "harness.root.masters.scip:ScipDefault",
    },
    "exact solver": {
        "cplex": "harness.solvers.exact.cplex:CplexExact",
        "scip": "harness.solvers.exact.scip:ScipExact",
    },
    "tree": {
        "scip": "harness.solvers.trees.scip:ScipTree",
        "cplex": "harness.solvers.trees.cplex:CplexTree",
        "gurobi": "harness.solvers.trees.gurobi:GurobiTree",
    },
    "CGCP solver": {
        "gurobi": "harness.solvers.gurobi:Gurobi",
        "mosek": "harness.solvers.mosek:Mosek",
        "clarabel": "harness.solvers.clarabel:ClarabelOnMcp",
        "batch": "harness.solvers.batched:Batch",
    },
}


def backend_class(role: Role, name: str) -> Any:
    """The back end that is registered under this name."""
    if name not in REGISTRY[role]:
        raise InputError(f"unknown {role} {name!r}; choose from {', '.join(REGISTRY[role])}")
    module, _, attribute = REGISTRY[role][name].partition(":")
    return getattr(importlib.import_module(module), attribute)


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
