"""CPLEX's branch and cut, with its default settings but for the gap."""

import time
from typing import Any

import numpy as np

from harness.model import Problem
from harness.solvers.cplex_model import CplexBackend, build_model, optimize, raise_unless_numerical
from harness.solvers.exact.result import (
    SCALED_GAP,
    ExactResult,
    ExactSolver,
    ExactStatus,
    Request,
)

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


class CplexExact(CplexBackend, ExactSolver):
    """Second-order cones."""

    @classmethod
    def solve(cls, problem: Problem, request: Request) -> ExactResult:
        from cplex.exceptions import CplexError

        with build_model(problem) as model:
            configure(model.parameters, request)
            start = time.perf_counter()
            try:
                optimize(model)
                return read_result(problem, model, time.perf_counter() - start)
            except CplexError as error:
                raise_unless_numerical(error)
                seconds = time.perf_counter() - start
                return ExactResult("cplex", "failed", None, None, None, 0, seconds, str(error).strip())


def configure(parameters: Any, request: Request) -> None:
    parameters.timelimit.set(request.time_limit)
    parameters.randomseed.set(request.seed)
    parameters.mip.tolerances.mipgap.set(request.gap)
    parameters.mip.tolerances.absmipgap.set(SCALED_GAP)
    parameters.mip.tolerances.uppercutoff.set(min(request.cutoff, 1e75))
    # At the default of 1e-5, big-M rows let through points that are infeasible once rounded.
    parameters.mip.tolerances.integrality.set(0.0 if request.careful else 1e-7)
    if request.careful:
        parameters.emphasis.numerical.set(1)
        parameters.simplex.tolerances.feasibility.set(1e-9)
        parameters.simplex.tolerances.optimality.set(1e-9)
        parameters.barrier.qcpconvergetol.set(1e-10)
    if not request.presolve:
        parameters.preprocessing.presolve.set(0)


def read_result(problem: Problem, model: Any, seconds: float, stopped: bool = False) -> ExactResult:
    """How the model's solve ended. One that a callback `stopped` counts as out of time."""
    solution = model.solution
    status = _STATUSES.get(solution.status[solution.get_status()], "time_limit" if stopped else "failed")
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
