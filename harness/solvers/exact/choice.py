"""The exact solvers by name, and the choice of one."""

from collections.abc import Sequence

from harness.errors import InputError, UnsupportedError
from harness.model import Problem
from harness.solvers.exact import cplex, scip

#: In order of preference. Each module has `refusal` and `solve`.
EXACT_SOLVERS = {"cplex": cplex, "scip": scip}


def able_exact_solvers(problem: Problem) -> list[str]:
    """Those that are installed, licensed and take the problem."""
    return [name for name, solver in EXACT_SOLVERS.items() if solver.refusal(problem) is None]


def choose_exact_solver(problem: Problem, choices: Sequence[str] = tuple(EXACT_SOLVERS)) -> str:
    """The first of the choices that is installed, licensed and takes the problem."""
    reasons = []
    for name in choices:
        if name not in EXACT_SOLVERS:
            raise InputError(f"unknown exact solver {name!r}; choose from {', '.join(EXACT_SOLVERS)}")
        if (reason := EXACT_SOLVERS[name].refusal(problem)) is None:
            return name
        reasons.append(f"{name}: {reason}")
    raise UnsupportedError(f"no exact solver can take {problem.name} ({'; '.join(reasons)})")
