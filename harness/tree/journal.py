"""The reason for all that a search rules out, kept so that a proof can be made of it.

A record is known by its place in one stream of numbers, and begins with its kind and its length.
- A SUM goes on with whether it has the objective, and the multipliers of the `DualProof`'s rows.
- A POSITION is a path: the position before, a literal, its bound, and the LEMMA that implies that or NONE.
- A LEMMA goes on with a position and the least value there, and from `STEPS` on with its steps, the last one
  first. Each is a reason, a literal and the bound that it may assume. The reason is a row of the domains, or
  NONE for an assumption, or `cited(record)`. The last step contradicts a cutoff that is under the value.
- A ROOT has the same form, and its steps tighten the root's bounds.
"""

import math
from enum import Enum, auto

import numpy as np

from harness.arrays import Floats, Indices, Mask
from harness.compiled import Struct, compiled
from harness.compiled.lanes import WIDTH
from harness.domain.propagation import NONE
from harness.tree.conflict_analysis import ConflictAnalysis
from harness.tree.dual_proof import DualProof
from harness.tree.heap import Heap
from harness.tree.local_domain import LocalDomain
from harness.tree.nodes import Paths

SUM, POSITION, LEMMA, ROOT = range(4)
STEPS = 6
#: In place of a path or a position: a heuristic's node, which is no part of the tree.
NOWHERE = -2
#: Python takes the stream once it has so many numbers.
_BATCH = 2_000_000
#: One step of the lanes makes at most so many records of a whole trail.
_RECORDS_A_STEP = 8 * WIDTH


class Keeping(Enum):
    """What a search keeps."""

    NOTHING = auto()
    REASONS = auto()
    PLAIN_REASONS = auto()


@compiled
def cited(record: int) -> int:
    """A record as a reason, and such a reason as its record."""
    return NONE - 1 - record


class Journal(Struct):
    """Its methods may only be called if it `is_on`."""

    is_on: bool
    #: Whether the search does without conflicts and the cutoff's consequences, as VIPR has no rule for those.
    is_plain: bool
    #: A lemma may give up so much of its value to be shorter.
    slack: float
    #: The numbers that Python has not taken yet, and how many it has. Those past the end are lost.
    stream: Floats
    size: int
    taken: int
    #: A trail's reason `cited(k)` has its record at k here, and then the number and the list of its literals.
    sources: Indices
    sources_size: int
    #: The latest SUM, and the version of the proof that it has.
    last_sum: int
    last_version: int
    #: Places on a trail: those that the lemma needs, from the latest, and those that it is to assume.
    marked: Heap
    is_marked: Mask
    is_assumed: Mask
    #: Room for a path's places.
    unrecorded: Indices

    def begin(self, domain: LocalDomain, rows: int, is_plain: bool) -> None:
        places = len(domain.literal)
        self.is_on, self.is_plain, self.last_version = True, is_plain, NONE
        self.stream = np.zeros(_BATCH + _RECORDS_A_STEP * (3 * places + rows + 100))
        self.marked, (self.is_marked, self.is_assumed) = Heap(places), np.zeros((2, places), dtype=bool)

    def make_room(self, paths: Paths) -> None:
        if len(self.sources) < self.sources_size + len(self.stream):
            self.grow(2 * self.sources_size + len(self.stream), "sources")
        if self.is_on and len(self.unrecorded) < len(paths.before):
            self.unrecorded = np.zeros(len(paths.before), dtype=np.int32)

    def take(self) -> Floats:
        """The records since the last call. They are empty if some were lost."""
        records = self.stream[: self.size if self.size <= len(self.stream) else 0]
        self.taken, self.size = self.taken + self.size, 0
        return records

    def add_empty_sum(self, has_objective: bool) -> int:
        """A record that stands for multipliers which the caller keeps."""
        self._put(SUM, 3.0, 1.0 * has_objective)
        return self.taken + self.size - 3

    @compiled
    def is_full(self) -> bool:
        return self.size > _BATCH

    @compiled
    def _put(self, first: float, second: float, third: float) -> None:
        if self.size + 3 <= len(self.stream):
            self.stream[self.size], self.stream[self.size + 1], self.stream[self.size + 2] = first, second, third
        self.size += 3

    @compiled
    def _ended(self, start: int) -> int:
        if self.size <= len(self.stream):
            self.stream[start + 1] = self.size - start
        return self.taken + start

    @compiled
    def sum_of(self, proof: DualProof) -> int:
        if self.last_version != proof.version:
            start, weights = self.size, proof.weights
            self._put(SUM, 0.0, 1.0 * proof.has_objective)
            for i in range(len(weights) if self.size + len(weights) <= len(self.stream) else 0):
                self.stream[self.size + i] = weights[i]
            self.size += len(weights)
            self.last_sum, self.last_version = self._ended(start), proof.version
        return self.last_sum

    @compiled
    def _position_of(self, paths: Paths, path: int) -> int:
        count = 0
        while path > NONE and paths.record[path] == NONE:
            self.unrecorded[count], count, path = path, count + 1, paths.before[path]
        position = paths.record[path] if path > NONE else path
        for k in range(count):
            start, own = self.size, self.unrecorded[count - 1 - k]
            self._put(POSITION, 0.0, 1.0 * position)
            self._put(1.0 * paths.literal[own], paths.bound[own], 1.0 * paths.cause[own])
            paths.record[own] = position = self._ended(start)
        return int(position)

    @compiled
    def as_a_reason(self, record: int, literals: Indices) -> int:
        """For a trail. The record needs the bounds of these literals."""
        at, self.sources_size = self.sources_size, self.sources_size + 2 + len(literals)
        self.sources[at], self.sources[at + 1] = record, len(literals)
        for k in range(len(literals)):
            self.sources[at + 2 + k] = literals[k]
        return cited(at)

    @compiled
    def assume(self, domain: LocalDomain, analysis: ConflictAnalysis) -> None:
        """Have the next lemma rest on the conflict's bounds, and not on their reasons."""
        for k in range(analysis.length):
            at = domain.latest[analysis.literals[k]]
            while domain.bound_before[at] >= analysis.bounds[k]:
                at = domain.previous[at]
            self.is_assumed[at] = True
            self._mark(at)

    @compiled
    def of_contradiction(self, domain: LocalDomain, path: int, reason: int) -> int:
        """For a domain in which this reason cannot hold. NONE stands for the decision that it has refused."""
        start = self._lemma(domain, LEMMA, path, math.inf)
        if reason == NONE:
            self._put(NONE, 1.0 * domain.refused_literal, domain.refused_bound)
            self._mark(domain.latest[domain.refused_literal ^ 1])
        else:
            self._step(domain, reason, NONE, domain.size)
        return self._resolved(domain, start)

    @compiled
    def of_proof(self, domain: LocalDomain, path: int, proof: DualProof, bounds: Floats, value: float) -> int:
        """For a proof that has this least value within bounds that the domain has."""
        record = self.sum_of(proof)
        for literal in range(len(bounds)):
            if bounds[literal] > domain.root_bounds[literal]:
                self._mark(domain.latest[literal])
        return self._of_sum(domain, path, record, value)

    @compiled
    def of_foreign_sum(self, domain: LocalDomain, path: int, record: int, value: float) -> int:
        """For a SUM that Python has made, which may use all of the domain's bounds."""
        for literal in range(len(domain.bounds)):
            self._mark(domain.latest[literal])
        return self._of_sum(domain, path, record, value)

    @compiled
    def _of_sum(self, domain: LocalDomain, path: int, record: int, value: float) -> int:
        start = self._lemma(domain, LEMMA, path, value)
        self._put(1.0 * cited(record), NONE, 0.0)
        return self._resolved(domain, start)

    @compiled
    def of_the_root(self, root: LocalDomain, holds: bool) -> None:
        """Its whole trail. Unless it `holds`, that ends in its `broken` reason."""
        start = self._lemma(root, ROOT, NONE, -math.inf if holds else math.inf)
        if not holds:
            self._put(self._recorded(root.broken), NONE, 0.0)
        for k in range(root.size):
            at = root.size - 1 - k
            self._put(self._recorded(root.reason[at]), 1.0 * root.literal[at], 0.0)
        self._ended(start)

    @compiled
    def _lemma(self, domain: LocalDomain, kind: int, path: int, value: float) -> int:
        position = self._position_of(domain.paths, path)
        start = self.size
        self._put(1.0 * kind, 0.0, 1.0 * position)
        self._put(value, 0.0, 0.0)
        return start

    @compiled
    def _recorded(self, reason: int) -> float:
        return 1.0 * (reason if reason >= NONE else cited(self.sources[cited(reason)]))

    @compiled
    def _mark(self, at: int) -> None:
        if at != NONE and not self.is_marked[at]:
            self.is_marked[at] = True
            self.marked.push(-1.0 * at, at)

    @compiled
    def _step(self, domain: LocalDomain, reason: int, own: int, before: int) -> None:
        """The reason raises the literal `own`, by the bounds that its others had before this place."""
        self._put(self._recorded(reason), 1.0 * own, 0.0)
        if reason > NONE:
            for k in range(domain.rows.start[reason], domain.rows.start[reason + 1]):
                if domain.rows.literal[k] != own:
                    self._mark(domain.place_before(domain.rows.literal[k] ^ 1, before))
            return
        first = cited(reason) + 2
        for k in range(first, first + self.sources[first - 1]):
            self._mark(domain.place_before(self.sources[k], before))

    @compiled
    def _resolved(self, domain: LocalDomain, start: int) -> int:
        while self.marked.size:
            at = self.marked.pop()
            if self.is_assumed[at] or domain.reason[at] == NONE:
                self._put(NONE, 1.0 * domain.literal[at], domain.bound_at(at))
            else:
                self._step(domain, domain.reason[at], domain.literal[at], at)
            self.is_marked[at] = self.is_assumed[at] = False
        return self._ended(start)
