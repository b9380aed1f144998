"""CPLEX's branch and cut, with its default settings but for the gap."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from harness.arrays import stack_rows
from harness.model import Cut, Problem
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


def solve(problem: Problem, time_limit: float, seed: int, cuts: Sequence[Cut]) -> ExactResult:
    """The cuts become rows if the licence allows so many, and otherwise user cuts."""
    from cplex.exceptions import CplexError

    strengthened = problem.with_cuts(cuts)
    as_rows = refusal(strengthened) is None
    with build_model(strengthened if as_rows else problem) as model:
        model.parameters.timelimit.set(time_limit)
        model.parameters.randomseed.set(seed)
        model.parameters.mip.tolerances.mipgap.set(OPTIMALITY_GAP)
        model.parameters.mip.tolerances.absmipgap.set(0.0)
        # At the default of 1e-5, big-M rows let through points that are infeasible once rounded.
        model.parameters.mip.tolerances.integrality.set(1e-7)
        if not as_rows and problem.integer.any():
            _offer_as_user_cuts(model, problem, cuts)
        start = time.perf_counter()
        try:
            model.solve()
            return _result(problem, model, time.perf_counter() - start)
        except CplexError as error:
            seconds = time.perf_counter() - start
            return ExactResult("cplex", "failed", None, None, None, 0, seconds, str(error).strip())


def _offer_as_user_cuts(model: Any, problem: Problem, cuts: Sequence[Cut]) -> None:
    """Add each cut when a relaxation breaks it. CPLEX's own pool of user cuts would count as rows."""
    from cplex.callbacks import UserCutCallback

    matrix = stack_rows([cut.index for cut in cuts], [cut.value for cut in cuts], problem.n)
    rhs = np.array([cut.rhs for cut in cuts], dtype=float)
    waiting = np.ones(len(cuts), dtype=bool)

    class Pool(UserCutCallback):
        def __call__(self) -> None:
            if waiting.any():
                broken = waiting & (matrix @ np.array(self.get_values(0, problem.n - 1)) < rhs)
                waiting[broken] = False
                for k in np.flatnonzero(broken).tolist():
                    self.add([cuts[k].index.tolist(), cuts[k].value.tolist()], "G", float(rhs[k]))

    model.register_callback(Pool)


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
