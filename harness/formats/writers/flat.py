"""A problem as the rows and bounds of an LP or MPS file, with cones in the forms that solvers know."""

import math
from typing import NamedTuple

import numpy as np

from harness.arrays import Matrix, split_rows
from harness.cones import SecondOrder
from harness.errors import InputError
from harness.formats.conic.affine_forms import CONSTANT, Affine, is_constant, plus, times
from harness.model import Problem
from harness.model.heads import rotated_heads


class Row(NamedTuple):
    """`linear + sum of value * x_i * x_j  sense  side`, where `sense` is `<=`, `>=` or `=`."""

    name: str
    linear: dict[int, float]
    sense: str
    side: float
    products: tuple[tuple[int, int, float], ...] = ()


def require_writable_cones(problem: Problem) -> None:
    for cone, _ in problem.cones.nonlinear_groups:
        if not isinstance(cone, SecondOrder):
            raise InputError(f"LP and MPS files cannot hold the {cone.label} cone; write CBF")


class FlatModel:
    """The problem's variables come first. A cone over sums gets a new variable and an equation for each."""

    def __init__(self, problem: Problem) -> None:
        require_writable_cones(problem)
        self.sense, self.constant = problem.sense, problem.sign * problem.c0 + 0.0
        self.names, self.costs = list(problem.variable_names), (problem.sign * problem.c + 0.0).tolist()
        self.integer: list[bool] = problem.integer.tolist()
        self.lower, self.upper = [-math.inf] * problem.n, [math.inf] * problem.n
        self.rows: list[Row] = []
        labels = [*problem.row_names, *[""] * len(problem.rows_rhs)]
        for label, row in zip(labels, _affine_rows(problem.E, -problem.e), strict=False):
            self._add_linear(label, row, "=")
        labels, slacks = labels[len(problem.e) :], _affine_rows(problem.G, problem.h)
        for k in np.flatnonzero(problem.cones.linear_rows).tolist():
            self._add_linear(labels[k], slacks[k], ">=")
        partners = rotated_heads(problem).partner.tolist()
        for cone, span in problem.cones.spans():
            if not cone.linear:
                self._add_cone(labels[span.start], slacks[span], partners[span.start] - span.start)

    def _add_linear(self, name: str, row: Affine, sense: str) -> None:
        """`row sense 0`, turned so that most of its coefficients are positive."""
        side = 0.0 - row.pop(CONSTANT, 0.0)
        if sense == ">=" and (sum(np.sign(list(row.values()))) or next(iter(row.values()), 0)) < 0:
            row, side, sense = times(row, -1.0), 0.0 - side, "<="
        if not name and len(row) == 1:
            ((j, value),) = row.items()
            lower = self.lower[j] if sense == "<=" else max(self.lower[j], side / value)
            upper = self.upper[j] if sense == ">=" else min(self.upper[j], side / value)
            # As a bound only if it is the same exactly, and if no reader will round it or object.
            if (
                abs(math.frexp(value)[0]) == 0.5
                and lower <= upper
                and not (self.integer[j] and side / value % 1)
            ):
                self.lower[j], self.upper[j] = lower, upper
                return
        self.rows.append(Row(name, row, sense, side))

    def _add_cone(self, name: str, rows: list[Affine], partner: int) -> None:
        first = second = rows[0]
        if partner:
            first, second = plus(rows[0], rows[partner]), plus(rows[0], rows[partner], -1.0)
        tail = [row for k, row in enumerate(rows) if k not in (0, partner) and row]
        first, second = (second, first) if is_constant(first) else (first, second)
        # With a constant factor, the cone is a convex quadratic.
        is_convex = is_constant(second) and second.get(CONSTANT, 0.0) > 0
        constant = sum(row[CONSTANT] ** 2 for row in tail if is_convex and is_constant(row))
        used: set[int] = set()
        squares = [self._single(name, row, used) for row in tail if not (is_convex and is_constant(row))]
        products = [(j, j, value**2) for j, value in squares]
        linear = plus({CONSTANT: constant}, first, -second[CONSTANT]) if is_convex else {}
        if not is_convex:
            i, a = self._single(name, first, used, head=True)
            j, b = self._single(name, second, used, head=True) if partner else (i, a)
            products.append((i, j, -a * b))
        # Dividing by a power of two is exact, and undoes the factor that a rotation brings.
        factor = 2.0 ** -math.floor(math.log2(abs(products[0][2]))) if products and partner else 1.0
        side = 0.0 - factor * linear.pop(CONSTANT, 0.0)
        scaled = tuple((i, j, factor * value) for i, j, value in products)
        self.rows.append(Row(name, times(linear, factor), "<=", side, scaled))

    def _single(self, name: str, row: Affine, used: set[int], head: bool = False) -> tuple[int, float]:
        """The row as a multiple of one variable that the cone does not have yet. A head is not negative."""
        if len(row) == 1 and CONSTANT not in row:
            ((j, value),) = row.items()
            if j not in used and not (head and (value < 0 or self.upper[j] < 0)):
                used.add(j)
                self.lower[j] = max(self.lower[j], 0.0) if head else self.lower[j]
                return j, value
        j = len(self.names)
        self.names.append(f"cone{j}")
        self.costs.append(0.0)
        self.integer.append(False)
        self.lower.append(0.0 if head else -math.inf)
        self.upper.append(math.inf)
        self._add_linear(f"{name}_{self.names[j]}".removeprefix("_"), plus(row, {j: -1.0}), "=")
        return j, 1.0


def _affine_rows(matrix: Matrix, constants: np.ndarray) -> list[Affine]:
    return [
        dict(zip(index.tolist(), value.tolist(), strict=True)) | ({CONSTANT: constant} if constant else {})
        for (index, value), constant in zip(split_rows(matrix), constants.tolist(), strict=True)
    ]
