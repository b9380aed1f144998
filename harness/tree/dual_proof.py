"""The inequality that multipliers prove, however inaccurate they are. Every bound of the tree comes from it.

Multipliers y in the dual cones turn the rows `A x - b in K` into c'x >= b'y + (c - A'y)'x, and a node's
bounds limit the last term. It reads the problem's own rows, and nothing of the solver's. Rounding counts
as in `validity/implication.py`: a residual that no bound pays for must be within the error of its own sum.
"""

import math

import numpy as np

from harness.arrays import Floats, Indices, Mask, row_maxima, scaled_matrix
from harness.compiled import Struct, compiled, entry
from harness.cones import Cone
from harness.model.tolerances import Tolerances
from harness.reductions.scaling import Scaling
from harness.tree.dual_cones import DualCones
from harness.validity.implication import EPSILON, column_roundoff

_NEGLIGIBLE, _LEAST_CONTRADICTION = Tolerances.NEGLIGIBLE_RESIDUAL, Tolerances.LEAST_CONTRADICTION
#: A bound beyond so many times its variable's size is too dear to pay for mere rounding.
_FAR = 1e3
#: A proof gets so many tries to do without the rows of variables that no bound pays for.
_CLEANINGS = 4


class DualProof(Struct):
    """Rows and the objective are scaled, and the variables are not."""

    #: The rows, by column. They go: equations, inequalities, and all the non-linear cones.
    column_start: Indices
    entry_row: Indices
    entry_value: Floats
    side: Floats
    equations: int
    cones: DualCones
    #: For each row, the first of its cone.
    head: Indices
    cost: Floats
    #: The most that rounding can change a coefficient, or a sum over all rows or variables, for its terms.
    roundoff: Floats
    sum_roundoff: float
    magnitudes: Floats

    #: The caller's multipliers.
    weights: Floats
    #: How often they have been combined, and whether that was last with the objective.
    version: int
    has_objective: bool
    #: What they prove: the objective, or zero for a ray, is at least `constant + reduced'x`.
    constant: float
    reduced: Floats
    #: The most by which each of `reduced` is wrong, and the sum of the sizes of the constant's terms.
    errors: Floats
    constant_size: float
    #: The objective's largest term at the likely magnitudes, or zero for a ray.
    unit: float
    is_unpaid: Mask

    def __init__(self, scaling: Scaling, rows: Indices, cones: list[Cone]) -> None:
        """For these of the scaled problem's `rows`, which end with those of the non-linear `cones`."""
        problem = scaling.problem
        columns = scaled_matrix(problem.rows[rows], None, 1 / scaling.columns).tocsc()
        self.column_start, self.entry_row, self.entry_value = columns.indptr, columns.indices, columns.data
        self.side, self.equations = problem.rows_rhs[rows], int((rows < len(problem.e)).sum())
        self.cost, self.magnitudes = problem.c / scaling.columns, scaling.sizes
        self.roundoff, self.sum_roundoff = column_roundoff(problem), EPSILON * (16 + len(rows) + problem.n)
        errors = row_maxima(columns.indices, self.roundoff.repeat(np.diff(columns.indptr)), len(rows))
        self.cones = DualCones(cones, errors)
        starts = self.cones.start
        self.head = np.append(np.arange(starts[0]), np.repeat(starts[:-1], np.diff(starts)))
        self.weights, self.is_unpaid = np.zeros(len(rows)), np.zeros(problem.n, dtype=bool)
        self.reduced, self.errors = np.zeros((2, problem.n))

    @entry
    def combine(self, with_objective: bool) -> None:
        """Move the weights into the dual cones, and add up the rows."""
        weights, self.version, self.has_objective = self.weights, self.version + 1, with_objective
        for i in range(self.equations, self.cones.start[0]):
            weights[i] = max(weights[i], 0.0)
        self.cones.take_in(weights)
        constant = constant_size = 0.0
        for i in range(len(weights)):
            constant += weights[i] * self.side[i]
            constant_size += abs(weights[i] * self.side[i])
        self.constant, self.constant_size, self.unit = constant, constant_size, 0.0
        for j in range(len(self.cost)):
            reduced = self.cost[j] if with_objective else 0.0
            size = abs(reduced)
            self.unit = max(self.unit, size * self.magnitudes[j])
            for k in range(self.column_start[j], self.column_start[j + 1]):
                term = weights[self.entry_row[k]] * self.entry_value[k]
                reduced -= term
                size += abs(term)
            self.reduced[j], self.errors[j] = reduced, self.roundoff[j] * size

    @compiled
    def least_value(self, bounds: Floats) -> float:
        """Of the inequality's right side, over a domain's bounds. It is -inf if some residual `is_unpaid`."""
        total, size, forgiven, is_paid = self.constant, self.constant_size, 0.0, True
        for j in range(len(self.cost)):
            reduced, error = self.reduced[j], self.errors[j]
            lower, upper, least = bounds[2 * j + 1], -bounds[2 * j], 0.0
            self.is_unpaid[j] = False
            if reduced > error:
                least = reduced * lower - error * abs(lower)
            elif reduced < -error:
                least = reduced * upper - error * abs(upper)
            elif error > 0:
                reach = max(abs(lower), abs(upper))
                if reach > _FAR * self.magnitudes[j]:
                    reach = max(self.magnitudes[j], lower, -upper)
                    forgiven = max(forgiven, error * reach)
                least = -2 * error * reach
            elif reduced != 0 or error != 0:
                least = math.nan
            if math.isfinite(least):
                total += least
                size += abs(least)
            else:
                self.is_unpaid[j], is_paid = True, False
        total -= self.sum_roundoff * size
        is_sound = is_paid and math.isfinite(total) and forgiven <= _NEGLIGIBLE * max(abs(total), self.unit)
        return total if is_sound else -math.inf

    @compiled
    def without_unpaid_rows(self, bounds: Floats, with_objective: bool) -> float:
        """After a least value of -inf: that value once the rows of the unpaid variables have no weight."""
        least = -math.inf
        for _ in range(_CLEANINGS):
            if least == -math.inf and self._drop_unpaid_rows():
                self.combine(with_objective)
                least = self.least_value(bounds)
        return least

    @compiled
    def shows_infeasible(self, bounds: Floats) -> bool:
        """Take the weights for a ray. Rows by which they still hold the objective up may have to go."""
        self.combine(False)
        least = self.least_value(bounds)
        if least == -math.inf:
            least = self.without_unpaid_rows(bounds, False)
        return least > self.least_contradiction()

    @compiled
    def least_contradiction(self) -> float:
        return _LEAST_CONTRADICTION * self.constant_size

    @compiled
    def _drop_unpaid_rows(self) -> bool:
        has_dropped = False
        for j in range(len(self.cost)):
            for k in range(self.column_start[j], self.column_start[j + 1] if self.is_unpaid[j] else 0):
                head = i = self.head[self.entry_row[k]]
                while self.weights[self.entry_row[k]] != 0 and i < len(self.head) and self.head[i] == head:
                    i += 1
                for dropped in range(head, i):
                    self.weights[dropped], has_dropped = 0.0, True
        return has_dropped
