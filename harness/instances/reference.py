"""Finding a solution that is accurate enough to check cuts against."""

from dataclasses import dataclass

from harness.arrays import Floats
from harness.errors import SolverError
from harness.instances.polish import polish
from harness.instances.solutions import FEASIBILITY, is_feasible
from harness.model import Problem
from harness.solvers.exact import ExactResult, solve_exactly


@dataclass(frozen=True)
class Reference:
    """A solve, and its solution after polishing; `x` is None if the solve found none."""

    solve: ExactResult
    x: Floats | None


def find_reference(
    problem: Problem, time_limit: float, solver: str | None = None, seed: int = 0
) -> Reference:
    """Solve the problem, and polish the solution."""
    solve = solve_exactly(problem, time_limit, solver, seed)
    if solve.x is None:
        return Reference(solve, None)
    x = polish(problem, solve.x)
    if not is_feasible(problem, x):
        raise SolverError(
            f"{solve.solver}'s solution of {problem.name}, of value {solve.objective:.10g}, is infeasible "
            f"by {problem.infeasibility(x):.1e} even after polishing; {FEASIBILITY:g} is allowed"
        )
    return Reference(solve, x)
