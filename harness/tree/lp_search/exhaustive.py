"""The same search carried to its end. Each leaf is handed over as it is finished, and then forgotten."""

import heapq
import itertools
from typing import Protocol

import numpy as np

from harness.arrays import Floats
from harness.tree.lp_search.best_bound import BestBoundSearch, Node

#: The search goes by the least bound until so many leaves wait. It then finishes each, depth first.
_MOST_WAITING = 1000
#: At an integer point that is still under the cutoff: the violation for which a row is added, and how often.
_FINE_VIOLATION, _FINE_PASSES = 1e-9, 50


class Leaves(Protocol):
    """What becomes of the search's findings."""

    def offer(self, x: Floats) -> None:
        """An LP optimum with whole integers, which may lead to a solution and so to a lower cutoff."""

    def close(self, leaf: Node) -> None:
        """A node that will get no children."""

    def must_stop(self, waiting: int) -> bool:
        """Whether to close so many waiting leaves as they are."""


class ExhaustiveSearch(BestBoundSearch):
    """Splits until every leaf has reached the `cutoff`, which its owner may lower at any time."""

    # In a large tree, rows gain less at each node, and a careful choice of the first splits gains more.
    _passes, _reliable, _lookahead = 1, 8, 8

    def run(self, leaves: Leaves) -> None:
        order = itertools.count(0, -1)
        waiting, diving = [(self.root.bound, next(order), self.root)], list[Node]()
        is_diving = False
        while (waiting or diving) and not leaves.must_stop(len(waiting) + len(diving)):
            is_diving = is_diving or len(waiting) >= _MOST_WAITING
            node = diving.pop() if diving else heapq.heappop(waiting)[2]
            if not (children := self._split(node, leaves)):
                leaves.close(node)
            node.basis = None
            for child in sorted(children, key=lambda child: -child.bound):
                if child.bound >= self.cutoff:
                    leaves.close(child)
                elif is_diving:
                    diving.append(child)
                else:
                    heapq.heappush(waiting, (child.bound, next(order), child))
        for leaf in (*diving, *(leaf for _, _, leaf in waiting)):
            leaves.close(leaf)

    def _split(self, node: Node, leaves: Leaves) -> tuple[Node, ...]:
        x = self._refined(node) if node.bound < self.cutoff else None
        for done in itertools.count():
            if x is None or node.bound >= self.cutoff:
                return ()
            if len(self._fractional(x)):
                return self._best_split(node, x)
            leaves.offer(x)
            if node.bound >= self.cutoff:
                return ()
            if done == _FINE_PASSES or not self._lp.refine(x, _FINE_VIOLATION):
                break
            x = self._solve(node, resume=False)
        assert x is not None
        return self._split_at_an_integer_point(node, x)

    def _split_at_an_integer_point(self, node: Node, x: Floats) -> tuple[Node, ...]:
        """It may owe its value to a tolerance, so the variable that is least whole and not fixed is split."""
        box = node.within(self._box)
        free = self._integers[(box.lower < box.upper)[self._integers]]
        if not len(free):
            return ()
        j = int(free[abs(x - np.rint(x))[free].argmax()])
        floor = float(np.clip(np.floor(x[j]), box.lower[j], box.upper[j] - 1))
        return tuple(node.child(j, floor, upper) for upper in (False, True))
