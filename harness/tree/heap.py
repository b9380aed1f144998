"""A priority queue of numbers."""

import math

import numpy as np

from harness.arrays import Floats, Indices
from harness.compiled import Struct, compiled


class Heap(Struct):
    """The item with the least key comes first."""

    size: int
    keys: Floats
    items: Indices

    def __init__(self, room: int) -> None:
        self.keys, self.items = np.zeros(room), np.zeros(room, dtype=np.int32)

    @compiled
    def least(self) -> float:
        return float(self.keys[0]) if self.size else math.inf

    @compiled
    def push(self, key: float, item: int) -> None:
        """Among equal keys it goes to the front, which keeps a search among ties deep."""
        at, self.size = self.size, self.size + 1
        while at > 0 and key <= self.keys[(at - 1) >> 1]:
            above = (at - 1) >> 1
            self.keys[at], self.items[at] = self.keys[above], self.items[above]
            at = above
        self.keys[at], self.items[at] = key, item

    @compiled
    def pop(self) -> int:
        first, self.size = self.items[0], self.size - 1
        at, key = 0, self.keys[self.size]
        while 2 * at + 1 < self.size:
            below = 2 * at + 1
            if below + 1 < self.size and self.keys[below + 1] < self.keys[below]:
                below += 1
            if key < self.keys[below]:
                break
            self.keys[at], self.items[at] = self.keys[below], self.items[below]
            at = below
        self.keys[at], self.items[at] = key, self.items[self.size]
        return int(first)
