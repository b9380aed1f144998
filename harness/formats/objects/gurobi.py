"""From a `gurobipy.Model` to an algebraic model."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from harness.errors import InputError
from harness.formats.algebraic import OBJECTIVE, AlgebraicModel, FormatWarning, row_label
from harness.formats.constraints import Indicator, OrderedSet
from harness.formats.expressions import Expression, NotConicError, add_to, variable
from harness.formats.objects.counts import require_all_read
from harness.formats.objects.gurobi_expressions import linear_terms, products, quadratic_row, tree

#: Counts and flags that follow from the others, that are about a solve, or that count cancelled products.
_NOT_COMPARED = (
    "IsConvex", "IsMIP", "IsQCP", "IsQP", "NumObj", "NumObjPasses", "NumQCNZs", "NumQNZs", "NumStart",
)  # fmt: skip
_USER_CUT = -1


class _Row(NamedTuple):
    name: str
    expression: Expression
    sense: str
    side: float
    indicator: Indicator | None = None


def extract(model: Any) -> tuple[AlgebraicModel, list[Any]]:
    """The model, and its variables."""
    model.update()
    _refuse_the_rest(model)
    variables, linear = model.getVars(), model.getConstrs()

    def listed(attribute: str, objects: list[Any]) -> list[Any]:
        return list(model.getAttr(attribute, objects)) if objects else []

    squared = [
        _Row(row.QCName, quadratic_row(model.getQCRow(row)), row.QCSense, row.QCRHS)
        for row in model.getQConstrs()
    ]
    trees, general = list(_tree_rows(model)), list(_general_rows(model))
    rows = [*squared, *trees, *general]
    kinds = np.array(listed("VType", variables))
    lower, upper = (np.array(listed(bound, variables)) for bound in ("LB", "UB"))
    senses = np.array(listed("Sense", linear) + [row.sense for row in rows], dtype=str)
    sides = np.array(listed("RHS", linear) + [row.side for row in rows], dtype=float)
    is_user_cut = np.pad(np.array(listed("Lazy", linear)) == _USER_CUT, (0, len(rows)))
    if is_user_cut.any():
        warnings.warn("rows with Lazy = -1 are user cuts, so they are left out", FormatWarning, stacklevel=2)
    matrix = model.getA().tocoo()
    objective_tree = _objective_tree(model)
    nonlinear = {len(linear) + k: row.expression for k, row in enumerate(rows)}
    if objective := add_to(_objective_products(model), objective_tree or {}):
        nonlinear[OBJECTIVE] = objective
    result = AlgebraicModel(
        names=listed("VarName", variables),
        lower=np.where(kinds == "B", np.maximum(lower, 0), lower),
        upper=np.where(kinds == "B", np.minimum(upper, 1), upper),
        integer=np.isin(kinds, ["B", "I", "N"]),
        costs=np.array(listed("Obj", variables)),
        row_names=listed("ConstrName", linear) + [row.name for row in rows],
        row_lower=np.where((senses == "<") | is_user_cut, -np.inf, sides),
        row_upper=np.where((senses == ">") | is_user_cut, np.inf, sides),
        entries=(matrix.row, matrix.col, matrix.data),
        nonlinear=nonlinear,
        semicontinuous=np.flatnonzero(np.isin(kinds, ["S", "N"])).tolist(),
        indicators={len(linear) + k: row.indicator for k, row in enumerate(rows) if row.indicator},
        ordered_sets=list(_ordered_sets(model)),
        constant=model.ObjCon,
        sense="min" if model.ModelSense > 0 else "max",
    )
    read = {
        "NumVars": len(variables),
        "NumBinVars": int((kinds == "B").sum()),
        "NumIntVars": int((kinds != "C").sum()),
        "NumConstrs": len(linear),
        "NumNZs": matrix.nnz,
        "NumQConstrs": len(squared),
        "NumNLConstrs": len(trees),
        "NumGenConstrs": len(general),
        "NumSOS": len(result.ordered_sets),
    }
    counted = _counts(model)
    if rows or model.NumQNZs or objective_tree is not None:  # Gurobi sets the flag for quadratics too.
        counted.pop("IsNLP", None)
    require_all_read("Gurobi", counted, read)
    return result, variables


def _counts(model: Any) -> dict[str, float]:
    """Every count and flag that this version of Gurobi has, so that none from a later one is missed."""
    from gurobipy import GRB, GurobiError

    counts = {}
    for name in dir(GRB.Attr):
        if name.startswith(("Num", "Is")) and name not in _NOT_COMPARED:
            with suppress(AttributeError, GurobiError):
                counts[name] = model.getAttr(name)
    return counts


def _refuse_the_rest(model: Any) -> None:
    from gurobipy import GRB

    for row in model.getGenConstrs():
        if row.GenConstrType not in (GRB.GENCONSTR_INDICATOR, getattr(GRB, "GENCONSTR_NL", None)):
            raise InputError(f"row {row.GenConstrName!r} is a general constraint, which no cone expresses")
    if model.NumObj > 1 or model.IsMultiObj or model.NumScenarios or model.NumPWLObjVars:
        raise InputError("the model has several objectives or scenarios, or a piecewise-linear objective")


def _tree_rows(model: Any) -> Iterator[_Row]:
    """Non-linear constraints, which Gurobi has since version 14."""
    for number, row in enumerate(model.getNLConstrs() if hasattr(model, "getNLConstrs") else ()):
        expression = _translated(row_label(row.NLCName, number), *model.getNLConstrLHSAdv(row))
        yield _Row(row.NLCName, expression, row.NLCSense, row.NLCRHS)


def _general_rows(model: Any) -> Iterator[_Row]:
    """Indicators, and constraints `y = f(x)`."""
    from gurobipy import GRB

    for number, row in enumerate(model.getGenConstrs()):
        if row.GenConstrType == GRB.GENCONSTR_INDICATOR:
            switch, value, terms, sense, side = model.getGenConstrIndicator(row)
            yield _Row(
                row.GenConstrName, linear_terms(terms), sense, side, Indicator(switch.index, int(value))
            )
            continue
        defined, *nodes = model.getGenConstrNLAdv(row)
        expression = _translated(row_label(row.GenConstrName, number), *nodes)
        yield _Row(row.GenConstrName, add_to(expression, variable(defined.index), -1.0), "=", 0.0)


def _ordered_sets(model: Any) -> Iterator[OrderedSet]:
    for number, ordered in enumerate(model.getSOSs(), start=1):
        width, members, weights = model.getSOS(ordered)
        yield OrderedSet.by_weight(f"sos{number}", width, [member.index for member in members], weights)


def _objective_tree(model: Any) -> Expression | None:
    nodes = model.getNLObjAdv() if hasattr(model, "getNLObjAdv") else ((), (), ())
    return _translated("the objective", *nodes) if len(nodes[0]) else None


def _objective_products(model: Any) -> Expression:
    if not model.NumQNZs:
        return {}
    if not hasattr(objective := model.getObjective(), "getVar1"):
        # Beside an expression tree, Gurobi shows the quadratic terms only in a copy without that tree.
        with model.copy() as copy:
            copy.delNLObj()
            copy.update()
            return products(copy.getObjective())
    return products(objective)


def _translated(label: str, *nodes: Any) -> Expression:
    try:
        return tree(*nodes)
    except NotConicError as error:
        raise InputError(f"{label} {error}") from None
    except RecursionError:
        raise InputError(f"{label} is nested too deeply") from None
