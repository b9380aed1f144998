"""Probing: the bounds that follow from fixing one binary, worked out for all binaries at once.

A *literal* is a binary at one of its values. It is numbered 2 j + value, for the variable j.
"""

from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, Indices, Mask, Matrix, entry_rows, group_sums, take_rows
from harness.clock import check_time
from harness.domain.bounds import Box, propagated_bounds, propagation_rows
from harness.model.problem import Problem, per_problem

#: A pass follows the implications through one more row.
_PASSES = 6
#: A pass looks at no more entries than this, so it leaves out the longest rows of a large problem.
_MOST_ENTRIES = 250_000
#: A sum is loosened by this share of its terms, which outweighs its rounding.
_SAFETY = 1e-12
#: An integer variable's bound this close to a whole number is that number.
_WHOLE = 1e-6
#: Bounds contradict each other once they cross by this share of their size, or by this much near zero.
_CROSSING = 1e-5
#: Larger bounds are of no use, and could overflow in a product.
_HUGE = 1e30


class Switched(NamedTuple):
    """For each variable, a literal that fixes it, or -1, and the value that it then has."""

    literal: Indices
    value: Floats


class Probing:
    """Bounds that hold at every solution in which a literal is true."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.box = box = propagated_bounds(problem).within(_HUGE)
        self.binary = problem.integer & (box.lower == 0) & (box.upper == 1)
        literals = np.flatnonzero(self.binary.repeat(2))
        #: Sorted numbers `literal * n + variable`, each with its bounds and the pass that last changed them.
        self._keys = literals * problem.n + literals // 2
        self._bounds = Box((literals % 2).astype(float), (literals % 2).astype(float))
        self._passes = np.zeros(len(literals), dtype=np.int64)
        #: The literals that no solution has.
        self.impossible: Mask = np.zeros(2 * problem.n, dtype=bool)
        matrix, sides, _ = propagation_rows(problem)
        several = np.flatnonzero(np.diff(matrix.indptr) > 1)
        self._matrix, self._sides = take_rows(matrix, several), sides[several]
        for number in range(1, _PASSES + 1):
            check_time()
            changed = self._keys[self._passes == number - 1]
            self._propagate(*self._rows_with(changed[~self.impossible[changed // problem.n]]), number)

    def bounds(self, literals: Indices, columns: Indices) -> Box:
        """The bounds of each of these variables under the literal beside it."""
        if not len(self._keys):
            return Box(self.box.lower[columns], self.box.upper[columns])
        keys = literals * self._problem.n + columns
        places = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        known = self._keys[places] == keys
        sides = zip(self._bounds, self.box, strict=True)
        return Box(*(np.where(known, own[places], common[columns]) for own, common in sides))

    def switched(self) -> Switched:
        """A binary is fixed by its own value 0. Any other variable gets the most direct of its literals."""
        n = self._problem.n
        literals, columns = np.divmod(self._keys, n)
        lower, upper = self._bounds
        fixed = np.flatnonzero((lower == upper) & ~self.binary[columns] & ~self.impossible[literals])
        fixed = fixed[np.argsort(-self._passes[fixed], kind="stable")]
        result = Switched(np.where(self.binary, 2 * np.arange(n), -1), np.zeros(n))
        result.literal[columns[fixed]] = literals[fixed]  # The most direct comes last, and stays.
        result.value[columns[fixed]] = lower[fixed]
        return result

    def narrowed(self) -> Matrix:
        """A row for each literal, with a one for each continuous variable whose bounds it narrows."""
        n = self._problem.n
        literals, columns = np.divmod(self._keys, n)
        kept = ~self._problem.integer[columns] & ~self.impossible[literals]
        return Matrix((np.ones(kept.sum()), (literals[kept], columns[kept])), shape=(2 * n, n))

    def _rows_with(self, keys: Indices) -> tuple[Indices, Indices]:
        """Each pair of a literal and a row in which it has changed a bound."""
        literals, columns = np.divmod(keys, self._problem.n)
        lengths = np.diff(self._matrix.indptr)
        by_column = Matrix(self._matrix.T)
        degrees = np.diff(by_column.indptr)[columns]
        affordable = degrees <= _largest_affordable(degrees)
        rows_of_keys = take_rows(by_column, columns[affordable])
        pairs = np.unique(
            literals[affordable][entry_rows(rows_of_keys)] * len(lengths) + rows_of_keys.indices
        )
        literals, rows = np.divmod(pairs, max(len(lengths), 1))
        affordable = lengths[rows] <= _largest_affordable(lengths[rows])
        return literals[affordable], rows[affordable]

    def _propagate(self, literals: Indices, rows: Indices, number: int) -> None:
        matrix = take_rows(self._matrix, rows)
        pair, columns, values = entry_rows(matrix), matrix.indices, matrix.data
        literals = literals[pair]
        box = self.bounds(literals, columns)
        largest = -box.least_products(-values)
        # The binary's own term goes to the right-hand side first, so that M - M z is exactly zero.
        is_own = columns == literals // 2
        sides = self._sides[rows] - group_sums(pair, np.where(is_own, largest, 0.0), len(rows))
        limits = (sides[pair] - _sums_of_the_others(np.where(is_own, 0.0, largest), pair)) / values
        limits[is_own | ~(abs(limits) < _HUGE)] = np.nan
        whole = self._problem.integer[columns]
        lower = np.where(values > 0, np.where(whole, np.ceil(limits - _WHOLE), limits), np.nan)
        upper = np.where(values < 0, np.where(whole, np.floor(limits + _WHOLE), limits), np.nan)
        tighter = (lower > box.lower) | (upper < box.upper)
        found = Box(np.fmax(lower, box.lower)[tighter], np.fmin(upper, box.upper)[tighter])
        self._merge((literals * self._problem.n + columns)[tighter], found, number)

    def _merge(self, keys: Indices, found: Box, number: int) -> None:
        passes = np.append(self._passes, np.full(len(keys), number))
        self._keys, places = np.unique(np.append(self._keys, keys), return_inverse=True)
        lower, upper = np.full(len(self._keys), -np.inf), np.full(len(self._keys), np.inf)
        np.maximum.at(lower, places, np.append(self._bounds.lower, found.lower))
        np.minimum.at(upper, places, np.append(self._bounds.upper, found.upper))
        self._passes = np.zeros(len(self._keys), dtype=np.int64)
        np.maximum.at(self._passes, places, passes)
        crossed = lower - upper > _CROSSING * np.maximum(np.minimum(abs(lower), abs(upper)), 1.0)
        self.impossible[self._keys[crossed] // self._problem.n] = True
        # Bounds that cross only a little may be rounding, which further passes would blow up.
        self._bounds = Box(np.minimum(lower, upper), np.maximum(lower, upper))


@per_problem
def probing(problem: Problem) -> Probing:
    return Probing(problem)


def _largest_affordable(sizes: Indices) -> int:
    """The size up to which all of these fit into one pass."""
    ascending = np.sort(sizes)
    beyond = ascending[ascending.cumsum() > _MOST_ENTRIES]
    return int(beyond[0]) - 1 if len(beyond) else _MOST_ENTRIES


def _sums_of_the_others(terms: Floats, groups: Indices) -> Floats:
    """For each term, an upper bound on the sum of the others in its group. It is exact if they are all 0."""
    infinite = np.isinf(terms)
    finite = np.where(infinite, 0.0, terms)
    sums = group_sums(groups, finite)[groups] - finite + _SAFETY * group_sums(groups, abs(finite))[groups]
    sums = np.where(group_sums(groups, finite != 0)[groups] > (finite != 0), sums, 0.0)
    return np.where(group_sums(groups, infinite)[groups] > infinite, np.inf, sums)
