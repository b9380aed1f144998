"""Sums of the LP's rows, and the search for one whose rounding is violated (Marchand and Wolsey, 2001).

A sum is the identity `sum of weight_i slack_i = a'x - b`. Adding rows removes variables from `a`. Once bounds
have removed them all, it is an identity in slacks alone, ready for rounding.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from pydantic import Field, PositiveInt

import harness
from harness.arrays import Floats, Indices, Mask
from harness.separators.classical.rounding import Identity

#: A slack, or a distance from a bound, that counts as none; and a coefficient that has cancelled.
_TIGHT, _CANCELLED = 1e-6, 1e-12
#: Each divisor costs a rounding of the row, so only the largest are tried.
_MOST_DIVISORS = 8


class RoundingOptions(harness.Options):
    #: How many rows may be added to the first, to remove continuous variables that are far from their bounds.
    max_aggregation: int = Field(default=5, ge=0)
    #: How far from a whole number the rounded side must be.
    away: float = Field(default=0.01, gt=0, le=0.5)
    #: The most rows to start from in a round, the tightest first.
    max_rows: PositiveInt = 500


class Bound(NamedTuple):
    row: int
    coefficient: float
    distance: float


@dataclass
class RowSum:
    weights: dict[int, float] = field(default_factory=dict)
    a: dict[int, float] = field(default_factory=dict)

    def copy(self) -> "RowSum":
        return RowSum(dict(self.weights), dict(self.a))


class Aggregator:
    """Searches the problem's own linear rows at the LP's point."""

    def __init__(self, problem: harness.Problem, lp: harness.LpView, options: RoundingOptions) -> None:
        self._lp, self._integer, self._options = lp, problem.integer, options
        self.rows = lp.matrix[: len(problem.e) + int(problem.cones.linear_rows.sum())]
        self._columns, lengths = self.rows.tocsc(), np.diff(self.rows.indptr)
        slacks = np.maximum(lp.slacks[: len(lengths)], 0.0) * ~lp.equation[: len(lengths)]
        #: Each row's slack over its largest coefficient.
        self.looseness: Floats = slacks / np.maximum(abs(self.rows).max(axis=1).toarray().ravel(), 1e-300)
        on_integers = abs(self.rows).sign() @ (1.0 * problem.integer)
        #: The rows that bound one variable, by a constant or by a multiple of an integer variable.
        self._is_bound: Mask = (lengths == 1) | ((lengths == 2) & (on_integers == 1))
        self._slacks, self.lengths = slacks, lengths
        self._bounds: dict[int, list[Bound]] = {}

    def start(self, weights: dict[int, float]) -> RowSum:
        total = RowSum()
        for row, weight in weights.items():
            self._add(total, row, weight)
        return total

    def search(self, total: RowSum) -> Identity | None:
        """The first violated rounding of the sum, as more and more rows are added to it."""
        for _ in range(self._options.max_aggregation + 1):
            if found := self._best_rounding(total):
                return found
            if not self._aggregate(total):
                break
        return None

    def _add(self, total: RowSum, row: int, weight: float) -> None:
        total.weights[row] = total.weights.get(row, 0.0) + weight
        span = slice(self.rows.indptr[row], self.rows.indptr[row + 1])
        for j, value in zip(
            self.rows.indices[span].tolist(), (weight * self.rows.data[span]).tolist(), strict=True
        ):
            if abs(result := total.a.pop(j, 0.0) + value) > _CANCELLED * abs(value):
                total.a[j] = result

    def _column(self, j: int) -> tuple[Indices, Floats]:
        span = slice(self._columns.indptr[j], self._columns.indptr[j + 1])
        return self._columns.indices[span], self._columns.data[span]

    def _bound(self, j: int, total: RowSum) -> Bound | None:
        """The variable's nearest bound that is not in the sum already."""
        if j not in self._bounds:
            rows, values = self._column(j)
            usable = self.lengths[rows] == 1 if self._integer[j] else self._is_bound[rows]
            rows, values = rows[usable], values[usable]
            distances = self._slacks[rows] / abs(values)
            # Of two bounds that are as near, the one with an integer variable gives the stronger cut.
            order = np.lexsort((-self.lengths[rows], distances.round(9)))
            self._bounds[j] = list(map(Bound, *(part[order].tolist() for part in (rows, values, distances))))
        return next((bound for bound in self._bounds[j] if bound.row not in total.weights), None)

    def _aggregate(self, total: RowSum) -> bool:
        """Remove the continuous variable farthest from its bounds, by the tightest row that has it."""
        far = [
            (bound.distance if (bound := self._bound(j, total)) else np.inf, j)
            for j in total.a
            if not self._integer[j]
        ]
        for distance, j in sorted(far, reverse=True):
            rows, values = self._column(j)
            usable = ~self._is_bound[rows] & ~np.isin(rows, list(total.weights))
            if distance > _TIGHT and usable.any():
                k = np.flatnonzero(usable)[np.argmin(self._slacks[rows[usable]] / abs(values[usable]))]
                self._add(total, int(rows[k]), -total.a[j] / values[k])
                return True
        return False

    def _in_slacks(self, total: RowSum) -> Identity | None:
        """Substitute a bound for each continuous variable, and then for each integer one."""
        total = total.copy()
        for integer in (False, True):
            for j in [j for j in total.a if self._integer[j] == integer]:
                if (bound := self._bound(j, total)) is None:
                    return None
                self._add(total, bound.row, -total.a[j] / bound.coefficient)
        rows, weights = np.array(list(total.weights)), np.array(list(total.weights.values()))
        return Identity(rows, weights, float(weights @ self._lp.rhs[rows]))

    def _best_rounding(self, total: RowSum) -> Identity | None:
        """Divide by the coefficient of each integer slack that is not zero, then by halves of the best."""
        if (identity := self._in_slacks(total)) is None:
            return None
        steps = self._lp.steps[identity.rows]
        inside = (steps > 0) & (self._slacks[identity.rows] > _TIGHT * steps) & (identity.t != 0)
        divisors = np.unique(abs(identity.t * steps)[inside])[-_MOST_DIVISORS:].tolist()
        if not divisors:
            return None
        best = max(divisors, key=lambda divisor: self._depth(identity.divided(divisor)))
        rounded = max((identity.divided(best / halves) for halves in (1, 2, 4, 8)), key=self._depth)
        return rounded if self._depth(rounded) > _TIGHT else None

    def _depth(self, identity: Identity) -> float:
        """The cut's violation as a share of its right-hand side, which does not depend on units."""
        f = identity.fraction
        return (
            identity.violation(self._lp) / (f * (1 - f)) if min(f, 1 - f) >= self._options.away else -np.inf
        )
