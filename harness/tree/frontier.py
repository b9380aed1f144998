"""The open nodes, the order in which they are taken, and the bound that they give."""

import math

import numpy as np

from harness.arrays import Indices
from harness.compiled import Struct, compiled, row
from harness.compiled.lanes import WIDTH
from harness.domain.propagation import NONE
from harness.tree.heap import Heap
from harness.tree.nodes import NEIGHBOUR, TREE, TRIAL, Nodes

#: So many lanes may search a neighbourhood while the tree has nodes.
_NEIGHBOUR_LANES = 3
#: A dive keeps so many of the siblings that it has passed.
_PASSED = 16
#: It may go back to them so often: with a solution, and without one.
_RETURNS, _EARLY_RETURNS = 2, 30
#: It goes on while its bound is within this share of the gap.
_PLUNGE = 0.5


class Frontier(Struct):
    nodes: Nodes
    #: By lane: the node that it is solving, and the one that it takes next.
    solving: Indices
    following: Indices
    #: By lane: the siblings that its dive has passed, and how often it may still go back to one.
    passed: Indices
    passed_count: Indices
    returns_left: Indices
    #: By bound: those of the tree, and those of the neighbourhood that is being searched.
    open: Heap
    neighbours: Heap
    #: These come first, and the latest of them first: trials, heuristics, and all nodes once memory is short.
    urgent: Heap
    is_depth_first: bool
    #: Those that the lanes could not solve.
    unsolved: Heap
    #: Room for those that another tree keeps while this one takes some of its nodes.
    kept: Heap
    #: No solution under the cutoff has been lost, except in nodes that were closed with the least bound.
    cutoff: float
    least_closed: float
    #: Whether the root's own bounds have become contradictory.
    is_exhausted: bool

    def __init__(self) -> None:
        self.nodes, self.cutoff, self.least_closed = Nodes(), math.inf, math.inf
        self.solving, self.following = np.full((2, WIDTH), NONE)
        self.passed = np.full(WIDTH * _PASSED, NONE)
        self.passed_count, self.returns_left = np.zeros((2, WIDTH), dtype=np.int32)
        self.open, self.neighbours, self.urgent, self.unsolved, self.kept = (Heap(0) for _ in range(5))

    def make_room(self, more: int) -> None:
        self.nodes.make_room(more)
        for heap in (self.open, self.neighbours, self.urgent, self.unsolved, self.kept):
            if heap.size + more > len(heap.keys):
                heap.grow(2 * (heap.size + more), "keys", "items")

    @compiled
    def add(self, node: int) -> None:
        kind = self.nodes.kind[node]
        if kind == NEIGHBOUR:
            self.neighbours.push(self.nodes.bound[node], node)
        elif kind == TREE and not self.is_depth_first:
            self.open.push(self.nodes.bound[node], node)
        else:
            self.add_urgent(node)

    @compiled
    def add_urgent(self, node: int) -> None:
        self.urgent.push(min(self.urgent.least(), 0.0) - 1.0, node)

    @compiled
    def add_children(self, k: int, first: int, second: int) -> None:
        """The lane goes on with the first if that is promising, and may come back to the second."""
        if self.nodes.kind[first] != TREE:
            self.add(second)
            self.following[k] = first
            return
        passed, count = row(self.passed, k, _PASSED), self.passed_count[k]
        if count == _PASSED:
            self.add(passed[0])
            count -= 1
            for i in range(count):
                passed[i] = passed[i + 1]
        passed[count], self.passed_count[k] = second, count + 1
        if self._is_promising(first):
            self.following[k] = first
        else:
            self.add(first)

    @compiled
    def _is_promising(self, node: int) -> bool:
        bound, least = self.nodes.bound[node], self.open.least()
        return bool(bound <= least or least == -math.inf or bound - least <= _PLUNGE * (self.cutoff - least))

    @compiled
    def take(self, k: int) -> int:
        """The next node for this lane, or NONE. It stays the lane's until `solving` is changed."""
        node, self.following[k] = self.following[k], NONE
        if node == NONE:
            node = self._way_back(k)
        if node == NONE:
            has_open = self.open.least() < self.cutoff
            self.returns_left[k] = _RETURNS if self.cutoff < math.inf else _EARLY_RETURNS
            if self.urgent.size:
                node = self.urgent.pop()
            elif self.neighbours.size and (k < _NEIGHBOUR_LANES or not has_open):
                node = self.neighbours.pop()
            elif has_open:
                node = self.open.pop()
            else:
                node = self._from_another_lane()
        self.solving[k] = node
        return int(node)

    @compiled
    def _way_back(self, k: int) -> int:
        """The latest promising sibling. If the dive ends here, all go among the open nodes."""
        while self.passed_count[k]:
            self.passed_count[k] -= 1
            node = row(self.passed, k, _PASSED)[self.passed_count[k]]
            if self.returns_left[k] > 0 and self.urgent.size == 0 and self._is_promising(node):
                self.returns_left[k] -= 1
                return int(node)
            self.add(node)
        return NONE

    @compiled
    def _from_another_lane(self) -> int:
        for k in range(WIDTH):
            if self.passed_count[k]:
                passed, self.passed_count[k] = row(self.passed, k, _PASSED), self.passed_count[k] - 1
                node = passed[0]
                for i in range(self.passed_count[k]):
                    passed[i] = passed[i + 1]
                return int(node)
        return NONE

    @compiled
    def is_searching_a_neighbourhood(self) -> bool:
        for k in range(WIDTH):
            if self._is_of(self.solving[k], NEIGHBOUR) or self._is_of(self.following[k], NEIGHBOUR):
                return True
        return self.neighbours.size > 0

    @compiled
    def _is_of(self, node: int, kind: int) -> bool:
        return bool(node != NONE and self.nodes.kind[node] == kind)

    @compiled
    def _bound_of(self, node: int) -> float:
        """A trial has the bound of the node that waits for it."""
        return (
            float(self.nodes.bound[node]) if self._is_of(node, TREE) or self._is_of(node, TRIAL) else math.inf
        )

    @compiled
    def least_open(self) -> float:
        if self.is_exhausted:
            return math.inf
        least = min(self.open.least(), self.unsolved.least())
        for k in range(WIDTH):
            least = min(least, self._bound_of(self.solving[k]), self._bound_of(self.following[k]))
            for i in range(self.passed_count[k]):
                least = min(least, self._bound_of(row(self.passed, k, _PASSED)[i]))
        for k in range(self.urgent.size):
            least = min(least, self._bound_of(self.urgent.items[k]))
        return least
