"""CVXPY's interface of a solver, around a function that solves a `Problem`."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from harness.arrays import Floats
from harness.formats.objects.cvxpy import conic_problem, recipient_class
from harness.model import Problem

_CONSTANT = "cutbench_constant"


class Answer(NamedTuple):
    """`status` is one of CVXPY's, or None if the solve failed for the reason in `message`."""

    status: str | None
    message: str
    value: float | None
    x: Floats | None
    seconds: float
    nodes: int
    record: object


def solver_for(solve: Callable[[Problem, bool, Mapping[str, Any]], Answer]) -> Any:
    """`solve` gets the problem, whether to be verbose, and the other keywords of `cvxpy.Problem.solve`."""
    import cvxpy as cp
    from cvxpy import settings
    from cvxpy.reductions.solution import Solution, failure_solution

    class Solver(recipient_class()):  # type: ignore[misc]
        def apply(self, problem: Any) -> tuple[dict[str, Any], Any]:
            data, inverse_data = super().apply(problem)
            # A relative gap is of the whole objective.
            data[_CONSTANT] = float(np.ravel(inverse_data[settings.OFFSET])[0])
            return data, inverse_data

        def solve_via_data(
            self,
            data: dict[str, Any],
            warm_start: bool,
            verbose: bool,
            solver_opts: Any,
            solver_cache: Any = None,
        ) -> Answer:
            columns = np.arange(len(data["c"]))
            problem = conic_problem(data, data[_CONSTANT], 1.0, columns, columns[:0])
            options = {key: value for key, value in (solver_opts or {}).items() if key != "use_quad_obj"}
            answer = solve(problem, verbose, options)
            return answer if answer.x is None else answer._replace(x=answer.x[columns])

        def invert(self, answer: Answer, inverse_data: Any) -> Any:
            if answer.status is None:
                raise cp.error.SolverError(f"cutbench has no solution: {answer.message}")
            stats = {
                settings.SOLVE_TIME: answer.seconds,
                settings.NUM_ITERS: answer.nodes,
                settings.EXTRA_STATS: answer.record,
            }
            if answer.x is None:
                return failure_solution(answer.status, stats)
            # No duals is None. Up to 1.9.0, CVXPY looks for every constraint in any mapping.
            return Solution(answer.status, answer.value, {inverse_data[self.VAR_ID]: answer.x}, None, stats)

        def cite(self, data: Any) -> str:
            return "% CITATION.cff in cutbench's repository says how to cite it."

    return Solver()
