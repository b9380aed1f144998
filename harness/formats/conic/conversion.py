"""An algebraic model as a `Problem`: its linear rows in order, then its bounds, and then what is added.

The model's variables come first, in its order.
"""

import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Mask, Matrix, canonical
from harness.cones import ConeProduct, NonNegative
from harness.errors import InputError
from harness.formats.algebraic import INFINITY, OBJECTIVE, AlgebraicModel, FormatWarning
from harness.formats.conic.additions import Builder
from harness.formats.conic.affine_forms import CONSTANT, EXCESS, Affine, as_expression, matrix_row
from harness.formats.conic.checking import Side, check_added_rows, check_linear_rows, mismatch
from harness.formats.conic.factoring import FactorizationError
from harness.formats.conic.indicators import add_conditions, add_semicontinuous, check_gates
from harness.formats.conic.terms import Terms, is_quadratic
from harness.formats.evaluation import Evaluation
from harness.formats.expressions import Expression, NotConicError, add_to, is_linear, scaled, variables_in
from harness.model import Problem
from harness.model.names import distinct
from harness.model.source import with_source


@np.errstate(over="ignore")  # A bound that overflows is none, and such a coefficient is refused.
def to_conic(model: AlgebraicModel, name: str) -> Problem:
    """Raises an InputError that names the first row that no cone expresses, or that came out wrong."""
    evaluation = Evaluation(model)
    tidy, matrix = _tidied(model)
    builder = Builder(_linear_part(tidy, matrix, name))
    gates = add_semicontinuous(builder, tidy)
    sides, objective = _add_nonlinear_parts(builder, tidy, matrix)
    gates |= add_conditions(builder, tidy, matrix)
    problem = builder.problem(objective)
    if not all(np.isfinite(array).all() for array in (problem.c, problem.c0, problem.G.data, problem.h)):
        raise InputError("a non-linear term has a coefficient that is NaN or infinite")
    check_linear_rows(model, evaluation, problem, builder)
    check_added_rows(model, evaluation, problem, builder, sides)
    check_gates(evaluation, problem, gates)
    return with_source(problem, evaluation)


def with_objective(problem: Problem, minimised: Expression) -> Problem:
    """The problem with a convex expression added to what it minimises."""
    none, free = np.zeros(0), np.full(problem.n, np.inf)
    objective_alone = AlgebraicModel(
        problem.variable_names, -free, free, problem.integer, problem.c, [], none, none, (none, none, none)
    )
    objective_alone.constant, objective_alone.nonlinear = problem.c0, {OBJECTIVE: minimised}
    builder = Builder(problem)
    sides, objective = _add_nonlinear_parts(builder, objective_alone, Matrix((0, problem.n)))
    result = builder.problem(objective)
    check_added_rows(objective_alone, Evaluation(objective_alone), result, builder, sides)
    return result


def _add_nonlinear_parts(
    builder: Builder, model: AlgebraicModel, matrix: Matrix
) -> tuple[list[Side], Affine]:
    """The sides that were converted, with the objective last, and what that adds to the costs."""
    terms, definitions, sides = Terms(builder), _Definitions(model, matrix), list[Side]()
    row = OBJECTIVE
    try:
        for row, expression in model.nonlinear.items():
            if row == OBJECTIVE:
                continue
            whole = terms.simplified(add_to(as_expression(matrix_row(matrix, row)), expression))
            has_excess = not is_quadratic(whole)
            for sign, side in definitions.sides(row):
                builder.row_name, builder.owner = model.row_names[row], len(sides)
                sides.append(Side(row, sign, side, has_excess))
                ceiling = {CONSTANT: sign * side, EXCESS: 1.0} if has_excess else {CONSTANT: sign * side}
                terms.require_at_most(whole if sign > 0 else scaled(whole, -1.0), ceiling)
        row, sign = OBJECTIVE, 1.0 if model.sense == "min" else -1.0
        builder.row_name, builder.owner = "", len(sides)
        sides.append(Side(OBJECTIVE, sign, 0.0, has_excess=False))
        objective = terms.simplified(model.nonlinear.get(OBJECTIVE, {}))
        return sides, terms.above(objective if sign > 0 else scaled(objective, -1.0))
    except NotConicError as error:
        raise InputError(f"{model.label(row)} {_cause(model, row, error)}") from None
    except FactorizationError:
        raise mismatch(model.label(row)) from None
    except (RecursionError, OverflowError):
        raise InputError(f"{model.label(row)} is nested too deeply, or its numbers overflow") from None


def _cause(model: AlgebraicModel, row: int, error: NotConicError) -> str:
    if row == OBJECTIVE:
        return str(error).replace("convex", "concave") if model.sense == "max" else str(error)
    is_equation = model.row_lower[row] == model.row_upper[row]
    return "is a non-linear equation, which is not convex" if is_equation else str(error)


def _tidied(model: AlgebraicModel) -> tuple[AlgebraicModel, Matrix]:
    """The model with true infinities, and its matrix, which has taken every linear term of a row."""
    ends: dict[str, Any] = {
        key: np.array(getattr(model, key), dtype=float)
        for key in ("lower", "upper", "row_lower", "row_upper")
    }
    for array in ends.values():
        array[abs(array) >= INFINITY] *= np.inf
    nonlinear, moved = {}, list[tuple[int, int, float]]()
    for row, expression in model.nonlinear.items():
        if row == OBJECTIVE or not all(map(is_linear, expression)):
            nonlinear[row] = expression
        else:
            moved += [(row, m[0][0], value) for m, value in expression.items() if m]  # type: ignore[misc]
            for key in ("row_lower", "row_upper"):
                ends[key][row] -= expression.get((), 0.0)
    rows, columns, values = (
        np.append(a, b) for a, b in zip(model.entries, np.reshape(moved, (-1, 3)).T, strict=True)
    )
    model = replace(model, nonlinear=nonlinear, names=distinct(model.names), **ends)
    if not model.names:
        raise InputError("the model has no variable")
    if len(bad := rows[~(abs(values) < INFINITY)]):
        raise InputError(f"{model.label(int(bad[0]))} has a coefficient that is NaN or infinite")
    if not (abs(np.append(model.costs, model.constant)) < INFINITY).all():
        raise InputError("the objective has a coefficient that is NaN or infinite")
    for lower, upper, label in (
        (model.lower, model.upper, lambda j: f"variable {model.names[j]!r}"),
        (model.row_lower, model.row_upper, model.label),
    ):
        if len(bad := np.flatnonzero(~(lower < np.inf) | ~(upper > -np.inf))):
            raise InputError(f"{label(int(bad[0]))} has a bound that is NaN, or infinite on the wrong side")
    shape = (len(model.row_names), len(model.names))
    return model, canonical(sparse.coo_array((values, (rows.astype(int), columns.astype(int))), shape=shape))


def _linear_part(model: AlgebraicModel, matrix: Matrix, name: str) -> Problem:
    linear = np.ones(matrix.shape[0], dtype=bool)
    linear[[row for row in model.nonlinear if row != OBJECTIVE]] = False
    linear[list(model.indicators)] = False
    lower, upper, semi = model.lower.copy(), model.upper.copy(), model.semicontinuous
    lower[semi], upper[semi] = np.minimum(lower[semi], 0.0), np.maximum(upper[semi], 0.0)
    rows = Matrix(sparse.vstack([matrix, sparse.eye_array(len(lower))], format="csr"))
    lower, upper = np.append(model.row_lower, lower), np.append(model.row_upper, upper)
    present: Mask = np.pad(linear, (0, len(model.names)), constant_values=True)
    equations = np.flatnonzero(present & (lower == upper))
    sides: Floats = np.column_stack([lower, upper])
    which, is_upper = np.nonzero(np.isfinite(sides) & (present & (lower != upper))[:, None])
    signs, sign = 1.0 - 2.0 * is_upper, 1.0 if model.sense == "min" else -1.0
    names = np.array([*model.row_names, *[""] * len(model.names)], dtype=object)
    return Problem(
        c=sign * np.asarray(model.costs, dtype=float) + 0.0,
        c0=sign * float(model.constant) + 0.0,
        E=canonical(rows[equations]),
        e=lower[equations] + 0.0,
        G=canonical(sparse.diags_array(signs, shape=(len(signs),) * 2) @ rows[which]),
        h=0.0 - signs * sides[which, is_upper],
        cones=ConeProduct([NonNegative(len(which))]),
        integer=np.array(model.integer, dtype=bool),
        sense=model.sense,
        name=name,
        names=tuple(model.names),
        row_names=tuple(names[np.append(equations, which)]),
    )


class _Definitions:
    """Finds the equations that only define a term of the objective, as MINLPLib's `objvar = f(x)` does."""

    def __init__(self, model: AlgebraicModel, matrix: Matrix) -> None:
        self._model, self._matrix = model, matrix
        self._uses: Counter[int] | None = None

    def sides(self, row: int) -> Iterator[tuple[float, float]]:
        """`(sign, side)` for each inequality `sign * row <= sign * side` that must hold."""
        model = self._model
        lower, upper = float(model.row_lower[row]), float(model.row_upper[row])
        if lower == upper and (found := self._defined(row)):
            j, sign = found
            warnings.warn(
                f"{model.label(row)} only defines {model.names[j]!r} for the objective, so it is read as an "
                "inequality, which has the same optima",
                FormatWarning,
                stacklevel=2,
            )
            yield sign, upper
        else:
            yield from ((sign, side) for sign, side in ((1.0, upper), (-1.0, lower)) if np.isfinite(side))

    def _defined(self, row: int) -> tuple[int, float] | None:
        """A continuous variable that only this row holds back, and the sign of the side that does."""
        model = self._model
        if self._uses is None:
            self._uses = Counter(self._matrix.indices.tolist())
            for expression in model.nonlinear.values():
                self._uses.update(variables_in({m: v for m, v in expression.items() if is_linear(m)}))
                self._uses.update(variables_in({m: v for m, v in expression.items() if not is_linear(m)}))
            self._uses.update(j for ordered in model.ordered_sets for j in ordered.variables)
            self._uses.update(model.semicontinuous)
        linear = {m[0][0]: value for m, value in model.nonlinear[row].items() if m and is_linear(m)}
        for j, value in (matrix_row(self._matrix, row) | linear).items():
            assert isinstance(j, int)
            cost = model.costs[j] if model.sense == "min" else -model.costs[j]
            free_to_improve = np.isinf(model.lower[j] if cost > 0 else model.upper[j])
            if cost and free_to_improve and self._uses[j] == 1 and not model.integer[j]:
                return j, 1.0 if cost * value < 0 else -1.0
        return None
