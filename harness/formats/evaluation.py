"""An algebraic model's rows and objective at a point, worked out from its own expressions."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, Indices, Mask
from harness.formats.algebraic import INFINITY, OBJECTIVE, AlgebraicModel
from harness.formats.constraints import OrderedSet
from harness.formats.expressions import GROUP, Atom, Expression, Monomial, as_pair, is_linear, variables_in
from harness.model.residuals import Residuals, RowSums, integer_row_units, value_and_error

#: Where a term such as x^2 / y or x log x is 0 / 0, its limit is taken with this in place of each zero.
_ALMOST_ZERO = 1e-100
#: A limit under this is zero.
_ZERO_LIMIT = 1e-50
#: Under a root, a sum with this share of its terms is what rounding left of a zero.
CANCELLED = 1e-14
#: In place of a variable's index: the number one.
_ONE = -1

Values = Sequence[float] | Mapping[int, float]


def evaluate(expression: Expression, x: Values) -> float:
    """Its value, or NaN outside its domain."""
    point = _Point(x)
    return sum(value * point.term(monomial) for monomial, value in expression.items())


class _Point:
    """It works out each atom once, however often that is shared."""

    def __init__(self, x: Values) -> None:
        self._x = x
        self._atoms: dict[tuple[Atom, float], float] = {}
        self._sizes: dict[tuple[int | Atom, float], float] = {}

    def term(self, monomial: Monomial) -> float:
        if not math.isnan(value := self._product(monomial, 0.0)):
            return value
        limit = self._product(monomial, _ALMOST_ZERO)
        return 0.0 if abs(limit) < _ZERO_LIMIT else limit

    def _product(self, monomial: Monomial, zero: float) -> float:
        return math.prod(
            _power((self._radicand if exponent % 1 else self._base)(base, zero) or zero, exponent)
            for base, exponent in monomial
        )

    def _radicand(self, base: int | Atom, zero: float) -> float:
        """The root of 0.3 - 0.1 - 0.2 is 0."""
        value = self._base(base, zero)
        return 0.0 if abs(value) < CANCELLED * self._sizes.get((base, zero), 0.0) else value

    def _base(self, base: int | Atom, zero: float) -> float:
        if not isinstance(base, Atom):
            return self._x[base]
        if (base, zero) not in self._atoms:
            terms = [value * self._product(monomial, zero) for monomial, value in base.terms]
            self._atoms[base, zero] = _function(base.function, sum(terms), zero)
            if base.function == GROUP:
                self._sizes[base, zero] = sum(map(abs, terms))
        return self._atoms[base, zero]


def _function(name: str, argument: float, zero: float) -> float:
    if name == GROUP:
        return argument
    if name == "log" and (argument := argument or zero) <= 0:
        return math.nan if argument else -math.inf
    try:
        return abs(argument) if name == "abs" else getattr(math, name)(argument)
    except OverflowError:
        return math.inf


def _power(base: float, exponent: float) -> float:
    try:
        return math.pow(base, exponent)
    except OverflowError:
        return math.inf
    except ValueError:
        return math.inf if base == 0 else math.nan


class _Terms(NamedTuple):
    """Every term of the model. Products of at most two variables come first, and then the `others`."""

    rows: Indices
    coefficients: Floats
    first: Indices
    second: Indices
    others: list[Monomial]


class Evaluation:
    """The objective counts as one more row, after the model's own."""

    def __init__(self, model: AlgebraicModel) -> None:
        self.model, self._count = model, len(model.row_names) + 1

    def objective(self, x: Floats) -> float:
        terms = self._term_values(x[: len(self.model.names)])[self._terms.rows == self._count - 1]
        # Added exactly, so that a penalty that cancels against a constant costs no digits.
        return math.fsum(terms) if np.isfinite(terms).all() else math.nan

    def values(self, x: Floats) -> tuple[Floats, Floats]:
        """Each row's value, and the sum of its terms' sizes."""
        terms, rows = self._term_values(x[: len(self.model.names)]), self._terms.rows
        sums, sizes = (np.bincount(rows, part, self._count).astype(float) for part in (terms, abs(terms)))
        return sums, sizes

    def residuals(self, x: Floats, tolerance: float) -> Residuals:
        """Those of the rows, of each variable's bounds and integrality, and of the ordered sets."""
        model, x = self.model, x[: len(self.model.names)]
        tolerances = np.where(model.integer, 0.0, tolerance)
        terms, errors = value_and_error(self._term_values, x, tolerances)
        with np.errstate(invalid="ignore"):
            rows = RowSums(self._terms.rows, terms, errors, self._count)
            sides = np.append(model.row_lower, -np.inf), np.append(model.row_upper, np.inf)
            row_violations, rows_hold = _outside(rows, *sides, tolerance * self._integer_units)
            variables = RowSums(np.arange(len(x)), x, tolerances * abs(x), len(x))
            bound_violations, bounds_hold = _outside(variables, model.lower, model.upper, np.zeros(len(x)))
        # The objective has no side, but it must have a value.
        if not np.isfinite(terms[self._terms.rows == self._count - 1]).all():
            row_violations[OBJECTIVE], rows_hold[OBJECTIVE] = np.inf, False
        # A fractional indicator counts as its nearest value, and is a violation by itself.
        not_in_force = [row for row, (j, value) in model.indicators.items() if np.rint(x[j]) != value]
        row_violations[not_in_force], rows_hold[not_in_force] = 0.0, True
        strays = np.array([_outside_window(ordered, x) for ordered in model.ordered_sets])
        switched_off = [j for j in model.semicontinuous if x[j] == 0]
        bound_violations[switched_off], bounds_hold[switched_off] = 0.0, True
        fractions = np.where(model.integer, abs(x - np.rint(x)), 0.0)
        return Residuals(
            np.concatenate([row_violations, np.maximum(bound_violations, fractions), strays]),
            np.concatenate([rows_hold, bounds_hold & (fractions == 0), strays == 0]),
            self._label,
        )

    def _label(self, position: int) -> str:
        if (number := position - self._count - len(self.model.names)) >= 0:
            return self.model.ordered_sets[number].label
        if position >= self._count:
            return f"a bound of {self.model.names[position - self._count]!r}"
        return self.model.label(OBJECTIVE if position == self._count - 1 else position)

    def _term_values(self, x: Floats) -> Floats:
        terms, with_one = self._terms, np.append(x, 1.0)
        point = _Point(x.tolist() if terms.others else [])
        others = [point.term(monomial) for monomial in terms.others]
        with np.errstate(all="ignore"):
            return terms.coefficients * np.append(with_one[terms.first] * with_one[terms.second], others)

    @cached_property
    def _terms(self) -> _Terms:
        model = self.model
        products = [(OBJECTIVE, model.constant, _ONE, _ONE)]
        others: list[tuple[int, float, Monomial]] = []
        for row, expression in model.nonlinear.items():
            for monomial, value in expression.items():
                if variables := as_pair(monomial):
                    products.append((row, value, *variables))
                elif is_linear(monomial):
                    products.append((row, value, monomial[0][0] if monomial else _ONE, _ONE))  # type: ignore[arg-type]
                else:
                    others.append((row, value, monomial))
        rows, values, first, second = np.array(products).T
        linear_rows, columns, entries = model.entries
        costly = np.flatnonzero(model.costs)
        every_row = [linear_rows, np.full(len(costly), OBJECTIVE), rows, [row for row, _, _ in others]]
        return _Terms(
            np.concatenate(every_row).astype(int) % self._count,
            np.concatenate([entries, model.costs[costly], values, [value for _, value, _ in others]]),
            np.concatenate([columns, costly, first]).astype(int),
            np.concatenate([np.full(len(columns) + len(costly), _ONE), second]).astype(int),
            [monomial for _, _, monomial in others],
        )

    @cached_property
    def _integer_units(self) -> Floats:
        terms, integer = self._terms, np.append(self.model.integer, True).astype(bool)
        others = [integer[list(variables_in({monomial: 1.0}))].all() for monomial in terms.others]
        on_integers = np.append(integer[terms.first] & integer[terms.second], np.array(others, dtype=bool))
        present = terms.coefficients != 0
        return integer_row_units(
            terms.rows[present], terms.coefficients[present], on_integers[present], self._count
        )


def _outside_window(ordered: OrderedSet, x: Floats) -> float:
    """The largest size among the members that must be 0, which are all but the largest neighbours."""
    sizes = abs(x[list(ordered.variables)])
    if len(sizes) <= ordered.width:
        return 0.0
    windows = np.lib.stride_tricks.sliding_window_view(sizes, ordered.width)
    start = int(np.lexsort((windows.min(axis=1), windows.sum(axis=1)))[-1])
    return float(np.delete(sizes, slice(start, start + ordered.width)).max())


def _outside(sums: RowSums, lower: Floats, upper: Floats, extra_room: Floats) -> tuple[Floats, Mask]:
    """By how much each sum is outside its sides, and whether that is within its room."""
    violations, holds = np.zeros(len(extra_room)), np.ones(len(extra_room), dtype=bool)
    for sign, side in ((-1.0, lower), (1.0, upper)):
        present = abs(np.asarray(side)) < INFINITY
        differences, room = sums.minus(np.where(present, side, 0.0))
        excess = np.where(present, np.where(np.isnan(differences), np.inf, sign * differences), 0.0)
        violations = np.maximum(violations, excess)
        holds &= (excess <= 0) | (np.isfinite(excess) & (excess <= room + extra_room))
    return violations, holds
