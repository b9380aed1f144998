"""Solving a problem to optimality on one thread: with CPLEX where it fits, and with SCIP otherwise."""

from collections.abc import Sequence
from dataclasses import replace

from harness.errors import InputError, UnsupportedError
from harness.model import Problem
from harness.solvers.base import SolveStatus
from harness.solvers.exact import cplex, scip
from harness.solvers.exact.result import ExactResult
from harness.solvers.relaxation import solve_relaxation

__all__ = ["EXACT_SOLVERS", "ExactResult", "choose_exact_solver", "solve_exactly"]

#: In order of preference. Each module has `refusal` and `solve`.
EXACT_SOLVERS = {"cplex": cplex, "scip": scip}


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


def solve_exactly(
    problem: Problem, time_limit: float, solver: str | None = None, seed: int = 0
) -> ExactResult:
    """Solve the problem. A failure of the solver is a status."""
    if not time_limit > 0:
        raise InputError(f"the time limit must be positive, not {time_limit}")
    name = choose_exact_solver(problem, [solver] if solver else tuple(EXACT_SOLVERS))
    result: ExactResult = EXACT_SOLVERS[name].solve(problem, min(time_limit, 1e20), seed % 2_000_000_000)
    if result.status == "infeasible_or_unbounded":
        relaxation = solve_relaxation(problem).status
        if relaxation in (SolveStatus.OPTIMAL, SolveStatus.INFEASIBLE):
            return replace(result, status="infeasible")
    return result
