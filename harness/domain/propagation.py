"""The domain: bounds on the variables, what the rows imply from them, and the reason for each.

A *literal* is a variable with a sign: 2 j + 1 stands for x_j, and 2 j for -x_j. So every bound is a lower
bound on a literal, and `literal ^ 1` is its opposite. A binary's literal 2 j + value gives it that value.
"""

import math
from typing import ClassVar, NamedTuple

import numpy as np

from harness.arrays import Floats, Indices, Mask, Matrix
from harness.compiled import Struct, compiled, entry

#: No row, or no place on the trail. It is the reason for a bound that was decided and not derived.
NONE = -1
#: Derived bounds are loosened by this much, relative to their row's terms, to outweigh rounding.
_SAFETY = 1e-12
#: Larger bounds could overflow in a product.
_HUGE = 1e100
#: An integer variable's bound this close to a whole number is that number.
_WHOLE = 1e-6
#: A row cannot hold once it is short by this share of those terms that the user may have rounded.
_SHORT = 1e-7
#: Derived bounds leave this much of the trail free, for each literal.
_KEPT_FOR_DECISIONS = 4


class Terms(NamedTuple):
    """Of a row with each literal at its largest: what it may be short by, and the terms that are not zero."""

    forgiven: float
    crossing: float
    nonzeros: int
    last: int
    last_but_one: int


class Rows(Struct):
    """Rows `A x >= b` as positive coefficients of literals, and for each literal the rows it bears on."""

    start: Indices
    literal: Indices
    coefficient: Floats
    side: Floats
    watch_start: Indices
    watch_row: Indices

    def __init__(self, matrix: Matrix, sides: Floats) -> None:
        self.start, self.literal = matrix.indptr, 2 * matrix.indices + (matrix.data > 0)
        self.coefficient, self.side = abs(matrix.data), sides.copy()
        watched = Matrix(
            (matrix.data, self.literal ^ 1, matrix.indptr), (len(sides), 2 * matrix.shape[1])
        ).tocsc()
        self.watch_start, self.watch_row = watched.indptr, watched.indices


class Domain(Struct):
    """Every change of a bound goes on a trail, from which it can be taken back."""

    INTERPRETABLE: ClassVar[bool] = True

    rows: Rows
    integer: Mask

    #: By literal: its bound, and the place on the trail where that was set.
    bounds: Floats
    latest: Indices
    #: The trail: a literal, its bound and place before, the row that gave the new bound, and in which wave.
    size: int
    literal: Indices
    bound_before: Floats
    previous: Indices
    reason: Indices
    wave_of: Indices

    #: A wave takes the rows that the changes from `unseen` on have touched.
    wave: int
    unseen: int
    due: Indices
    is_due: Mask
    #: Bounds can creep on for ever, so a continuous variable's must gain this share of its range or size.
    least_gain: float
    #: By how much a continuous variable's bounds may cross, besides what is forgiven.
    crossing: float
    #: Longer rows are passed over.
    longest_row: int
    #: The entries of rows that have been looked at.
    work: int
    #: The bounds as a sweep began.
    swept: Floats

    def __init__(self, rows: Rows, integer: Mask, changes_a_literal: int) -> None:
        """It begins without bounds. The trail has room for so many changes, on average."""
        self.rows, self.integer, literals, sides = rows, integer, 2 * len(integer), rows.side
        self.bounds, self.latest = np.full(literals, -np.inf), np.full(literals, NONE)
        room = (changes_a_literal + _KEPT_FOR_DECISIONS) * literals
        self.literal, self.previous, self.reason, self.wave_of = np.zeros((4, room), dtype=np.int32)
        self.bound_before, self.swept = np.zeros(room), np.zeros(literals)
        self.due, self.is_due = np.zeros(len(sides), dtype=np.int32), np.zeros(len(sides), dtype=bool)
        self.longest_row = literals

    def lower_and_upper(self) -> tuple[Floats, Floats]:
        return self.bounds[1::2] + 0.0, 0.0 - self.bounds[0::2]

    @compiled
    def is_fixed(self, j: int) -> bool:
        return bool(self.bounds[2 * j] + self.bounds[2 * j + 1] >= 0)

    @compiled
    def tighten(self, literal: int, bound: float, reason: int) -> None:
        at, self.size = self.size, self.size + 1
        self.literal[at], self.reason[at], self.wave_of[at] = literal, reason, self.wave
        self.bound_before[at], self.previous[at] = self.bounds[literal], self.latest[literal]
        self.bounds[literal], self.latest[literal] = bound, at

    @entry
    def backtrack(self, size: int) -> None:
        """Take back all changes but the first `size`."""
        for k in range(self.size - size):
            at = self.size - 1 - k
            self.bounds[self.literal[at]], self.latest[self.literal[at]] = (
                self.bound_before[at],
                self.previous[at],
            )
        self.size, self.unseen = size, min(self.unseen, size)

    @entry
    def take_stated_bounds(self, rows: int) -> None:
        """From those of the first rows that have one variable."""
        for row in range(rows):
            k = self.rows.start[row]
            if self.rows.start[row + 1] == k + 1:
                literal, stated = self.rows.literal[k], self.rows.side[row] / self.rows.coefficient[k]
                self._offer_in_sweep(literal, min(stated, self._rounded(literal, stated)), row)

    @entry
    def sweep(self) -> None:
        """One wave over all rows. Each sees the bounds from before it, so their order has no effect."""
        self.wave += 1
        for literal in range(len(self.bounds)):
            self.swept[literal] = self.bounds[literal]
        for row in range(len(self.rows.side)):
            self.propagate_row(row, True)

    @compiled
    def propagate(self, most_waves: int) -> int:
        """Follow up the changes since the last call. Returns a row that cannot hold, or NONE."""
        for _ in range(most_waves):
            if self.unseen == self.size:
                break
            count, broken = self._collect_due_rows(), NONE
            self.wave += 1
            for k in range(count):
                row = self.due[k]
                self.is_due[row] = False
                if broken == NONE and not self.propagate_row(row, False):
                    broken = row
            if broken != NONE:
                return broken
        return NONE

    @compiled
    def _collect_due_rows(self) -> int:
        count = 0
        for at in range(self.unseen, self.size):
            literal = self.literal[at]
            self.work += self.rows.watch_start[literal + 1] - self.rows.watch_start[literal]
            for k in range(self.rows.watch_start[literal], self.rows.watch_start[literal + 1]):
                row = self.rows.watch_row[k]
                if (
                    not self.is_due[row]
                    and self.rows.start[row + 1] - self.rows.start[row] <= self.longest_row
                ):
                    self.is_due[row], self.due[count] = True, row
                    count += 1
        self.unseen = self.size
        return count

    @compiled
    def propagate_row(self, row: int, in_sweep: bool) -> bool:
        """Tighten what the row implies. Outside a sweep, False says that it cannot hold."""
        first, stop, side = self.rows.start[row], self.rows.start[row + 1], self.rows.side[row]
        seen = self.swept if in_sweep else self.bounds
        self.work += stop - first
        largest = size = widest = 0.0
        unbounded = 0
        for k in range(first, stop):
            literal, coefficient = self.rows.literal[k], self.rows.coefficient[k]
            term = coefficient * -seen[literal ^ 1]
            widest = max(widest, term - coefficient * seen[literal])
            if term == math.inf:
                unbounded += 1
            else:
                largest += term
                size += abs(term)
        margin = _SAFETY * (size + abs(side))
        if unbounded > 1 or side == -math.inf or (unbounded == 0 and largest - widest - margin > side):
            return True
        terms = Terms(math.nan, 0.0, 0, NONE, NONE)
        if not in_sweep and unbounded == 0 and side - largest > margin:
            terms = self._terms(row)
            if side - largest > margin + terms.forgiven + terms.crossing:
                return False
        for k in range(first, stop):
            literal, coefficient = self.rows.literal[k], self.rows.coefficient[k]
            term = coefficient * -seen[literal ^ 1]
            if unbounded == 0 or term == math.inf:
                needed = side - (largest - (0.0 if unbounded else term)) - margin
                if in_sweep:
                    self._offer_in_sweep(literal, self._rounded(literal, needed / coefficient), row)
                elif needed > coefficient * seen[literal] and self._gains(literal, needed / coefficient):
                    terms = self._terms(row) if math.isnan(terms.forgiven) else terms
                    self.offer(literal, self._needed_of(k, side, needed, terms) / coefficient, row)
        return True

    @compiled
    def _terms(self, row: int) -> Terms:
        side = self.rows.side[row]
        forgiven, steepest = 0.0 if side == np.floor(side) else _SHORT * abs(side), 0.0
        count, last, last_but_one = 0, NONE, NONE
        for k in range(self.rows.start[row], self.rows.start[row + 1]):
            forgiven += self._forgiven(k)
            if not self.integer[self.rows.literal[k] >> 1]:
                steepest = max(steepest, self.rows.coefficient[k])
            if 0 < abs(self.bounds[self.rows.literal[k] ^ 1]) < math.inf:
                count, last, last_but_one = count + 1, k, last
        return Terms(forgiven, self.crossing * steepest, count, last, last_but_one)

    @compiled
    def _forgiven(self, k: int) -> float:
        """For one term. A whole number of an integer variable is taken to be as the user meant it."""
        term = abs(self.rows.coefficient[k] * self.bounds[self.rows.literal[k] ^ 1])
        is_whole = self.integer[self.rows.literal[k] >> 1] and term == np.floor(term)
        return 0.0 if is_whole or term == math.inf else float(_SHORT * term)

    @compiled
    def _needed_of(self, own: int, side: float, needed: float, terms: Terms) -> float:
        """The least that one term must be. Beside one binary at most it is exact, so M - M z can be zero."""
        others = terms.nonzeros - (0 < abs(self.bounds[self.rows.literal[own] ^ 1]) < math.inf)
        other = terms.last_but_one if terms.last == own else terms.last
        if others == 0:
            return side
        if others == 1 and abs(self.bounds[self.rows.literal[other] ^ 1]) == 1:
            return float(side + self.rows.coefficient[other] * self.bounds[self.rows.literal[other] ^ 1])
        return needed - max(terms.forgiven - self._forgiven(own), 0.0)

    @compiled
    def _rounded(self, literal: int, bound: float) -> float:
        if not abs(bound) < _HUGE:
            return -math.inf
        return float(np.ceil(bound - _WHOLE)) if self.integer[literal >> 1] else bound

    @compiled
    def _offer_in_sweep(self, literal: int, bound: float, row: int) -> None:
        at = self.latest[literal]
        if bound > self.bounds[literal]:
            if at != NONE and self.wave_of[at] == self.wave:
                self.bounds[literal], self.reason[at] = bound, row
            else:
                self.tighten(literal, bound, row)

    @compiled
    def offer(self, literal: int, offer: float, row: int) -> None:
        """Bounds that would cross by what is forgiven meet instead."""
        bound = min(self._rounded(literal, offer), -self.bounds[literal ^ 1])
        has_room = self.size + _KEPT_FOR_DECISIONS * len(self.bounds) < len(self.literal)
        if has_room and bound > self.bounds[literal] and self._gains(literal, bound):
            self.tighten(literal, bound, row)

    @compiled
    def _gains(self, literal: int, bound: float) -> bool:
        """Whether a tighter bound is worth following up."""
        old, opposite = self.bounds[literal], -self.bounds[literal ^ 1]
        scale = min(opposite - old, max(abs(old), abs(bound)))
        return bool(
            self.integer[literal >> 1] or old == -math.inf or bound - old >= self.least_gain * scale > 0
        )
