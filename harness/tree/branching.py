"""What to branch on: reliable pseudocosts, with conflicts and inferences to break ties.

A *choice* is an integer variable, or a set of binaries of which one must be 1. *Branch* 2 c is choice c's
lower side, and 2 c + 1 its upper side. On a set, the lower side rules out the members from the split on,
and the upper side those before it.
"""

import math

import numpy as np

from harness.arrays import Floats, Indices, Matrix, row_scales
from harness.compiled import Struct, compiled
from harness.domain.propagation import NONE, Domain
from harness.model import Problem
from harness.tree.heap import Heap
from harness.tree.local_domain import LocalDomain

#: A value is fractional from this distance to a whole number on.
FRACTIONAL = 1e-5
#: The weights of conflicts and of inferences beside the pseudocosts, which are those of SCIP.
_CONFLICTS, _INFERENCES = 1e-2, 1e-4
#: A gain counts as at least this share of the average, so that the other side's still matters.
_LEAST_GAIN = 1e-3
#: Each conflict counts so many times as much as the one before.
_RECENCY = 1.01


def reach_of(scaled: Problem) -> Floats:
    """By variable: how far a change of one moves the rows and the objective."""
    return np.maximum(row_scales(Matrix(scaled.rows.T)) + abs(scaled.c), 1.0)


class Branching(Struct):
    integers: Indices
    set_start: Indices
    set_member: Indices
    #: By branch, and in the last place for all of them: the gains for a unit of distance, and their number.
    gains: Floats
    gain_counts: Floats
    #: The same for the changes that propagation has drawn from it.
    inferences: Floats
    inference_counts: Floats
    #: By branch: how much it has been in conflicts, and how often it has been tried or solved.
    activity: Floats
    activity_step: float
    attempts: Indices

    #: The fractional choices at the present point, from the best. By choice: its split, and its lower side's
    #: distance. A variable's split is the floor of its value.
    ranking: Heap
    split: Floats
    distance: Floats
    reach: Floats

    def __init__(self, integers: Indices, sets: Matrix, reach: Floats) -> None:
        self.integers, self.set_start, self.set_member = integers, sets.indptr, sets.indices
        choices, self.reach = len(reach) + sets.shape[0], reach
        self.gains, self.gain_counts, self.inferences, self.inference_counts, self.activity = np.zeros(
            (5, 2 * choices + 1)
        )
        self.attempts, self.activity_step = np.zeros(2 * choices, dtype=np.int32), 1.0
        self.ranking, (self.split, self.distance) = Heap(choices), np.zeros((2, choices))

    @compiled
    def variables(self) -> int:
        return len(self.reach)

    @compiled
    def note_gain(self, branch: int, distance: float, gain: float) -> None:
        if branch != NONE and distance > FRACTIONAL and math.isfinite(gain):
            _note(self.gains, self.gain_counts, branch, max(gain, 0.0) / distance)
            self.attempts[branch] += 1

    @compiled
    def note_inferences(self, branch: int, count: int) -> None:
        if branch != NONE:
            _note(self.inferences, self.inference_counts, branch, 1.0 * count)

    @compiled
    def note_conflict(self, literals: Indices) -> None:
        """A variable's literal is also the number of its branch."""
        for k in range(len(literals)):
            self.activity[literals[k]] += self.activity_step
            self.activity[len(self.activity) - 1] += self.activity_step
        self.activity_step *= _RECENCY
        if self.activity_step > 1e100:
            for branch in range(len(self.activity)):
                self.activity[branch] /= self.activity_step
            self.activity_step = 1.0

    @compiled
    def expected_gain(self, branch: int, distance: float) -> float:
        return distance * _mean(self.gains, self.gain_counts, branch)

    @compiled
    def score(self, choice: int, lower_gain: float, upper_gain: float) -> float:
        """Each part is a product over the two sides, beside the average, and is then mapped to under 1."""
        lower, upper, every = 2 * choice, 2 * choice + 1, len(self.gains) - 1
        gains = _part(lower_gain, upper_gain, _mean(self.gains, self.gain_counts, every) / 2)
        activity = self.activity[every] / (2 * len(self.integers))
        conflicts = _part(self.activity[lower], self.activity[upper], activity)
        sums, counts = self.inferences, self.inference_counts
        inferences = _part(_mean(sums, counts, lower), _mean(sums, counts, upper), _mean(sums, counts, every))
        return gains + _CONFLICTS * conflicts + _INFERENCES * inferences

    @compiled
    def rank(self, domain: Domain, x: Floats) -> None:
        """Fill the ranking for a point within the domain's bounds."""
        self.ranking.size = 0
        for k in range(len(self.integers)):
            j = self.integers[k]
            below = np.floor(x[j])
            if FRACTIONAL < x[j] - below < 1 - FRACTIONAL:
                self._consider(j, below, x[j] - below)
        for number in range(len(self.set_start) - 1):
            self._consider_set(domain, x, number)

    @compiled
    def _consider(self, choice: int, split: float, distance: float) -> None:
        self.split[choice], self.distance[choice] = split, distance
        lower, upper = (
            self.expected_gain(2 * choice, distance),
            self.expected_gain(2 * choice + 1, 1 - distance),
        )
        self.ranking.push(-self.score(choice, lower, upper), choice)

    @compiled
    def _consider_set(self, domain: Domain, x: Floats, number: int) -> None:
        """It is split where its values are halved best, unless a side would be one member's own branch."""
        members = self.set_member[self.set_start[number] : self.set_start[number + 1]]
        free = 0
        for k in range(len(members)):
            free += not domain.is_fixed(members[k])
        split, best, before, total = 0, 0.0, 0, 0.0
        for k in range(len(members)):
            if not domain.is_fixed(members[k]):
                if 2 <= before <= free - 2 and abs(total - 0.5) < abs(best - 0.5):
                    split, best = k, total
                before, total = before + 1, total + x[members[k]]
        if 0.1 < best < 0.9:
            self._consider(self.variables() + number, 1.0 * split, 1 - best)

    @compiled
    def least_whole(self, domain: Domain, x: Floats) -> int:
        """At a whole point: the free variable whose rounding moves its rows most, with a split, or NONE."""
        best, most = NONE, -1.0
        for k in range(len(self.integers)):
            j = self.integers[k]
            move = (abs(x[j] - np.rint(x[j])) + 1e-12) * self.reach[j]
            if not domain.is_fixed(j) and move > most:
                best, most = j, move
        if best != NONE:
            self.split[best] = min(np.floor(x[best]), -domain.bounds[2 * best] - 1)
            self.distance[best] = x[best] - self.split[best]
        return best

    @compiled
    def extended(self, domain: LocalDomain, path: int, branch: int, split: float) -> int:
        """As `Paths.extended`, by a branch's bounds."""
        paths, number = domain.paths, (branch >> 1) - self.variables()
        if number < 0:
            return paths.extended(path, branch, split + 1 if branch & 1 else -split)
        members = self.set_member[self.set_start[number] : self.set_start[number + 1]]
        for k in range(len(members)):
            if (k < split) == (branch & 1 == 1) and domain.bounds[2 * members[k]] < 0:
                path = paths.extended(path, 2 * members[k], 0.0)
        return path


@compiled
def _note(sums: Floats, counts: Floats, branch: int, value: float) -> None:
    every = len(sums) - 1
    sums[branch], counts[branch] = sums[branch] + value, counts[branch] + 1
    sums[every], counts[every] = sums[every] + value, counts[every] + 1


@compiled
def _mean(sums: Floats, counts: Floats, branch: int) -> float:
    known = branch if counts[branch] > 0 else len(sums) - 1
    return float(sums[known] / counts[known]) if counts[known] > 0 else 1.0


@compiled
def _part(lower: float, upper: float, average: float) -> float:
    if not average > 0:
        return 0.0
    product = max(lower / average, _LEAST_GAIN) * max(upper / average, _LEAST_GAIN)
    return 1.0 - 1.0 / (1.0 + product)
