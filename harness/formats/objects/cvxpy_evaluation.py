"""A CVXPY problem's constraints and objective at a point, worked out by CVXPY's own expressions."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from harness.arrays import Floats, Indices
from harness.model.residuals import ROUNDING, Residuals, value_and_error
from harness.model.tolerances import Tolerances

#: CVXPY does not show an expression's terms, so their rounding is found by moving the integers this far.
_INTEGER_ROUNDING = 2.0**-46
#: Where an expression is 0 / 0, its limit is taken with this in place of each zero.
_ALMOST_ZERO, _ZERO_LIMIT = 1e-100, 1e-50
_LONGEST_LABEL = 80


def variable_values(variables: list[Any], columns: Indices, x: Floats) -> list[Floats]:
    """Each variable's array. `columns` has the place in `x` of each entry, or -1 if that is always zero."""
    every = np.where(columns >= 0, x[columns], 0.0)
    parts = np.split(every, np.cumsum([variable.size for variable in variables])[:-1])
    return [part.reshape(v.shape, order="F") for v, part in zip(variables, parts, strict=True)]


def constraint_name(constraint: Any) -> str:
    """Its label, or else the beginning of its formula."""
    text = getattr(constraint, "label", None) or " ".join(str(constraint).split())
    return f"{text[:_LONGEST_LABEL]}{' ...' if len(text) > _LONGEST_LABEL else ''}"


def most_violated(model: Any) -> str | None:
    """The constraint that the variables' present values break most, among those that have all theirs."""
    valued = [row for row in model.constraints if all(own.value is not None for own in row.variables())]
    with np.errstate(all="ignore"):
        excesses = [np.nan_to_num(_excess(row)[0], nan=np.inf).max(initial=0.0) for row in valued]
    is_broken = max(excesses, default=0.0) > Tolerances.NEAR_FEASIBILITY
    return f"the constraint {constraint_name(valued[int(np.argmax(excesses))])}" if is_broken else None


class CvxpyEvaluation:
    """The parameters keep the values that they had when it was made, and the model is left as it was."""

    def __init__(self, model: Any, variables: list[Any], columns: Indices, integer: np.ndarray) -> None:
        self.model, self._columns, self._integer = model, columns, integer
        self._variables = variables
        self._parameters = [(parameter, _copy(parameter._value)) for parameter in model.parameters()]
        # The domains hold the variables' attributes, and the signs that atoms such as inv_pos need.
        arguments = [model.objective.expr, *(arg for row in model.constraints for arg in row.args)]
        self._constraints = [*model.constraints, *(row for arg in arguments for row in _domain(arg))]

    def objective(self, x: Floats) -> float:
        with self._at(x):
            value = float(self.model.objective.value)
        if not math.isnan(value):
            return value
        with self._at(np.where(x == 0, _ALMOST_ZERO, x)):
            limit = float(self.model.objective.value)
        # A limit that is infinite shows here as a huge number.
        return limit if abs(limit) < 1 / _ZERO_LIMIT else math.nan

    def residuals(self, x: Floats, tolerance: float) -> Residuals:
        """One for each entry of each constraint."""
        x = x[: len(self._integer)]
        tolerances = np.where(self._integer, _INTEGER_ROUNDING, tolerance)
        excess, errors = value_and_error(lambda point: np.concatenate(self._excesses(point)), x, tolerances)
        with self._at(x):
            parts = [_excess(row) for row in self._constraints]
        has_value = math.isfinite(self.objective(x))
        sizes = np.concatenate([np.zeros(0), *(size for _, size in parts)])
        ends = np.cumsum([len(size) for _, size in parts])
        violations = np.where(np.isnan(excess), np.inf, np.maximum(excess, 0.0))
        holds = (violations == 0) | (np.isfinite(violations) & (violations <= errors + 2 * ROUNDING * sizes))
        return Residuals(
            np.append(violations, 0.0 if has_value else np.inf),
            np.append(holds, has_value),
            lambda position: self._label(int(np.searchsorted(ends, position, side="right"))),
        )

    def _label(self, number: int) -> str:
        if number == len(self._constraints):
            return "the objective"
        return f"the constraint {constraint_name(self._constraints[number])}"

    def _excesses(self, x: Floats) -> list[Floats]:
        with self._at(x):
            found = [_excess(row)[0] for row in self._constraints]
        if any(np.isnan(excess).any() for excess in found):
            with self._at(np.where(x == 0, _ALMOST_ZERO, x)):
                limits = [_excess(row)[0] for row in self._constraints]
            found = [
                np.where(np.isnan(excess), np.where(abs(limit) < _ZERO_LIMIT, 0.0, limit), excess)
                for excess, limit in zip(found, limits, strict=True)
            ]
        return [np.zeros(0), *found]

    @contextmanager
    def _at(self, x: Floats) -> Iterator[None]:
        values = variable_values(self._variables, self._columns, x)
        values = [
            _as_stored(variable, value) for variable, value in zip(self._variables, values, strict=True)
        ]
        leaves = [*zip(self._variables, values, strict=True), *self._parameters]
        # The public setter refuses a value that breaks an attribute, which is one of the things to check.
        before = [(leaf, leaf._value) for leaf, _ in leaves]
        try:
            for leaf, value in leaves:
                leaf._value = value
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                yield
        finally:
            for leaf, value in before:
                leaf._value = value


def _as_stored(variable: Any, value: Floats) -> Floats:
    """A variable with a sparsity pattern keeps only the entries of that pattern."""
    pattern = getattr(variable, "sparse_idx", None)
    return value if pattern is None else value[tuple(pattern)]


def _copy(value: Any) -> Any:
    return value.copy() if hasattr(value, "copy") else value


def _domain(expression: Any) -> list[Any]:
    try:
        return list(expression.domain)
    except (NotImplementedError, TypeError):  # CVXPY's indicator has a method in place of the property.
        return [row for variable in expression.variables() for row in variable.domain]


def _value(expression: Any) -> Floats:
    value = expression.value
    return np.asarray(value.toarray() if hasattr(value, "toarray") else value, dtype=float)


def _excess(constraint: Any) -> tuple[Floats, Floats]:
    """By how much each entry is violated, negative where it has slack, and the size of its two sides."""
    from cvxpy import constraints as kinds

    values = [_value(argument) for argument in constraint.args]
    zero = np.zeros(())
    match constraint:
        case kinds.Inequality() | kinds.NonPos():
            pairs = [(*values, zero)[:2]]
        case kinds.NonNeg():
            pairs = [(zero, values[0])]
        case kinds.Equality() | kinds.Zero():
            left, right = (*values, zero)[:2]
            pairs = [(left, right), (right, left)]
        case kinds.SOC():
            head, tail = values
            pairs = [(np.sqrt((tail**2).sum(axis=constraint.axis if tail.ndim > 1 else None)), head)]
        case kinds.PSD():
            eigenvalues = np.linalg.eigvalsh((values[0] + np.swapaxes(values[0], -1, -2)) / 2)
            largest = abs(eigenvalues).max(axis=-1)
            return -np.ravel(eigenvalues[..., 0]), np.ravel(largest) * eigenvalues.shape[-1]
        case kinds.ExpCone():
            x, y, z = values
            pairs = [(np.where(y > 0, y * np.exp(x / y), np.where(x <= 0, 0.0, np.inf)), z), (zero, y)]
        case kinds.PowCone3D():
            x, y, z = values
            weight = _value(constraint.alpha)
            pairs = [(abs(z), abs(x) ** weight * abs(y) ** (1 - weight)), (zero, x), (zero, y)]
        case kinds.PowConeND():
            mean = np.prod(abs(values[0]) ** _value(constraint.alpha), axis=constraint.axis)
            pairs = [(abs(values[1]), mean), (zero, values[0])]
        case _:
            pairs = [(np.asarray(constraint.violation(), dtype=float), zero)]
    return (
        np.concatenate([np.ravel(less - more) for less, more in pairs]),
        np.concatenate([np.ravel(abs(less) + abs(more)) for less, more in pairs]),
    )
