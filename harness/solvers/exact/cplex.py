"""CPLEX's branch and cut, with its default settings but for the gap."""

import time
from typing import Any

import numpy as np

from harness.model import Problem
from harness.solvers.cplex_model import build_model, refusal
from harness.solvers.exact.result import OPTIMALITY_GAP, ExactResult, ExactStatus

__all__ = ["refusal", "solve"]

_STATUSES: dict[str, ExactStatus] = {
    "optimal": "optimal",
    "MIP_optimal": "optimal",
    "optimal_tolerance": "optimal",
    "abort_time_limit": "time_limit",
    "MIP_time_limit_feasible": "time_limit",
    "MIP_time_limit_infeasible": "time_limit",
    "infeasible": "infeasible",
    "MIP_infeasible": "infeasible",
    "unbounded": "unbounded",
    "MIP_unbounded": "unbounded",
    "infeasible_or_unbounded": "infeasible_or_unbounded",
    "MIP_infeasible_or_unbounded": "infeasible_or_unbounded",
}
_INFINITY = 1e20


def solve(problem: Problem, time_limit: float, seed: int) -> ExactResult:
    """Solve on one thread."""
    from cplex.exceptions import CplexError

    with build_model(problem) as model:
        model.parameters.timelimit.set(time_limit)
        model.parameters.randomseed.set(seed)
        model.parameters.mip.tolerances.mipgap.set(OPTIMALITY_GAP)
        model.parameters.mip.tolerances.absmipgap.set(0.0)
        # At the default of 1e-5, big-M rows let through points that are infeasible once rounded.
        model.parameters.mip.tolerances.integrality.set(1e-7)
        start = time.perf_counter()
        try:
            model.solve()
            return _result(problem, model, time.perf_counter() - start)
        except CplexError as error:
            seconds = time.perf_counter() - start
            return ExactResult("cplex", "failed", None, None, None, 0, seconds, str(error).strip())


def _result(problem: Problem, model: Any, seconds: float) -> ExactResult:
    solution = model.solution
    status = _STATUSES.get(solution.status[solution.get_status()], "failed")
    x, objective, bound, nodes = None, None, None, 0
    if status in ("optimal", "time_limit", "failed") and solution.is_primal_feasible():
        x = np.array(solution.get_values()[: problem.n])
        objective = problem.objective(x)
    if model.problem_type[model.get_problem_type()].startswith("MI"):
        nodes = int(solution.progress.get_num_nodes_processed())
        if status in ("optimal", "time_limit") and abs(best := solution.MIP.get_best_objective()) < _INFINITY:
            bound = problem.sign * best
    elif status == "optimal":
        bound = objective
    return ExactResult("cplex", status, objective, bound, x, nodes, seconds, solution.get_status_string())
