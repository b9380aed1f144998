"""Choosing the master and the CGCP solver for an instance, before any run."""

import importlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from harness.cones import ConeProduct
from harness.errors import UnsupportedError
from harness.model import Problem
from harness.root.settings import RunSettings
from harness.separators.lift_and_project.cgcp import cgcp_variables
from harness.solvers import cplex_model
from harness.solvers.base import installed_version
from harness.solvers.registry import CGCP_SOLVERS

_PACKAGES = {"cplex": "cplex", "highs": "highspy", "scip": "pyscipopt"} | {
    name: solver.package for name, solver in CGCP_SOLVERS.items()
}


class Backends(NamedTuple):
    """The choice, and why each back end listed before it was passed over."""

    master: str
    cgcp_solver: str | None
    notes: list[str]


def _first_able(
    role: str, names: Sequence[str], refusal: Callable[[str], str | None], notes: list[str]
) -> str:
    reasons: list[str] = []
    for name in names:
        if (reason := refusal(name)) is None:
            notes += reasons
            return name
        reasons.append(f"{name}: {reason}")
    raise UnsupportedError(f"no {role} can run this instance ({'; '.join(reasons)})")


def choose_backends(problem: Problem, settings: RunSettings, baseline: bool = False) -> Backends:
    """The first master and CGCP solver in the settings that are installed, licensed and fit.

    The baseline needs CPLEX and nothing else. All other methods share the instance's choice.
    """
    if baseline:
        if reason := cplex_model.refusal(problem):
            raise UnsupportedError(f"cplex: {reason}")
        return Backends("cplex", None, [])
    notes: list[str] = []
    size = cgcp_variables(problem)
    master = _first_able(
        "master",
        settings.master,
        lambda name: cplex_model.refusal(problem) if name == "cplex" else None,
        notes,
    )
    solver = _first_able(
        "CGCP solver",
        settings.cgcp_solver,
        lambda name: CGCP_SOLVERS[name].refusal(problem.cones, size),
        notes,
    )
    return Backends(master, solver, notes)


def backend_versions() -> dict[str, str]:
    """The version of each installed back end. That of `batch` is Numba's."""
    return {name: version for name, package in _PACKAGES.items() if (version := installed_version(package))}


def describe_backends() -> list[dict[str, Any]]:
    """Each back end's name, role, version, whether it can be used, and its limit."""
    versions, rows = backend_versions(), []
    for name in _PACKAGES:
        available, limit = name in versions, None
        if not available:
            limit = "not installed"
        elif name == "cplex" and cplex_model.is_size_limited():
            limit = f"Community Edition: {cplex_model.COMMUNITY_LIMIT} variables and constraints"
        elif name in CGCP_SOLVERS:
            available = CGCP_SOLVERS[name].refusal(ConeProduct(), 0) is None
            limit = CGCP_SOLVERS[name].licence_refusal(2**31)
        role = {"cplex": "master, baseline, exact solves", "highs": "master", "scip": "exact solves"}.get(
            name, "CGCP"
        )
        limit = limit and limit.removeprefix("over the ")
        rows.append(
            {
                "name": name,
                "role": role,
                "version": versions.get(name),
                "available": available,
                "limit": limit,
            }
        )
    return rows


def warm_up(settings: RunSettings) -> None:
    """Import the solvers and compile or load the batch kernel, so that no run is timed for it."""
    for name in {*settings.master, *settings.cgcp_solver, "clarabel"}:
        if installed_version(_PACKAGES[name]):
            importlib.import_module(_PACKAGES[name])
    if "batch" in settings.cgcp_solver:
        from harness.solvers.batch import compile_kernel

        compile_kernel()
