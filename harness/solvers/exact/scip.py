"""SCIP's branch and cut."""

import time

import numpy as np

from harness.model import Problem
from harness.solvers.exact.result import (
    SCALED_GAP,
    ExactResult,
    ExactSolver,
    ExactStatus,
    Request,
)
from harness.solvers.scip_model import build_model, solution_values

STATUSES: dict[str, ExactStatus] = {
    "optimal": "optimal",
    "gaplimit": "optimal",
    "timelimit": "time_limit",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "inforunbd": "infeasible_or_unbounded",
}


class ScipExact(ExactSolver):
    """Every cone."""

    package = "pyscipopt"

    @classmethod
    def solve(cls, problem: Problem, request: Request) -> ExactResult:
        from pyscipopt import SCIP_PARAMSETTING

        model, variables, by_cuts = build_model(problem, request.careful)
        model.setParams(
            {
                "limits/time": request.time_limit,
                "limits/gap": request.gap,
                "limits/absgap": SCALED_GAP,
                "randomization/randomseedshift": request.seed,
            }
        )
        if request.cutoff < np.inf:
            model.setObjlimit(request.cutoff)
        if not request.presolve:
            model.setPresolve(SCIP_PARAMSETTING.OFF)
        start = time.perf_counter()
        try:
            model.optimize()
        except MemoryError:
            raise
        except Exception as error:  # PySCIPOpt raises nothing more specific.
            return ExactResult("scip", "failed", None, None, None, 0, time.perf_counter() - start, str(error))
        seconds, message = time.perf_counter() - start, model.getStatus()
        if message == "userinterrupt":
            raise KeyboardInterrupt
        status = STATUSES.get(message, "failed")
        if by_cuts and status in ("unbounded", "infeasible_or_unbounded"):
            status, message = "failed", "the outer approximation is unbounded or infeasible"
        x, objective, bound = None, None, None
        if status in ("optimal", "time_limit"):
            if model.getNSols():
                x = solution_values(model, model.getBestSol(), variables)
                objective = problem.objective(x)
            if not model.isInfinity(abs(model.getDualbound())):
                bound = problem.sign * model.getDualbound()
        return ExactResult("scip", status, objective, bound, x, model.getNTotalNodes(), seconds, message)
