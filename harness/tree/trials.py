"""Strong branching: a node waits while both sides of some of its choices are solved in the lanes."""

import numpy as np

from harness.arrays import Floats, Indices
from harness.compiled import Struct, compiled
from harness.domain.propagation import NONE

#: So many nodes can wait at once, each with so many choices.
SLOTS, MOST_CHOICES = 16, 8


class Trials(Struct):
    #: By slot: the node, its number of choices, and how many results it still waits for.
    node: Indices
    count: Indices
    awaited: Indices
    #: By entry, of which each slot has `MOST_CHOICES`.
    choice: Indices
    split: Floats
    distance: Floats
    #: By side, of which each entry has two: the gain, and the proved bound.
    gain: Floats
    bound: Floats

    def __init__(self) -> None:
        self.node, (self.count, self.awaited) = np.full(SLOTS, NONE), np.zeros((2, SLOTS), dtype=np.int32)
        self.choice = np.zeros(SLOTS * MOST_CHOICES, dtype=np.int32)
        self.split, self.distance = np.zeros((2, SLOTS * MOST_CHOICES))
        self.gain, self.bound = np.zeros((2, 2 * SLOTS * MOST_CHOICES))

    @compiled
    def free_slot(self) -> int:
        for slot in range(SLOTS):
            if self.node[slot] == NONE:
                self.count[slot] = self.awaited[slot] = 0
                return slot
        return NONE

    @compiled
    def add(self, slot: int, choice: int, split: float, distance: float) -> int:
        entry = slot * MOST_CHOICES + self.count[slot]
        self.count[slot] += 1
        self.choice[entry], self.split[entry], self.distance[entry] = choice, split, distance
        return int(entry)

    @compiled
    def report(self, side: int, gain: float, bound: float) -> int:
        """Note a result, and return its slot if that was the last one."""
        slot = side // (2 * MOST_CHOICES)
        self.gain[side], self.bound[side] = gain, bound
        self.awaited[slot] -= 1
        return slot if self.awaited[slot] == 0 else NONE
