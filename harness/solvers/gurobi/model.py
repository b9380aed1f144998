"""A Gurobi model for a mixed-integer problem."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from harness.arrays import Floats, Matrix, split_rows
from harness.solvers.backend import SEEDS
from harness.solvers.callbacks import CallbackGuard
from harness.solvers.formulations import ONE, SolverModel
from harness.solvers.gurobi.licence import environment

#: The parameters of a careful solve.
CAREFUL = {"NumericFocus": 3, "FeasibilityTol": 1e-9, "OptimalityTol": 1e-9}


def build_model(stated: SolverModel, seed: int, parameters: Mapping[str, float]) -> tuple[Any, list[Any]]:
    """A silent model on one thread, and its variables. Other parameters are at Gurobi's defaults."""
    from gurobipy import Model, quicksum

    model = Model(env=environment())
    model.resetParams()
    for name, value in {"OutputFlag": 0, "Threads": 1, "Seed": seed % SEEDS, **parameters}.items():
        model.setParam(name, value)
    columns = model.addMVar(
        len(stated.costs), *stated.bounds, stated.costs, np.where(stated.integer, "I", "C")
    )
    model.addMConstr(stated.rows, columns, np.where(stated.is_equation, "=", ">"), stated.sides)
    variables = columns.tolist()
    factors = dict(enumerate(variables)) | {ONE: 1.0}
    for cone in stated.quadratic_cones:
        model.addConstr(quicksum(a * factors[i] * factors[j] for (i, j), a in cone.terms().items()) <= 0)
    return model, variables


def optimize(model: Any, guard: CallbackGuard, work: Mapping[int, Callable[[], bool]] | None = None) -> None:
    """Solve, with this work for each kind of callback. Work that returns False stops the solve."""
    from gurobipy import GRB

    def callback(_: Any, where: int) -> None:
        if work and where in work:
            guard.call(work[where], model.terminate)

    guard.solve(lambda: model.optimize(callback if work else None), lambda: model.Status == GRB.INTERRUPTED)


def add_cuts(model: Any, variables: list[Any], matrix: Matrix, sides: Floats) -> None:
    """From within a callback."""
    from gurobipy import LinExpr

    for (index, value), side in zip(split_rows(matrix), sides.tolist(), strict=True):
        model.cbCut(LinExpr(value.tolist(), [variables[j] for j in index]), ">", side)
