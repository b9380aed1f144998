"""From a `cplex.Cplex` to an algebraic model."""

from collections.abc import Callable
from typing import Any

import numpy as np

from harness.errors import InputError
from harness.formats.algebraic import OBJECTIVE, AlgebraicModel
from harness.formats.constraints import Indicator, OrderedSet
from harness.formats.expressions import quadratic
from harness.formats.objects.counts import require_all_read

_PROBLEM_TYPES = ("LP", "QP", "QCP", "MILP", "MIQP", "MIQCP")


def extract(model: Any) -> tuple[AlgebraicModel, list[Any]]:
    """The model, and its variables' indices."""
    _refuse_the_rest(model)
    variables, linear, quadratics = model.variables, model.linear_constraints, model.quadratic_constraints
    n, m, q = variables.get_num(), linear.get_num(), quadratics.get_num()
    if not n:
        raise InputError("the model has no variable")
    has_types = "MI" in model.problem_type[model.get_problem_type()].upper()
    kinds = np.array(list(variables.get_types()) if has_types else ["C"] * n)
    lower, upper = np.array(variables.get_lower_bounds()), np.array(variables.get_upper_bounds())
    conditional = model.indicator_constraints
    groups = [group for group in (linear, quadratics, conditional) if group.get_num()]
    senses = np.array([sense for group in groups for sense in group.get_senses()], dtype=str)
    sides = np.array([side for group in groups for side in group.get_rhs()], dtype=float)
    ranges = np.array(linear.get_range_values() if m else [], dtype=float)
    ranges = np.pad(ranges, (0, len(sides) - m)) * (senses == "R")
    rows = [
        row
        for group in groups
        for row in (linear.get_rows() if group is linear else group.get_linear_components())
    ]
    indicator_names = _names(conditional.get_names, conditional.get_num(), "i")
    nonlinear = {
        m + k: quadratic(zip(*quadratics.get_quadratic_components(k).unpack(), strict=True)) for k in range(q)
    }
    if model.objective.get_num_quadratic_nonzeros():
        columns = enumerate(model.objective.get_quadratic())
        nonlinear[OBJECTIVE] = quadratic(
            (i, j, v / 2) for i, c in columns for j, v in zip(c.ind, c.val, strict=True)
        )
    result = AlgebraicModel(
        names=_names(variables.get_names, n, "x"),
        lower=np.where(kinds == "B", np.maximum(lower, 0), lower),
        upper=np.where(kinds == "B", np.minimum(upper, 1), upper),
        integer=np.isin(kinds, ["B", "I", "N"]),
        costs=np.array(model.objective.get_linear()),
        row_names=_names(linear.get_names, m, "c") + _names(quadratics.get_names, q, "q") + indicator_names,
        row_lower=np.where(senses == "L", -np.inf, sides + np.minimum(ranges, 0)),
        row_upper=np.where(senses == "G", np.inf, sides + np.maximum(ranges, 0)),
        entries=(
            np.repeat(np.arange(len(rows)), np.array([len(row.ind) for row in rows], dtype=int)),
            np.array([j for row in rows for j in row.ind], dtype=int),
            np.array([value for row in rows for value in row.val], dtype=float),
        ),
        nonlinear=nonlinear,
        semicontinuous=np.flatnonzero(np.isin(kinds, ["S", "N"])).tolist(),
        indicators={m + q + k: _indicator(conditional, k, name) for k, name in enumerate(indicator_names)},
        ordered_sets=_ordered_sets(model.SOS),
        constant=model.objective.get_offset(),
        sense="min" if model.objective.get_sense() == model.objective.sense.minimize else "max",
    )
    read = {
        "num_objectives": 1,
        "num_variables": n,
        "num_binary": int((kinds == "B").sum()),
        "num_integer": int((kinds == "I").sum()),
        "num_semicontinuous": int((kinds == "S").sum()),
        "num_semiinteger": int((kinds == "N").sum()),
        "num_linear_constraints": m,
        "num_linear_nz": sum(len(row.ind) for row in rows[:m]),
        "num_quadratic_constraints": q,
        "num_quadratic_linear_nz": sum(len(row.ind) for row in rows[m : m + q]),
        "num_indicator_constraints": len(result.indicators),
        "num_SOS_constraints": len(result.ordered_sets),
    }
    counted = {
        name: count
        for name, count in vars(model.get_stats()).items()
        if name in read or (name.startswith("num_") and name.endswith("_constraints"))
    }
    require_all_read("CPLEX", counted, read)
    return result, list(range(n))


def _indicator(group: Any, k: int, name: str) -> Indicator:
    if group.get_types(k) != group.type_.if_:
        raise InputError(f"row {name!r} is an 'only if', whose strict inequality no cone expresses")
    return Indicator(group.get_indicator_variables(k), 1 - group.get_complemented(k))


def _ordered_sets(group: Any) -> list[OrderedSet]:
    return [
        OrderedSet.by_weight(name, int(group.get_types(k)), *group.get_sets(k).unpack())
        for k, name in enumerate(_names(group.get_names, group.get_num(), "sos"))
    ]


def _names(get_names: Callable[[], list[str]], count: int, letter: str) -> list[str]:
    """The names, or those that CPLEX would write."""
    from cplex.exceptions import CplexSolverError

    try:
        given = get_names() if count else []
    except CplexSolverError:
        given = [""] * count
    return [name or f"{letter}{k + 1}" for k, name in enumerate(given)]


def _refuse_the_rest(model: Any) -> None:
    if count := model.pwl_constraints.get_num():
        name = _names(model.pwl_constraints.get_names, count, "p")[0]
        raise InputError(f"row {name!r} is a piecewise-linear constraint, which no cone expresses")
    if model.linear_constraints.advanced.get_num_lazy_constraints():
        raise InputError("CPLEX does not show its lazy constraints; write the model to a file, and give that")
    if _has_a_callback_on_solutions(model):
        raise InputError("the model has a callback that can reject solutions; state its constraints as rows")
    if model.multiobj.get_num() > 1:
        raise InputError("the model has several objectives; keep one")
    if (weight := model.multiobj.get_weight(0)) != 1:
        raise InputError(f"the objective has the weight {weight:g}; set it to 1, and scale the costs instead")
    if (kind := model.problem_type[model.get_problem_type()]) not in _PROBLEM_TYPES:
        raise InputError(f"CPLEX's problem type is {kind}; set it back to that of the whole model")


def _has_a_callback_on_solutions(model: Any) -> bool:
    """CPLEX has no public way to ask for its callbacks."""
    from cplex.callbacks import Context, IncumbentCallback, LazyConstraintCallback

    legacy = getattr(model._env, "_callbacks", ())
    contexts = getattr(model, "_genericcontextmask", None) or 0
    return bool(contexts & Context.id.candidate) or any(
        isinstance(callback, IncumbentCallback | LazyConstraintCallback) for callback in legacy
    )
