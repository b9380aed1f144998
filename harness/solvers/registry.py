"""The one place where back ends are registered.

An entry is `module:Class`, imported when it is first needed. The order is that of `cutbench solvers`.
"""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal

from harness.errors import InputError

Role = Literal["master", "baseline", "branch and cut", "CGCP solver"]

#: Our own tree, and the choice between that and SCIP.
CONIC, AUTO, SECOND_CHOICE = "conic", "auto", "scip"

REGISTRY: dict[Role, dict[str, str]] = {
    "master": {
        "cplex": "harness.solvers.cplex.master:CplexMaster",
        "cplex-filtered": "harness.solvers.cplex.master:CplexFiltered",
        "gurobi": "harness.solvers.gurobi.master:GurobiMaster",
        "highs": "harness.solvers.highs.master:HighsMaster",
    },
    "baseline": {
        "cplex": "harness.solvers.cplex.master:CplexBaseline",
        "cplex-default": "harness.solvers.cplex.master:CplexDefault",
        "gurobi-default": "harness.solvers.gurobi.master:GurobiDefault",
        "scip": "harness.solvers.scip.master:ScipDefault",
    },
    "branch and cut": {
        AUTO: "harness.tree.backend:Conic",
        CONIC: "harness.tree.backend:Conic",
        "scip": "harness.solvers.scip.branch_and_cut:ScipBranchAndCut",
        "cplex": "harness.solvers.cplex.branch_and_cut:CplexBranchAndCut",
        "gurobi": "harness.solvers.gurobi.branch_and_cut:GurobiBranchAndCut",
    },
    "CGCP solver": {
        "gurobi": "harness.solvers.gurobi.cgcp:Gurobi",
        "mosek": "harness.solvers.mosek:Mosek",
        "clarabel": "harness.solvers.clarabel:ClarabelOnMcp",
        "batch": "harness.solvers.batch.backend:Batch",
    },
}


def backend_class(role: Role, name: str) -> Any:
    """The back end that is registered under this name."""
    if name not in REGISTRY[role]:
        kind = "solver" if role == "branch and cut" else role
        raise InputError(f"unknown {kind} {name!r}; choose from {', '.join(REGISTRY[role])}")
    module, _, attribute = REGISTRY[role][name].partition(":")
    return getattr(importlib.import_module(module), attribute)


@contextmanager
def licences_held() -> Iterator[None]:
    """A solver keeps its licence seat from its first solve to the end of this block."""
    try:
        yield
    finally:
        for role, names in REGISTRY.items():
            for name in names:
                backend_class(role, name).release()
