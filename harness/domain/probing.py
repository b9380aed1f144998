"""Probing: the bounds that follow from giving one binary a value, which is a literal of the domain."""

from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, Indices, Mask, Matrix
from harness.clock import check_time
from harness.compiled import entry
from harness.domain.bounds import Box, propagated_bounds, propagation_rows
from harness.domain.propagation import NONE, Domain, Rows
from harness.model.problem import Problem, per_problem

#: A wave follows the implications through one more row.
_WAVES = 6
#: All probes together look at about so many entries, so they leave out the longest rows of a large problem.
_MOST_WORK = 20_000_000
#: And they keep about so many bounds.
_MOST_BOUNDS = 1_000_000
#: Bounds contradict each other only once they cross by this much, and a smaller gain is not followed up.
_CROSSING, _LEAST_GAIN = 1e-5, 1e-6
#: Larger bounds are of no use.
_HUGE = 1e30


class Prober(Domain):
    """Tries literals in turn, and lists the changes that each leaves."""

    probes: Indices
    impossible: Mask
    #: What one probe may take after its first wave.
    most_work: int
    most_bounds: int
    found: int
    found_probe: Indices
    found_literal: Indices
    found_bound: Floats
    found_wave: Indices

    @entry
    def run(self, first: int) -> int:
        """Go on from this probe until the list may overflow, and return the number of the next."""
        self.found = 0
        for number in range(first, len(self.probes)):
            if self.found + len(self.bounds) > len(self.found_bound):
                return number
            probe, self.wave, self.work = self.probes[number], 0, 0
            self.tighten(probe, 1.0 * (probe & 1), NONE)
            while self.wave < _WAVES and self.unseen < self.size and not self.impossible[probe]:
                self.impossible[probe] = self.propagate(1) != NONE
                if self.work > self.most_work or self.size > self.most_bounds:
                    break
            for at in range(1 if self.impossible[probe] else self.size):
                literal = self.literal[at]
                if self.latest[literal] == at:
                    k, self.found = self.found, self.found + 1
                    self.found_probe[k], self.found_literal[k] = probe, literal
                    self.found_bound[k], self.found_wave[k] = self.bounds[literal], self.wave_of[at]
            self.backtrack(0)
        return len(self.probes)

    def changes(self, box: Box, probes: Indices) -> tuple[Indices, Indices, Floats, Indices]:
        """For each bound that a probe changes: the probe, the literal, its bound, and the wave."""
        self.bounds[1::2], self.bounds[0::2] = box.lower, -box.upper
        self.crossing, self.least_gain = _CROSSING, _LEAST_GAIN
        self.probes, self.impossible = probes, np.zeros(len(self.bounds), dtype=bool)
        self.most_work, self.most_bounds = (
            most // max(len(probes), 1) for most in (_MOST_WORK, _MOST_BOUNDS)
        )
        lengths = np.sort(np.diff(self.rows.start))
        affordable = (lengths.astype(float) ** 2).cumsum() <= _MOST_BOUNDS
        self.longest_row = len(self.bounds) if affordable.all() else int(lengths[~affordable][0]) - 1
        room = 2 * len(self.bounds) + _MOST_BOUNDS // 10
        self.found_probe, self.found_literal, self.found_wave = np.zeros((3, room), dtype=np.int32)
        self.found_bound = np.zeros(room)
        lists, done = (self.found_probe, self.found_literal, self.found_bound, self.found_wave), 0
        parts = [[own[:0] for own in lists]]
        while done < len(probes):
            check_time()
            done = self.run(done)
            parts.append([own[: self.found].copy() for own in lists])
        probe, literal, bound, wave = map(np.concatenate, zip(*parts, strict=True))
        return probe.astype(np.int64), literal, bound + 0.0, wave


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
        prober = Prober(Rows(*propagation_rows(problem)), problem.integer, _WAVES)
        probes, literals, bounds, waves = prober.changes(box, np.flatnonzero(self.binary.repeat(2)))
        #: The literals that no solution has.
        self.impossible = prober.impossible
        #: Sorted numbers `literal * n + variable`, each with its bounds and the wave that last changed them.
        self._keys, places = np.unique(probes * problem.n + literals // 2, return_inverse=True)
        self._bounds = Box(*(side[self._keys % problem.n] for side in box))
        is_lower = literals % 2 == 1
        self._bounds.lower[places[is_lower]] = bounds[is_lower]
        self._bounds.upper[places[~is_lower]] = 0.0 - bounds[~is_lower]
        self._waves = np.zeros(len(self._keys), dtype=np.int64)
        np.maximum.at(self._waves, places, waves)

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
        fixed = fixed[np.argsort(-self._waves[fixed], kind="stable")]
        result = Switched(np.where(self.binary, 2 * np.arange(n), -1), np.zeros(n))
        result.literal[columns[fixed]] = literals[fixed]  # The most direct comes last, and stays.
        result.value[columns[fixed]] = lower[fixed]
        return result

    def excluded(self) -> Matrix:
        """A row for each possible literal, with a one for each other binary's literal that it makes false."""
        n = self._problem.n
        literals, columns = np.divmod(self._keys, n)
        lower, upper = self._bounds
        kept = (
            self.binary[columns] & (lower == upper) & (literals // 2 != columns) & ~self.impossible[literals]
        )
        false = 2 * columns[kept] + (upper[kept] == 0)
        return Matrix((np.ones(kept.sum()), (literals[kept], false)), shape=(2 * n, 2 * n))

    def narrowed(self) -> Matrix:
        """A row for each literal, with a one for each continuous variable whose bounds it narrows."""
        n = self._problem.n
        literals, columns = np.divmod(self._keys, n)
        kept = ~self._problem.integer[columns] & ~self.impossible[literals]
        return Matrix((np.ones(kept.sum()), (literals[kept], columns[kept])), shape=(2 * n, n))


@per_problem
def probing(problem: Problem) -> Probing:
    return Probing(problem)
