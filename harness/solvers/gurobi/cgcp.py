"""Gurobi's barrier, as the paper sets it: one thread, no presolve, no dual variables.

Its conic duals are too poor for cuts, so it gets the CGCP itself, with the multipliers as variables.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse

from harness.cones import Free, NonNegative, SecondOrder, Zero
from harness.errors import UnsupportedError
from harness.solvers.callbacks import CallbackGuard
from harness.solvers.conic import ConicProgram, ConicSolver, Solution, SolveStatus
from harness.solvers.gurobi.licence import (
    TOO_LARGE,
    GurobiBackend,
    environment,
    licence,
    raise_unless_numerical,
)
from harness.solvers.gurobi.model import optimize


def _add_cone(model: Any, variables: list[Any]) -> None:
    """Put the variables in a second-order cone, the first as its head."""
    import gurobipy

    variables[0].LB = 0.0
    if len(variables) > 1:
        squares = gurobipy.QuadExpr()
        squares.addTerms([-1.0] + [1.0] * (len(variables) - 1), variables, variables)
        model.addQConstr(squares, "<", 0.0)


def _load(model: Any, program: ConicProgram) -> Any:
    w = model.addMVar(len(program.c), lb=-math.inf, obj=program.c)
    variables = w.tolist()
    A = sparse.csr_array(program.A)
    for cone, span in program.variable_cones.spans():
        if isinstance(cone, SecondOrder):
            _add_cone(model, variables[span])
        elif not isinstance(cone, Free):
            w[span].LB = 0.0
            w[span].UB = 0.0 if isinstance(cone, Zero) else math.inf
    for cone, span in program.row_cones.spans():
        rows = A[span]
        offsets = program.b[span]
        if isinstance(cone, Zero | NonNegative):
            model.addMConstr(rows, w, "=" if isinstance(cone, Zero) else ">", -offsets)
        elif (
            isinstance(cone, SecondOrder) and rows.indptr[1] == 0 and offsets[0] > 0 and not offsets[1:].any()
        ):
            # A ball needs no further variables, which the free licence would count.
            model.addMQConstr(sparse.csr_array(rows.T @ rows), None, "<", offsets[0] ** 2, w, w)
        elif isinstance(cone, SecondOrder):
            slacks = model.addMVar(cone.dim, lb=-math.inf)
            model.addConstr(rows @ w + offsets == slacks)
            _add_cone(model, slacks.tolist())
    return w


class Gurobi(GurobiBackend, ConicSolver):
    """The CGCP solver."""

    @classmethod
    def licence_refusal(cls, variables: int) -> str | None:
        return TOO_LARGE if variables > licence().most_variables else None

    def solve(self, program: ConicProgram, time_limit: float = math.inf) -> Solution:
        from gurobipy import GRB, GurobiError, Model

        statuses = {
            GRB.OPTIMAL: SolveStatus.OPTIMAL,
            GRB.SUBOPTIMAL: SolveStatus.INACCURATE,
            GRB.INFEASIBLE: SolveStatus.INFEASIBLE,
            GRB.UNBOUNDED: SolveStatus.UNBOUNDED,
            GRB.INF_OR_UNBD: SolveStatus.UNBOUNDED,  # The origin is feasible in every CGCP.
            GRB.ITERATION_LIMIT: SolveStatus.STALLED,
            GRB.TIME_LIMIT: SolveStatus.TIME_LIMIT,
        }
        for cone in (*program.variable_cones, *program.row_cones):
            if not (cone.linear or isinstance(cone, SecondOrder)):
                raise UnsupportedError(f"gurobi: cannot take the {cone.label} cone")
        solution = Solution(SolveStatus.FAILED)
        try:
            with Model(env=environment()) as model:
                with solution.building:
                    w = _load(model, program)
                    model.Params.TimeLimit = max(time_limit, 0.0)
                with solution.solving:
                    optimize(model, CallbackGuard())
                status = statuses.get(model.Status, SolveStatus.FAILED)
                if status.solved:
                    solution.w = np.array(w.X)
                solution.status = status
                solution.iterations = model.BarIterCount
        except GurobiError as error:
            raise_unless_numerical(error)
        return solution
