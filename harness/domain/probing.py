"""Probing: the bounds that follow from giving one binary a value, which is a literal of the domain."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, Indices, Mask, Matrix, take_rows
from harness.clock import check_time
from harness.compiled import compiled, entry
from harness.domain.bounds import (
    Box,
    propagated_bounds,
    propagation_multipliers,
    propagation_rows,
    swept_trail,
)
from harness.domain.implications import CONTRADICTION, Implications, Trail, needed_entries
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
    """Tries literals in turn, and lists the changes that each makes."""

    probes: Indices
    impossible: Mask
    #: What one probe may take after its first wave.
    most_work: int
    most_bounds: int
    most_found: int
    found: int
    found_probe: Indices
    found_literal: Indices
    found_bound: Floats
    found_wave: Indices
    found_reason: Indices

    @entry
    def run(self, first: int) -> int:
        """Go on from this probe until the list may overflow, and return the number of the next."""
        self.found = 0
        for number in range(first, len(self.probes)):
            if self.found + self.most_found >= len(self.found_bound):
                return number
            probe, self.wave, self.work = self.probes[number], 0, 0
            self.tighten(probe, 1.0 * (probe & 1), NONE)
            broken = NONE
            while self.wave < _WAVES and self.unseen < self.size and broken == NONE:
                broken = self.propagate(1)
                if self.work > self.most_work or self.size > self.most_bounds:
                    break
            self.impossible[probe] = broken != NONE
            self._list(probe, broken)
        return len(self.probes)

    @compiled
    def _list(self, probe: int, broken: int) -> None:
        """Take the trail back. Only then does each change show the bound that it gave."""
        size = self.size
        for back in range(size):
            at = size - 1 - back
            k, literal = self.found + at, self.literal[at]
            self.found_probe[k], self.found_literal[k] = probe, literal
            self.found_bound[k], self.found_wave[k] = self.bounds[literal], self.wave_of[at]
            self.found_reason[k] = self.reason[at]
            self.backtrack(at)
        self.found += size
        if broken != NONE:
            k, self.found = self.found, self.found + 1
            self.found_probe[k], self.found_literal[k] = probe, CONTRADICTION
            self.found_bound[k], self.found_wave[k], self.found_reason[k] = 0.0, self.wave, broken

    def changes(self, box: Box, probes: Indices) -> tuple[Indices, Indices, Floats, Indices, Indices]:
        """For each change in turn: the probe, the literal, its bound, the wave, and the row that gave it."""
        self.bounds[1::2], self.bounds[0::2] = box.lower, -box.upper
        self.crossing, self.least_gain = _CROSSING, _LEAST_GAIN
        self.probes, self.impossible = probes, np.zeros(len(self.bounds), dtype=bool)
        self.most_work, self.most_bounds = (
            most // max(len(probes), 1) for most in (_MOST_WORK, _MOST_BOUNDS)
        )
        lengths = np.sort(np.diff(self.rows.start))
        affordable = (lengths.astype(float) ** 2).cumsum() <= _MOST_BOUNDS
        self.longest_row = len(self.bounds) if affordable.all() else int(lengths[~affordable][0]) - 1
        self.most_found = len(self.literal)
        room = self.most_found + _MOST_BOUNDS // 10
        self.found_probe, self.found_literal, self.found_wave, self.found_reason = np.zeros(
            (4, room), np.int32
        )
        self.found_bound = np.zeros(room)
        lists = self.found_probe, self.found_literal, self.found_bound, self.found_wave, self.found_reason
        parts, done = [[own[:0] for own in lists]], 0
        while done < len(probes):
            check_time()
            done = self.run(done)
            parts.append([own[: self.found].copy() for own in lists])
        probe, literal, bound, wave, reason = map(np.concatenate, zip(*parts, strict=True))
        return probe.astype(np.int64), literal, bound + 0.0, wave, reason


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
        self._changes = prober.changes(box, np.flatnonzero(self.binary.repeat(2)))
        #: The literals that no solution has.
        self.impossible = prober.impossible
        # Of an impossible literal only the assumption counts. A later bound overwrites an earlier one.
        counts = ~self.impossible[self._changes[0]] | (self._changes[4] == NONE)
        probes, literals, bounds, waves = (own[counts] for own in self._changes[:4])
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

    def implications(self, cases: Indices, literals: Indices) -> Implications:
        """Why each literal has its bound in the case beside it, and why those cases are of binaries."""
        assumed = np.unique(cases[cases != NONE])
        cases = np.append(cases, np.full(2 * len(assumed), NONE))
        literals = np.concatenate([literals, assumed, assumed ^ 1])
        probe, literal, bound, wave, reason = self._changes
        is_wanted = np.zeros(len(self.impossible), dtype=bool)
        is_wanted[assumed] = True
        own = np.flatnonzero(is_wanted[probe])
        begins = np.any([np.diff(each[own], prepend=-2) != 0 for each in (probe, wave, reason)], axis=0)
        turn = self._swept.turn.max(initial=0) + begins.cumsum()
        is_derived = reason[own] != NONE
        probed = Trail(probe[own], literal[own], bound[own], reason[own], turn)
        trail = Trail(*(np.append(a, b[is_derived]) for a, b in zip(self._swept, probed, strict=True)))
        kept = needed_entries(trail, propagation_rows(self._problem)[0], cases, literals)
        rows, reasons = np.unique(trail.reason[kept], return_inverse=True)
        multipliers = take_rows(propagation_multipliers(self._problem), rows)
        return Implications(multipliers, trail.case[kept], trail.literal[kept], trail.value[kept], reasons)

    @cached_property
    def _swept(self) -> Trail:
        return swept_trail(self._problem)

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
