"""Conflict analysis: from a contradiction at a node to a few bounds on integer variables that cause it."""

import math

import numpy as np

from harness.arrays import Floats, Indices, Mask
from harness.compiled import Struct, compiled
from harness.domain.propagation import NONE
from harness.tree.dual_proof import DualProof
from harness.tree.heap import Heap
from harness.tree.local_domain import LocalDomain

#: A proof's bounds are given up, the cheapest first, until this share of what it has to spare is spent.
_SPENT = 0.999


class ConflictAnalysis(Struct):
    """It marks places on a domain's trail, and replaces each by the places that its reason used."""

    is_marked: Mask
    #: The marked places, from the latest, and how many of them are of continuous variables.
    marked: Heap
    continuous: int
    cheapest: Heap
    relaxed: Floats
    #: The shortest conflict that it has come across, if these have room for its bounds.
    length: int
    literals: Indices
    bounds: Floats

    def __init__(self, domain: LocalDomain, longest: int) -> None:
        self.is_marked, self.marked = np.zeros(len(domain.literal), dtype=bool), Heap(len(domain.literal))
        self.cheapest, self.relaxed = Heap(len(domain.bounds)), np.zeros(len(domain.bounds))
        self.literals, self.bounds = np.zeros(longest, dtype=np.int32), np.zeros(longest)

    @compiled
    def of_row(self, domain: LocalDomain, row: int) -> bool:
        """For a row that cannot hold. True says that it has found a conflict."""
        self._mark_reason(domain, row, NONE, domain.size)
        return self._resolve(domain)

    @compiled
    def of_proof(self, domain: LocalDomain, proof: DualProof, needed: float) -> bool:
        """For a proof whose least value in the domain is at least `needed`, as it is in the conflict."""
        count = self.relax(domain, proof, _SPENT * (proof.least_value(domain.bounds) - needed))
        if count > 3 * len(self.literals) or not proof.least_value(self.relaxed) >= needed:
            return False
        for k in range(count):
            self._mark(domain, domain.latest[self.cheapest.items[k]])
        return self._resolve(domain)

    @compiled
    def relax(self, domain: LocalDomain, proof: DualProof, spare: float) -> int:
        """Fill `relaxed` with bounds that lose the proof at most so much.

        Returns how many differ from the root's. Their literals are the first items of `cheapest`.
        """
        relaxed, root = self.relaxed, domain.root_bounds
        for literal in range(len(relaxed)):
            relaxed[literal] = max(domain.bounds[literal], root[literal])
            if relaxed[literal] > root[literal]:
                slope = proof.reduced[literal >> 1] if literal & 1 else -proof.reduced[literal >> 1]
                if slope > proof.errors[literal >> 1]:
                    self.cheapest.push(slope * (relaxed[literal] - root[literal]), literal)
                else:
                    relaxed[literal] = root[literal]
        while self.cheapest.least() <= spare < math.inf:
            spare -= self.cheapest.least()
            literal = self.cheapest.pop()
            relaxed[literal] = root[literal]
        count, self.cheapest.size = self.cheapest.size, 0
        return count

    @compiled
    def _mark(self, domain: LocalDomain, at: int) -> None:
        if at != NONE and not self.is_marked[at]:
            self.is_marked[at] = True
            self.marked.push(-1.0 * at, at)
            self.continuous += not domain.integer[domain.literal[at] >> 1]

    @compiled
    def _mark_reason(self, domain: LocalDomain, row: int, own: int, before: int) -> None:
        """The bounds that the row's other literals had before this place."""
        domain.work += domain.rows.start[row + 1] - domain.rows.start[row]
        for k in range(domain.rows.start[row], domain.rows.start[row + 1]):
            if domain.rows.literal[k] != own:
                self._mark(domain, domain.place_before(domain.rows.literal[k] ^ 1, before))

    @compiled
    def _resolve(self, domain: LocalDomain) -> bool:
        """A decided bound has no reason, so it stays. It is set aside at the end of the heap's array."""
        marked, decided = self.marked, 0
        room, self.length = len(marked.items), len(self.literals) + 1
        while True:
            if self.continuous == 0 and marked.size + decided < self.length:
                self.length = marked.size + decided
                for k in range(self.length):
                    at = marked.items[k if k < marked.size else room - 1 - (k - marked.size)]
                    self.literals[k], self.bounds[k] = domain.literal[at], domain.bound_at(at)
            if marked.size == 0 or decided >= self.length:
                break
            at = marked.pop()
            self.is_marked[at] = False
            if domain.reason[at] <= NONE:
                marked.items[room - 1 - decided] = at
                decided += 1
            else:
                self.continuous -= not domain.integer[domain.literal[at] >> 1]
                self._mark_reason(domain, domain.reason[at], domain.literal[at], at)
        for k in range(marked.size):
            self.is_marked[marked.items[k]] = False
        marked.size = self.continuous = 0
        return self.length <= len(self.literals)
