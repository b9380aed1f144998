"""The variables, rows and small cones that take the place of sums of squares."""

from typing import NamedTuple

import numpy as np

from harness.arrays import (
    Floats,
    Indices,
    Mask,
    Matrix,
    canonical,
    entry_rows,
    group_sums,
    scaled_matrix,
    stacked,
    take_rows,
    unit_rows,
)
from harness.cones import Cone, NonNegative, SecondOrder
from harness.domain.probing import Probing
from harness.domain.propagation import NONE
from harness.model import Problem
from harness.reductions.affine import clean_difference, clean_values_at, rows_on_binaries, widened
from harness.reductions.certificates import LINEAR, Products, Split
from harness.reductions.changes import AddVariables, Replacement
from harness.reductions.squares import SumOfSquares

#: A longer square gets a variable for its root, so that each cut of its cone stays short.
_LONGEST_SQUARE = 3
#: A larger bound on w would be a harmful big-M.
_LARGEST_BOUND = 1e6


class Switches(NamedTuple):
    """For each square: the literal that fixes it, or -1, its value then, and whether it has nothing else."""

    literal: Indices
    value: Floats
    is_binary: Mask


class Builder:
    """Collects the new variables and rows. A matrix here has affine rows, and room for all new variables."""

    def __init__(self, problem: Problem) -> None:
        self._width = 1 + problem.n + 4 * len(problem.h)
        self._first = self._used = 1 + problem.n
        self._equations: list[Matrix] = []
        #: The new variables in order, in groups of the form `first * second / third`.
        self._definitions: list[tuple[Matrix, Matrix, Matrix]] = []
        #: Those of the cone that is being split.
        self._inequalities: list[Matrix] = []
        self._cones: list[Matrix] = []
        #: For the certificate, one for each replacement.
        self.splits: list[Split] = []

    @property
    def added(self) -> int:
        return self._used - self._first

    def split(self, squares: SumOfSquares) -> Replacement:
        """One new variable and one cone for each square."""
        tail, w = (widened(rows, self._width) for rows in (squares.tail, squares.w))
        v, none = self._quotients(tail, _repeated(w, tail.shape[0])), np.full(tail.shape[0], NONE)
        self.splits.append(Split(squares.rows, squares.second, squares.sign, none, none, v.indices - 1, none))
        return self._replacement(squares, [v])

    def variables(self, why: str) -> AddVariables:
        return AddVariables(why, self.added, self._values, stacked(self._ones(0), *self._equations))

    def _replacement(self, squares: SumOfSquares, terms: list[Matrix]) -> Replacement:
        """The rows so far, and the one that keeps the terms' sum within u."""
        every = stacked(*terms)
        total = widened(squares.u, self._width) - Matrix(np.ones((1, every.shape[0]))) @ every
        inequalities, cones = stacked(*self._inequalities, total), stacked(*self._cones)
        self._inequalities, self._cones = [], []
        kinds: list[Cone] = [NonNegative(inequalities.shape[0]), *[SecondOrder(3)] * (cones.shape[0] // 3)]
        return Replacement(squares.rows, stacked(inequalities, cones), kinds)

    def _values(self, x: Floats) -> Floats:
        point = np.zeros(self._width)
        point[: 1 + len(x)] = 1.0, *x
        start = 1 + len(x)
        for first, second, third in self._definitions:
            divisors = third @ point
            values = (first @ point) * (second @ point) / np.where(divisors > 0, divisors, np.inf)
            point[start : start + len(values)] = values
            start += len(values)
        return point[self._first : start]

    def _quotients(self, roots: Matrix, divisors: Matrix) -> Matrix:
        """New variables v with roots^2 <= v divisors."""
        v = self._variables(roots, roots, divisors)
        rows = stacked(Matrix(divisors + v), Matrix(divisors - v), 2 * roots)
        self._cones.append(take_rows(rows, np.arange(rows.shape[0]).reshape(3, -1).T.ravel()))
        return v

    def _variables(self, first: Matrix, second: Matrix, third: Matrix) -> Matrix:
        """One for each row, whose value at a solution is `first * second / third`."""
        count = first.shape[0]
        self._definitions.append((first, second, third))
        self._used += count
        return self._unit_rows(np.arange(self._used - count, self._used))

    def _ones(self, count: int) -> Matrix:
        return self._unit_rows(np.zeros(count, dtype=np.int64))

    def _unit_rows(self, columns: Indices) -> Matrix:
        return unit_rows(columns, self._width)


class PerspectiveBuilder(Builder):
    def __init__(self, problem: Problem, probed: Probing) -> None:
        super().__init__(problem)
        self._box = probed.box
        self._limits = rows_on_binaries(problem, probed.binary)

    def split_with_perspectives(self, squares: SumOfSquares, switches: Switches) -> Replacement:
        tail, w = (widened(rows, self._width) for rows in (squares.tail, squares.w))
        is_switched = switches.literal >= 0
        switched, plain = np.flatnonzero(is_switched), np.flatnonzero(~is_switched)
        roots, on_parts, off_parts = np.full((3, len(is_switched)), NONE)
        is_long = np.diff(tail.indptr)[plain] > _LONGEST_SQUARE
        short, long = plain[~is_long], plain[is_long]
        named = self._named(take_rows(tail, long))
        terms = [self._quotients(stacked(take_rows(tail, short), named), _repeated(w, len(plain)))]
        roots[long], on_parts[np.append(short, long)] = named.indices - 1, terms[0].indices - 1

        literal, value = switches.literal[is_switched], switches.value[is_switched]
        off = self._indicators(literal)
        on = self._ones(len(literal)) - off
        when_off = scaled_matrix(off, value)
        when_on = clean_difference(take_rows(tail, switched), when_off)
        products = None
        if (size := squares.constant_w) is not None:
            is_binary = switches.is_binary[is_switched]
            at_one = clean_values_at(when_on, self._all_on(literal)[1:])
            terms.append(scaled_matrix(off, value**2 / size))
            terms.append(scaled_matrix(on, np.where(is_binary, at_one**2 / size, 0.0)))
            others = np.flatnonzero(~is_binary)
            terms.append(self._quotients(when_on[others], size * on[others]))
            on_parts[switched] = off_parts[switched] = LINEAR
            on_parts[switched[others]] = terms[-1].indices - 1
        elif len(literal):
            w_when_off, products = self._times_indicators(w, literal)
            others = np.flatnonzero(value)
            terms.append(self._quotients(when_on, _repeated(w, len(literal)) - w_when_off))
            terms.append(self._quotients(when_off[others], w_when_off[others]))
            on_parts[switched], off_parts[switched[others]] = terms[-2].indices - 1, terms[-1].indices - 1
        heads = squares.second, squares.sign
        self.splits.append(
            Split(squares.rows, *heads, switches.literal, roots, on_parts, off_parts, products)
        )
        return self._replacement(squares, terms)

    def _named(self, rows: Matrix) -> Matrix:
        """A new variable that equals each row."""
        ones = self._ones(rows.shape[0])
        variables = self._variables(rows, ones, ones)
        self._equations.append(Matrix(variables - rows))
        return variables

    def _times_indicators(self, w: Matrix, literals: Indices) -> tuple[Matrix, Products]:
        """For each literal, a row that equals w if it is true and 0 if not."""
        binaries, place = np.unique(literals // 2, return_inverse=True)
        z, ones, each_w = (
            self._indicators(2 * binaries + 1),
            self._ones(len(binaries)),
            _repeated(w, len(binaries)),
        )
        products = self._variables(each_w, z, ones)
        self._inequalities += [products, Matrix(each_w - products)]
        least, most = self._range(w)
        factors = [(1.0, 0.0)]
        if least > 0:
            self._inequalities += [products - least * z, each_w - products - least * (ones - z)]
            factors.append((1.0, -least))
        if most < _LARGEST_BOUND:
            self._inequalities += [most * z - products, most * (ones - z) - each_w + products]
            factors.append((-1.0, most))
        limits = self._limits.rows
        is_own = np.isin(limits.indices, np.append(0, binaries + 1))
        own = np.flatnonzero(group_sums(entry_rows(limits), ~is_own, limits.shape[0]) == 0)
        self._inequalities.append(limits[own][:, np.append(0, binaries + 1)] @ stacked(w, products))
        signs = 2.0 * (literals % 2) - 1
        rows = scaled_matrix(products[place], signs) + scaled_matrix(each_w[place], (signs < 0).astype(float))
        indicators = np.tile(np.append(2 * binaries + 1, 2 * binaries), len(factors))
        slope, constant = np.repeat(
            [*factors, factors[0]], [2 * len(binaries)] * len(factors) + [len(own)], 0
        ).T
        return Matrix(rows), Products(
            binaries,
            products.indices - 1,
            slope,
            constant,
            np.append(indicators, np.full(len(own), NONE)),
            np.append(np.full(len(indicators), NONE), self._limits.numbers[own]),
            np.append(np.ones(len(indicators)), self._limits.signs[own]),
        )

    def _range(self, row: Matrix) -> tuple[float, float]:
        """Bounds on an affine row of the problem's own variables."""
        constant, is_variable = float(row.data[row.indices == 0].sum()), row.indices > 0
        values, columns = row.data[is_variable], row.indices[is_variable] - 1
        least, most = (
            sign * self._box.least_products(sign * values, columns).sum() + constant for sign in (1, -1)
        )
        return (least if 1 / _LARGEST_BOUND < least < _LARGEST_BOUND else 0.0), most

    def _indicators(self, literals: Indices) -> Matrix:
        """Rows that are 1 where the literal is true: z for the value 1, and 1 - z for the value 0."""
        values = (literals % 2).astype(float)
        on_binaries = scaled_matrix(self._unit_rows(literals // 2 + 1), 2.0 * values - 1)
        return canonical(on_binaries + scaled_matrix(self._ones(len(literals)), 1.0 - values))

    def _all_on(self, literals: Indices) -> Floats:
        """The affine point at which the binaries that are their own switches are 1."""
        point = np.zeros(self._width)
        point[np.append(0, literals // 2 + 1)] = 1.0
        return point


def _repeated(row: Matrix, count: int) -> Matrix:
    return take_rows(row, np.zeros(count, dtype=np.int64))
