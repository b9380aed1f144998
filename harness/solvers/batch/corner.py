"""The dense corner in which a factor ends. It is factorized by rows, in blocks that stay in cache.

A variable that is pinned in every lane is left out, so a subtree with few free variables has a small corner.
"""

import numpy as np

from harness.arrays import Indices
from harness.compiled import Struct, compiled, row
from harness.compiled.lanes import LaneArray, Lanes, absolute, any_less, lane_array, maximum, spread
from harness.solvers.batch.dense import four_inners
from harness.solvers.batch.structure import Structure

#: The diagonal entry that pins a variable.
PIN = 1e30
#: A pivot that cancellation has left below this share of its terms is noise, and is raised to that.
_PIVOT_NOISE = 1e-15
#: Earlier columns update so many at once.
_PANEL = 8


@compiled
def safe_pivot(shape: Structure, j: int, pivot: Lanes, size: Lanes) -> Lanes:
    return shape.sign[j] * maximum(shape.sign[j] * pivot, _PIVOT_NOISE * size)


class Corner(Struct):
    size: int
    nodes: Indices
    #: The lower triangle by rows, and a panel's rows times the pivots.
    triangle: LaneArray
    scaled: LaneArray
    #: Until a column is done, it has the size of its pivot's terms.
    pivots: LaneArray

    def __init__(self, size: int) -> None:
        self.nodes, self.triangle = np.zeros(size, dtype=int), lane_array(size * (size + 1) // 2)
        self.scaled, self.pivots = lane_array(_PANEL * size), lane_array(size)

    @compiled
    def _row(self, i: int) -> LaneArray:
        return self.triangle[i * (i + 1) >> 1 :]

    @compiled
    def choose_nodes(self, shape: Structure, L: LaneArray, inverse_pivots: LaneArray) -> None:
        """The others get the step zero, so their entries of the factor may stay as they are."""
        self.size = 0
        for j in range(shape.first_dense, len(shape.sign)):
            if any_less(L[len(shape.column_node) + j], PIN / 2):
                self.nodes[self.size], self.size = j, self.size + 1
            else:
                inverse_pivots[j] = spread(0.0)
                for p in range(shape.column_start[j], shape.column_start[j + 1]):
                    L[p] = spread(0.0)

    @compiled
    def take_column(self, j: int, by_node: LaneArray, pivot: Lanes, size: Lanes) -> None:
        self._row(j)[j], self.pivots[j] = pivot, size
        for i in range(j + 1, self.size):
            self._row(i)[j] = by_node[self.nodes[i]]

    @compiled
    def factorize(self, shape: Structure, L: LaneArray, inverse_pivots: LaneArray) -> None:
        for first in range(0, self.size, _PANEL):
            stop = min(first + _PANEL, self.size)
            self._update_panel(first, stop)
            for j in range(first, stop):
                self._finish_column(shape, L, inverse_pivots, first, j)

    @compiled
    def _update_panel(self, first: int, stop: int) -> None:
        n, pivots = self.size, self.pivots
        for j in range(first, stop):
            own, scaled, size = self._row(j), row(self.scaled, j - first, n), pivots[j]
            for k in range(first):
                scaled[k] = own[k] * pivots[k]
                size += absolute(own[k] * scaled[k])
            pivots[j] = size
        for i in range(first, n, 2):
            upper, lower = self._row(i), self._row(min(i + 1, n - 1))
            for j in range(first, min(stop, i + 1), 2):
                scaled = self.scaled[(j - first) * n :]
                products = four_inners(upper[:first], lower, scaled, scaled[n:])
                upper[j] -= products[0]
                if j < i:
                    upper[j + 1] -= products[1]
                if i + 1 < n:
                    lower[j] -= products[2]
                    lower[j + 1] -= products[3]

    @compiled
    def _finish_column(
        self, shape: Structure, L: LaneArray, inverse_pivots: LaneArray, first: int, j: int
    ) -> None:
        own, node, scaled, pivots = self._row(j), self.nodes[j], self.scaled, self.pivots
        for k in range(first, j):
            scaled[k] = own[k] * pivots[k]
            own[j] -= own[k] * scaled[k]
            pivots[j] += absolute(own[k] * scaled[k])
        pivots[j] = safe_pivot(shape, node, own[j], pivots[j])
        inverse = inverse_pivots[node] = 1.0 / pivots[j]
        column = L[shape.column_start[node] - node - 1 :]
        for i in range(j + 1, self.size):
            other = self._row(i)
            entry = other[j]
            for k in range(first, j):
                entry -= other[k] * scaled[k]
            other[j] = column[self.nodes[i]] = entry * inverse
