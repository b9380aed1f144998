"""The choice of a solver for a solve whose answer is checked."""

from collections.abc import Sequence

from harness.domain.gate_rules import needs_branching
from harness.errors import UnsupportedError
from harness.model import Problem
from harness.solvers.registry import CONIC, backend_class

#: In order of preference. Gurobi must be asked for, since its free licence takes few problems.
DEFAULT_SOLVERS = ("cplex", "scip")


def able_solvers(problem: Problem, first: str | None = None) -> list[str]:
    """Those that are installed, licensed and take the problem, in order of preference after `first`."""
    names = dict.fromkeys((first, *DEFAULT_SOLVERS) if first else DEFAULT_SOLVERS)
    return [name for name in names if not backend_class("branch and cut", name).refusal(problem)]


def choose_solver(problem: Problem, choices: Sequence[str] = ()) -> str:
    """The first of the choices, or of the default ones, that is installed, licensed and takes the problem."""
    if not choices and needs_branching(problem):
        return CONIC
    reasons = []
    for name in choices or DEFAULT_SOLVERS:
        if (reason := backend_class("branch and cut", name).refusal(problem)) is None:
            return name
        reasons.append(f"{name}: {reason}")
    raise UnsupportedError(f"no solver can take {problem.name} ({'; '.join(reasons)})")
