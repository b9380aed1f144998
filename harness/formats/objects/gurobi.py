"""From a `gurobipy.Model` to an algebraic model."""

from typing import Any

import numpy as np

from harness.errors import InputError
from harness.formats.algebraic import OBJECTIVE, AlgebraicModel
from harness.formats.expressions import Expression, add_to, quadratic, variable


def extract(model: Any) -> tuple[AlgebraicModel, list[Any]]:
    """The model, and its variables."""
    model.update()
    _refuse_the_rest(model)
    variables, linear, quadratics = model.getVars(), model.getConstrs(), model.getQConstrs()

    def listed(attribute: str, objects: list[Any]) -> list[Any]:
        return list(model.getAttr(attribute, objects)) if objects else []

    kinds = np.array(listed("VType", variables))
    lower, upper = (np.array(listed(bound, variables)) for bound in ("LB", "UB"))
    senses = np.array(listed("Sense", linear) + listed("QCSense", quadratics), dtype=str)
    sides = np.array(listed("RHS", linear) + listed("QCRHS", quadratics), dtype=float)
    matrix = model.getA().tocoo()
    nonlinear = {len(linear) + k: _expression(model.getQCRow(row)) for k, row in enumerate(quadratics)}
    if model.NumQNZs:
        nonlinear[OBJECTIVE] = _products(model.getObjective())
    result = AlgebraicModel(
        names=listed("VarName", variables),
        lower=np.where(kinds == "B", np.maximum(lower, 0), lower),
        upper=np.where(kinds == "B", np.minimum(upper, 1), upper),
        integer=np.isin(kinds, ["B", "I", "N"]),
        costs=np.array(listed("Obj", variables)),
        row_names=listed("ConstrName", linear) + listed("QCName", quadratics),
        row_lower=np.where(senses == "<", -np.inf, sides),
        row_upper=np.where(senses == ">", np.inf, sides),
        entries=(matrix.row, matrix.col, matrix.data),
        nonlinear=nonlinear,
        semicontinuous=np.flatnonzero(np.isin(kinds, ["S", "N"])).tolist(),
        constant=model.ObjCon,
        sense="min" if model.ModelSense > 0 else "max",
    )
    return result, variables


def _refuse_the_rest(model: Any) -> None:
    from gurobipy import GRB

    if model.NumGenConstrs:
        first = model.getGenConstrs()[0]
        kind = "an indicator" if first.GenConstrType == GRB.GENCONSTR_INDICATOR else "a general"
        raise InputError(f"row {first.GenConstrName!r} is {kind} constraint, which no cone expresses")
    if model.NumSOS:
        member = model.getSOS(model.getSOSs()[0])[1][:1]
        raise InputError(f"the SOS constraint on {[v.VarName for v in member]} is one that no cone expresses")
    if model.NumObj > 1 or model.IsMultiObj or model.NumScenarios or model.NumPWLObjVars:
        raise InputError("the model has several objectives or scenarios, or a piecewise-linear objective")


def _products(expression: Any) -> Expression:
    return quadratic(
        (expression.getVar1(k).index, expression.getVar2(k).index, expression.getCoeff(k))
        for k in range(expression.size())
    )


def _expression(expression: Any) -> Expression:
    total, linear = _products(expression), expression.getLinExpr()
    for k in range(linear.size()):
        add_to(total, variable(linear.getVar(k).index), linear.getCoeff(k))
    return total
