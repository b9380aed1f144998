"""Swaps and unit steps from the best solution, in the order of what its reduced costs promise.

A move on binaries fixes only those, so that a dive can find the other integers.
"""

import math

import numpy as np

from harness.arrays import Floats, Indices
from harness.compiled import Struct, compiled
from harness.domain.propagation import NONE
from harness.tree.heap import Heap
from harness.tree.heuristics import NO_PATH, Heuristics
from harness.tree.local_domain import LocalDomain

#: The weight of a step towards the root's point, beside the largest gain that the reduced costs promise.
_TOWARDS_THE_ROOT = 0.5


class Moves(Struct):
    order: Heap
    #: The steps up and the steps down, from the most promising. The first of each is no step.
    ups: Indices
    downs: Indices
    up_count: int
    down_count: int

    def __init__(self, integers: int) -> None:
        self.order, (self.ups, self.downs) = Heap(integers), np.full((2, integers + 1), NONE)

    @compiled
    def rank(self, near: Heuristics, root: LocalDomain, roots_point: Floats) -> None:
        self.up_count = self._ranked(near, root, roots_point, 1, self.ups)
        self.down_count = self._ranked(near, root, roots_point, 0, self.downs)

    @compiled
    def _ranked(
        self, near: Heuristics, root: LocalDomain, roots_point: Floats, is_up: int, out: Indices
    ) -> int:
        sign, largest, count = 2.0 * is_up - 1.0, 1e-300, 1
        for is_second_pass in range(2):
            for k in range(len(near.integers)):
                j = near.integers[k]
                if sign * near.best[j] + 1 <= -root.bounds[2 * j + 1 - is_up]:
                    gain = _gain(near, root, 2 * j + is_up)
                    largest = max(largest, abs(gain))
                    if is_second_pass:
                        pull = min(max(sign * (roots_point[j] - near.best[j]), -1.0), 1.0)
                        self.order.push(-gain / largest - _TOWARDS_THE_ROOT * pull, j)
        while self.order.size:
            out[count], count = self.order.pop(), count + 1
        return count

    @compiled
    def path(self, near: Heuristics, domain: LocalDomain, number: int) -> int:
        """For a domain at the root: a held path for this move. Moves go along the lists' diagonals."""
        diagonal = int(0.5 * (math.sqrt(8.0 * number + 9.0) - 1.0))
        down = number + 1 - (diagonal * (diagonal + 1) >> 1)
        if diagonal - down >= self.up_count or down >= self.down_count:
            return NO_PATH
        up, down, path = self.ups[diagonal - down], self.downs[down], NONE
        only_binaries = _is_binary(domain, up) and _is_binary(domain, down)
        for k in range(len(near.integers)):
            j = near.integers[k]
            if (not only_binaries or _is_binary(domain, j)) and not domain.is_fixed(j):
                value = near.best[j] + (j == up) - (j == down)
                value = min(max(value, domain.bounds[2 * j + 1]), -domain.bounds[2 * j])
                path = domain.paths.extended(domain.paths.extended(path, 2 * j + 1, value), 2 * j, -value)
        if up == down or not domain.follow(path):
            domain.paths.release(path)
            path = NO_PATH
        domain.reset()
        return path


@compiled
def _is_binary(domain: LocalDomain, j: int) -> bool:
    return bool(j == NONE or domain.bounds[2 * j] + domain.bounds[2 * j + 1] >= -1)


@compiled
def _gain(near: Heuristics, domain: LocalDomain, literal: int) -> float:
    """Of raising the literal by one, which also loosens each row that it shares with just one other."""
    rows, own = domain.rows, near.slope[literal >> 1]
    gain = -own if literal & 1 else own
    for w in range(rows.watch_start[literal ^ 1], rows.watch_start[(literal ^ 1) + 1]):
        first = rows.start[rows.watch_row[w]]
        if rows.start[rows.watch_row[w] + 1] == first + 2:
            mine = first + (rows.literal[first] != literal)
            other = 2 * first + 1 - mine
            slope = near.slope[rows.literal[other] >> 1] * (1.0 if rows.literal[other] & 1 else -1.0)
            gain += max(slope, 0.0) * rows.coefficient[mine] / rows.coefficient[other]
    return float(gain)
