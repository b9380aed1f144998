"""Paths that may lead to good solutions: roundings, dives and neighbourhoods of the best one.

They only fix variables and propagate. The nodes that they give are solved in the lanes like any other.
"""

import numpy as np

from harness.arrays import Floats, Indices
from harness.compiled import Struct, compiled
from harness.tree.branching import FRACTIONAL
from harness.tree.heap import Heap
from harness.tree.local_domain import LocalDomain
from harness.tree.nodes import DIVE, NEIGHBOUR, ROUNDING

#: In place of a path: the fixings were contradictory, or too few.
NO_PATH = -2
#: Orders and directions: the most nearly whole to the nearest; the largest upwards; at random; to the best.
NEAREST, UPWARDS, RANDOM, GUIDED = range(4)
WAYS = 4
#: A value this close to a whole number is taken for it, since the solves are rough.
_WHOLE = 0.02
#: Each step of a dive rounds this share of the fractional variables.
_DIVE_SHARE = 0.2


class Heuristics(Struct):
    integers: Indices
    order: Heap
    #: The state of a linear congruential generator.
    seed: int
    #: The best solution, if `has_best`.
    best: Floats
    has_best: bool
    #: By kind of node: its work so far, how often it was begun, and how many better solutions it has found.
    work: Floats
    calls: Indices
    successes: Indices
    #: The share of the integer variables that a neighbourhood fixes. It follows how hard the last ones were.
    fixed_share: float

    def __init__(self, integers: Indices, variables: int, seed: int) -> None:
        self.integers, self.order, self.seed = integers, Heap(len(integers)), seed % 2**31
        self.best, self.work, self.fixed_share = np.zeros(variables), np.zeros(NEIGHBOUR + 1), 0.7
        self.calls, self.successes = np.zeros((2, NEIGHBOUR + 1), dtype=np.int32)

    @compiled
    def random(self) -> float:
        self.seed = (1103515245 * self.seed + 12345) & (2**31 - 1)
        return self.seed / 2**31

    @compiled
    def spent(self) -> float:
        return float(self.work[ROUNDING] + self.work[DIVE] + self.work[NEIGHBOUR])

    @compiled
    def most_promising(self, may_search: bool) -> int:
        """The kind that has cost least for what it has found."""
        best = ROUNDING
        for kind in range(DIVE, NEIGHBOUR + 1 if self.has_best and may_search else NEIGHBOUR):
            if self.work[kind] / (2 + self.successes[kind]) < self.work[best] / (2 + self.successes[best]):
                best = kind
        return best

    @compiled
    def rounded(self, domain: LocalDomain, x: Floats, path: int, way: int, is_dive: bool) -> int:
        """A held path on which all free variables are rounded, or for a dive some of the fractional ones."""
        order, size, threshold = self.order, domain.size, 0.02 + 0.4 * self.random() * self.random()
        order.size = 0
        for k in range(len(self.integers)):
            j = self.integers[k]
            off = abs(x[j] - np.rint(x[j]))
            if not domain.is_fixed(j) and (off > _WHOLE * is_dive or not is_dive):
                order.push(self._key(x[j], j, way, is_dive), j)
        if is_dive and order.size == 0:
            return NO_PATH
        path = domain.paths.held(path)
        for _ in range(max(1, int(_DIVE_SHARE * order.size)) if is_dive else order.size):
            j = order.pop()
            if not domain.is_fixed(j):
                path = self._fixed(domain, path, j, self._value(x[j], j, way, threshold), x[j])
                if path == NO_PATH:
                    break
        domain.go_back(size)
        return path

    @compiled
    def _key(self, value: float, j: int, way: int, is_dive: bool) -> float:
        off = abs(value - np.rint(value))
        if way == GUIDED and self.has_best:
            return abs(value - self.best[j])
        if way == UPWARDS or (way == NEAREST and is_dive):
            return float(np.ceil(value - FRACTIONAL) - value + (abs(value) < FRACTIONAL))
        return off * self.random() if way == RANDOM else off

    @compiled
    def _value(self, value: float, j: int, way: int, threshold: float) -> float:
        if way == GUIDED and self.has_best and abs(value - np.rint(value)) > _WHOLE:
            return float(np.floor(value) + (self.best[j] > value))
        if way == UPWARDS:
            return float(np.ceil(value - threshold))
        return float(np.floor(value + (0.1 + 0.8 * self.random() if way == RANDOM else 0.5)))

    @compiled
    def _fixed(self, domain: LocalDomain, path: int, j: int, wanted: float, relaxed: float) -> int:
        """The path with the variable at the wanted value, or at the next if that fails. Or else it is let go."""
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
        """For a domain at the root: a held path that fixes variables on which the point and the best agree."""
        order, path, size = self.order, -1, domain.size
        order.size = 0
        for k in range(len(self.integers)):
            j = self.integers[k]
            if not domain.is_fixed(j):
                order.push(abs(x[j] - self.best[j]) + 0.1 * self.random(), j)
        left, count = (1 - self.fixed_share) * order.size, order.size
        while order.size > left and path != NO_PATH and count > 0:
            j = order.pop()
            if not domain.is_fixed(j):
                path = self._fixed(domain, path, j, self.best[j], x[j])
        domain.go_back(size)
        return path
