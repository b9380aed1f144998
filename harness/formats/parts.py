"""A model as its rows and bounds under the user's own names, and the problem that keeps only some of them."""

import warnings
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from harness.arrays import Indices, Mask
from harness.formats.algebraic import INFINITY, OBJECTIVE, AlgebraicModel, FormatWarning
from harness.formats.conic.conversion import to_conic
from harness.formats.evaluation import Evaluation
from harness.formats.objects.cvxpy import with_constraints
from harness.formats.objects.cvxpy_evaluation import CvxpyEvaluation, constraint_name
from harness.model import Problem
from harness.model.source import user_model


class Parts(NamedTuple):
    """The bounds are numbered after the rows. Those of a binary variable are its type, and no part."""

    rows: list[str]
    bounds: list[str]
    #: The problem with these parts. It raises an InputError if the others are needed to convert it.
    with_only: Callable[[Collection[int]], Problem]


def parts_of(problem: Problem, without_rows: Callable[[Mask], Problem]) -> Parts:
    """A user's model is converted anew each time, as its rows share variables and lend each other bounds."""
    model = user_model(problem)
    if isinstance(model, Evaluation):
        return _algebraic_parts(model.model)
    if isinstance(model, CvxpyEvaluation):
        return Parts(
            list(map(constraint_name, model.model.constraints)), [], partial(with_constraints, model.model)
        )
    return _conic_parts(problem, without_rows)


def _mask(kept: Collection[int], count: int) -> Mask:
    return np.bincount(np.array(list(kept), dtype=int), minlength=count) > 0


def _bound_name(variable: str, sense: str, value: float) -> str:
    return f"{variable} {sense} {value + 0.0:.15g}"


def _algebraic_parts(model: AlgebraicModel) -> Parts:
    count, sets = len(model.row_names), model.ordered_sets
    rows = [name or f"row {number + 1}" for number, name in enumerate(model.row_names)]
    rows += [ordered.name or ordered.label for ordered in sets]
    ends = np.array([model.lower, model.upper], dtype=float)
    is_typed = model.integer & (ends[0] == 0) & (ends[1] == 1)
    is_typed[model.semicontinuous] = True
    sides, columns = np.nonzero((abs(ends) < INFINITY) & ~is_typed)
    bounds = [
        _bound_name(model.names[j], "<=" if side else ">=", ends[side, j])
        for side, j in zip(sides.tolist(), columns.tolist(), strict=True)
    ]

    def with_only(kept: Collection[int]) -> Problem:
        has_row, has_set, has_bound = np.split(_mask(kept, len(rows) + len(bounds)), [count, len(rows)])
        own = ends.copy()
        own[sides[~has_bound], columns[~has_bound]] = np.where(sides[~has_bound], np.inf, -np.inf)
        smaller = replace(
            model,
            lower=own[0],
            upper=own[1],
            row_lower=np.where(has_row, model.row_lower, -np.inf),
            row_upper=np.where(has_row, model.row_upper, np.inf),
            nonlinear={
                row: terms for row, terms in model.nonlinear.items() if row == OBJECTIVE or has_row[row]
            },
            indicators={row: indicator for row, indicator in model.indicators.items() if has_row[row]},
            ordered_sets=[ordered for ordered, has in zip(sets, has_set, strict=True) if has],
        )
        with warnings.catch_warnings(action="ignore", category=FormatWarning):
            return to_conic(smaller, "part")

    return Parts(rows, bounds, with_only)


def _conic_parts(problem: Problem, without_rows: Callable[[Mask], Problem]) -> Parts:
    """A cone is one row. Rows without a name are numbered among the equations, or among the others."""
    equations, rows, sides = len(problem.e), problem.rows, problem.rows_rhs
    firsts: Indices = np.append(np.arange(equations), equations + problem.cones.block_start)
    given = [*problem.row_names, *[""] * (len(firsts) - len(problem.row_names))]
    is_linear = np.append(np.ones(equations, dtype=bool), problem.cones.linear_rows)
    names, bounds = dict[str, list[int]](), dict[str, list[int]]()
    for row, first in enumerate(firsts.tolist()):
        if given[first] or not is_linear[row] or rows.indptr[row + 1] != rows.indptr[row] + 1:
            kind = "inequality" if is_linear[row] else "cone at"
            number = f"equation {row}" if row < equations else f"{kind} {first - equations}"
            names.setdefault(given[first] or number, []).append(row)
        else:
            j, slope = rows.indices[rows.indptr[row]], rows.data[rows.indptr[row]]
            sense = "=" if row < equations else ">=" if slope > 0 else "<="
            bounds.setdefault(_bound_name(problem.variable_names[j], sense, sides[row] / slope), []).append(
                row
            )
    part = np.zeros(len(firsts), dtype=int)
    for k, members in enumerate([*names.values(), *bounds.values()]):
        part[members] = k
    count = len(names) + len(bounds)
    return Parts(list(names), list(bounds), lambda kept: without_rows(~_mask(kept, count)[part]))
