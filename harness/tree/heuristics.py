"""Paths that may lead to good solutions: roundings, dives and neighbourhoods of the best one.

They only fix variables and propagate. The nodes that they give are solved in the lanes like any other.
"""

import math

import numpy as np

from harness.arrays import Floats, Indices
from harness.compiled import Struct, compiled
from harness.domain.propagation import NONE
from harness.tree.branching import FRACTIONAL
from harness.tree.heap import Heap
from harness.tree.local_domain import LocalDomain
from harness.tree.nodes import DIVE, KINDS, MOVE, NEIGHBOUR, ROUNDING

#: In place of a path: the fixings were contradictory, or too few.
NO_PATH = -2
#: Orders and directions: the most nearly whole to the nearest; the largest upwards; at random; to the best.
NEAREST, UPWARDS, RANDOM, GUIDED = range(4)
WAYS = 4
#: What a neighbourhood leaves free: the variables on which a point disagrees with the best solution, some
#: that are near each other in the rows, or any.
DISAGREEING, CONNECTED, SCATTERED = range(3)
_NEIGHBOURHOODS = 3
#: A value this close to a whole number is taken for it, since the solves are rough.
ROUGHLY_WHOLE, _NON_ZERO = 0.02, 1e-3
#: A neighbourhood is searched for so many nodes. Its work counts so many times less than other heuristics'.
_NEIGHBOUR_NODES, _FAVOUR = 100, 3.0
#: The share of the variables that it leaves free: at first, at least and at most.
_FIRST_FREE, _LEAST_FREE, _MOST_FREE = 0.3, 0.02, 0.8
#: That share changes by these factors after a search that ran out of nodes, and after one that did not.
_SHRINKING, _GROWING = 0.8, 1.15
#: A walk begins at up to so many variables, and passes over longer rows.
_SEEDS, _LONGEST_STEP, _UNREACHED = 3, 20, 1e6
#: Each step of a dive rounds this share of the fractional variables.
_DIVE_SHARE = 0.2
#: So many moves are tried from one solution.
MOST_MOVES = 300
#: So many run at once: from the first solution, and after each move that has found a better one.
EAGER_MOVES = 48


class Heuristics(Struct):
    integers: Indices
    order: Heap
    #: The state of a linear congruential generator.
    seed: int
    #: The best solution, if its value is finite, and the reduced costs there.
    best: Floats
    best_value: float
    slope: Floats
    #: How many moves from it have been tried.
    moves: int
    #: So many more run at once, whatever share of the work the heuristics have had.
    eager_moves: int
    #: By kind of node: its work so far, how often it was begun, and how many better solutions it has found.
    work: Floats
    calls: Indices
    successes: Indices
    #: The present neighbourhood's kind, the nodes that it has left, and by kind the share that stays free.
    kind: int
    nodes_left: int
    free_share: Floats
    #: For a walk along the rows.
    queue: Heap
    remoteness: Floats

    def __init__(self, integers: Indices, variables: int, seed: int) -> None:
        self.integers, self.order, self.seed = integers, Heap(len(integers)), seed % 2**31
        (self.best, self.slope, self.remoteness), self.best_value = np.zeros((3, variables)), math.inf
        self.work, self.free_share = np.zeros(KINDS), np.full(_NEIGHBOURHOODS, _FIRST_FREE)
        self.calls, self.successes = np.zeros((2, KINDS), dtype=np.int32)
        self.eager_moves = EAGER_MOVES
        self.queue = Heap(variables + _SEEDS)

    def take(self, x: Floats, value: float, slope: Floats) -> None:
        self.best[:], self.slope[:], self.best_value, self.moves = x, slope, value, 0

    @compiled
    def has_best(self) -> bool:
        return self.best_value < math.inf

    @compiled
    def random(self) -> float:
        self.seed = (1103515245 * self.seed + 12345) & (2**31 - 1)
        return self.seed / 2**31

    @compiled
    def spent(self) -> float:
        return float(self.work[ROUNDING] + self.work[DIVE] + self.work[MOVE] + self.work[NEIGHBOUR])

    @compiled
    def most_promising(self, may_search: bool) -> int:
        """The kind that has cost least for what it has found."""
        best = ROUNDING
        for kind in range(DIVE, KINDS if self.has_best() else MOVE):
            is_able = may_search if kind == NEIGHBOUR else kind != MOVE or self.moves < MOST_MOVES
            if is_able and self._cost(kind) < self._cost(best):
                best = kind
        return best

    @compiled
    def _cost(self, kind: int) -> float:
        return float(self.work[kind] / (2 + self.successes[kind]) / (_FAVOUR if kind >= MOVE else 1.0))

    @compiled
    def rounded(self, domain: LocalDomain, x: Floats, path: int, way: int, is_dive: bool) -> int:
        """A held path on which all free variables are rounded, or for a dive some of the fractional ones."""
        order, size, threshold = self.order, domain.size, 0.02 + 0.4 * self.random() * self.random()
        order.size = 0
        for k in range(len(self.integers)):
            j = self.integers[k]
            off = abs(x[j] - np.rint(x[j]))
            if not domain.is_fixed(j) and (off > ROUGHLY_WHOLE * is_dive or not is_dive):
                order.push(self._key(x[j], j, way, is_dive), j)
        if is_dive and order.size == 0:
            return NO_PATH
        path = domain.paths.held(path)
        for _ in range(max(1, int(_DIVE_SHARE * order.size)) if is_dive else order.size):
            j = order.pop()
            if not domain.is_fixed(j):
                path = self.fixed(domain, path, j, self._value(x[j], j, way, threshold), x[j])
                if path == NO_PATH:
                    break
        domain.go_back(size)
        return path

    @compiled
    def filled(self, domain: LocalDomain, x: Floats, path: int) -> int:
        """A held path on which each binary is 1, from the largest on, for as long as the rows allow.

        Under a limit on the non-zeros, the relaxation's values are all small, and rounding would keep few.
        """
        order, size = self.order, domain.size
        order.size = 0
        for k in range(len(self.integers)):
            j = self.integers[k]
            if domain.bounds[2 * j + 1] == 0 and domain.bounds[2 * j] == -1:
                order.push(-x[j], j)
        path = domain.paths.held(path) if order.size else NO_PATH
        while order.size and path != NO_PATH:
            j = order.pop()
            if not domain.is_fixed(j):
                path = self.fixed(domain, path, j, 1.0 * (x[j] > _NON_ZERO), x[j])
        domain.go_back(size)
        return path

    @compiled
    def _key(self, value: float, j: int, way: int, is_dive: bool) -> float:
        off = abs(value - np.rint(value))
        if way == GUIDED and self.has_best():
            return abs(value - self.best[j])
        if way == UPWARDS or (way == NEAREST and is_dive):
            return float(np.ceil(value - FRACTIONAL) - value + (abs(value) < FRACTIONAL))
        return off * self.random() if way == RANDOM else off

    @compiled
    def _value(self, value: float, j: int, way: int, threshold: float) -> float:
        if way == GUIDED and self.has_best() and abs(value - np.rint(value)) > ROUGHLY_WHOLE:
            return float(np.floor(value) + (self.best[j] > value))
        if way == UPWARDS:
            return float(np.ceil(value - threshold))
        return float(np.floor(value + (0.1 + 0.8 * self.random() if way == RANDOM else 0.5)))

    @compiled
    def fixed(self, domain: LocalDomain, path: int, j: int, wanted: float, relaxed: float) -> int:
        """The path with the variable at the wanted value, or else at the next. If both fail it is let go."""
        size, lower, upper = domain.size, domain.bounds[2 * j + 1], -domain.bounds[2 * j]
        value = min(max(wanted, lower), upper)
        for _ in range(2):
            if domain.decide(2 * j + 1, value) and domain.decide(2 * j, -value) and domain.settle():
                if value > lower:
                    path = domain.paths.extended(path, 2 * j + 1, value)
                return domain.paths.extended(path, 2 * j, -value) if value < upper else path
            domain.go_back(size)
            value += 1.0 if value == lower or (relaxed > value and value < upper) else -1.0
        domain.paths.release(path)
        return NO_PATH

    @compiled
    def neighbourhood(self, domain: LocalDomain, x: Floats) -> int:
        """For a domain at the root: a held path that fixes most variables as the best solution has them."""
        share = self.free_share[self.kind] * (_SHRINKING if self.nodes_left < 0 else _GROWING)
        self.free_share[self.kind] = min(max(share, _LEAST_FREE), _MOST_FREE)
        self.kind = way = (self.kind + 1) % _NEIGHBOURHOODS
        self.nodes_left = _NEIGHBOUR_NODES
        order, path, size = self.order, NONE, domain.size
        order.size = 0
        if way == CONNECTED:
            self._walk(domain)
        for k in range(len(self.integers)):
            j = self.integers[k]
            if not domain.is_fixed(j):
                key = -self.remoteness[j] if way == CONNECTED else abs(x[j] - self.best[j])
                order.push(key + (0.1 if way == DISAGREEING else 0.9) * self.random(), j)
        left = self.free_share[way] * order.size
        while order.size > left and path != NO_PATH:
            j = order.pop()
            if not domain.is_fixed(j):
                path = self.fixed(domain, path, j, self.best[j], x[j])
        domain.go_back(size)
        return path

    @compiled
    def _walk(self, domain: LocalDomain) -> None:
        """Set each variable's `remoteness` from a few random ones, in rows."""
        rows, queue, remoteness = domain.rows, self.queue, self.remoteness
        for j in range(len(remoteness)):
            remoteness[j] = _UNREACHED
        queue.size = 0
        for _ in range(1 + int(_SEEDS * self.random())):
            j = int(self.random() * len(remoteness))
            remoteness[j] = 0.0
            queue.push(0.0, j)
        while queue.size:
            distance, j = queue.least(), queue.pop()
            for w in range(rows.watch_start[2 * j], rows.watch_start[2 * j + 2]):
                first, stop = rows.start[rows.watch_row[w]], rows.start[rows.watch_row[w] + 1]
                domain.work += min(stop - first, _LONGEST_STEP)
                for k in range(first, stop if stop - first <= _LONGEST_STEP else first):
                    other = rows.literal[k] >> 1
                    if remoteness[other] == _UNREACHED:
                        remoteness[other] = distance + 1.0
                        queue.push(distance + 1.0, other)
