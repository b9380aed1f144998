"""A search tree that raises its least bound: it always splits the leaf that has it."""

import heapq
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from harness.arrays import Floats, Indices
from harness.domain.bounds import Box
from harness.solvers.highs.node_lp import Basis, NodeAnswer, NodeLp
from harness.solvers.highs.outer_lp import NO_DUALS, Duals

#: The integrality tolerance that solvers have by default.
_FRACTIONAL = 1e-5
#: Passes of further rows at the root or at an integer point.
_MOST_PASSES = 30
#: The same at a fractional point below the root.
_NODE_PASSES = 3
#: A variable's gains are trusted once it has been tried so often. Trying ends after so many in vain.
_RELIABLE, _LOOKAHEAD = 2, 4
#: The violation, in scaled units, for which a row is added.
_VIOLATED, _VIOLATED_BY_SOLUTION = 1e-4, 1e-6
#: The least gain that a score counts, in the scaled objective.
_LEAST_GAIN = 1e-6


@dataclass(eq=False)
class Node:
    """`duals` prove `bound` within the branches above it, and a `ray` shows that they leave no point."""

    bound: float
    duals: Duals
    #: From the root down: each branch's variable and floor, and whether it takes the upper side.
    branches: tuple[tuple[int, float, bool], ...] = ()
    ray: Duals | None = None
    basis: Basis | None = None
    children: tuple["Node", ...] = ()

    def depth_first(self) -> Iterator["Node"]:
        waiting = [self]
        while waiting:
            yield (node := waiting.pop())
            waiting += reversed(node.children)

    def child(self, variable: int, floor: float, upper: bool) -> "Node":
        """Until it is solved, it has its parent's proof."""
        branches = (*self.branches, (variable, floor, upper))
        return Node(self.bound, self.duals, branches, basis=self.basis)

    def within(self, box: Box) -> Box:
        """The part of the box that its branches leave."""
        box = Box(box.lower.copy(), box.upper.copy())
        for variable, floor, upper in self.branches:
            box[not upper][variable] = floor + upper
        return box

    def learn(self, answer: NodeAnswer | None) -> None:
        self.basis = answer and answer.basis
        if answer is not None and answer.x is None:
            self.bound, self.ray = np.inf, answer.duals
        elif answer is not None and answer.bound > self.bound:
            self.bound, self.duals = answer.bound, answer.duals


class Gains:
    """Pseudocosts: by side and variable, the mean rise of the bound for each unit that a branch moves it."""

    def __init__(self, variables: int) -> None:
        self._sums, self._counts = np.zeros((2, 2, variables))

    def tries(self, variable: int) -> int:
        return int(self._counts[0, variable])

    def expected(self, variables: Indices, fractions: Floats) -> Floats:
        """The score of each variable's split."""
        counts, usual = self._counts[:, variables], self._mean() or 1.0
        rates = np.where(counts > 0, self._sums[:, variables] / np.maximum(counts, 1.0), usual)
        return np.asarray(np.maximum(rates * [fractions, 1 - fractions], _LEAST_GAIN).prod(axis=0))

    def observed(self, variable: int, fraction: float, rises: list[float]) -> float:
        """Remember a split's two rises, and return its score. An empty side counts as a good rise."""
        finite = np.where(np.array(rises) < np.inf, rises, 4 * max(self._mean(), _LEAST_GAIN))
        self._sums[:, variable] += finite / np.maximum([fraction, 1 - fraction], 1e-2)
        self._counts[:, variable] += 1
        return float(np.maximum(finite, _LEAST_GAIN).prod())

    def _mean(self) -> float:
        return float(self._sums.sum() / max(self._counts.sum(), 1.0))


class BestBoundSearch:
    """Grows one tree over the LP."""

    def __init__(self, lp: NodeLp, box: Box, integers: Indices, gains: Gains) -> None:
        self._lp, self._box, self._integers, self._gains = lp, box, integers, gains
        self.root = Node(-np.inf, NO_DUALS)
        #: Whether more leaves would be of no use, since the least bound is that of an integer point.
        self.is_complete = False

    def grow(self, leaves: int, must_stop: Callable[[], bool]) -> float:
        """Split until there are so many leaves, and return their least bound."""
        # Of leaves with one bound the newest goes first, which finishes one subtree before the next.
        order = itertools.count(0, -1)
        waiting = [(self.root.bound, next(order), self.root)]
        while len(waiting) < leaves and waiting[0][0] < np.inf and not must_stop():
            node = waiting[0][2]
            x = self._refined(node)
            if x is not None:
                node.children = self._best_split(node, x)
            if not node.children and node.bound <= waiting[0][0]:
                self.is_complete = x is not None
                break
            heapq.heappop(waiting)
            for leaf in node.children or (node,):
                heapq.heappush(waiting, (leaf.bound, next(order), leaf))
        return waiting[0][0]

    def _solve(self, node: Node, resume: bool = True) -> Floats | None:
        node.learn(answer := self._lp.solve(node.within(self._box), node.basis if resume else None))
        return answer.x if answer else None

    def _refined(self, node: Node) -> Floats | None:
        x = self._solve(node)
        for done in range(_MOST_PASSES):
            # An integer point ends the search, so it should be inside the cones.
            if x is None:
                break
            if node.branches and done >= _NODE_PASSES and len(self._fractional(x)):
                break
            if not self._lp.refine(x, _VIOLATED if len(self._fractional(x)) else _VIOLATED_BY_SOLUTION):
                break
            x = self._solve(node, resume=False)
        return x

    def _fractional(self, x: Floats) -> Indices:
        return self._integers[abs(x - np.rint(x))[self._integers] > _FRACTIONAL]

    def _best_split(self, node: Node, x: Floats) -> tuple[Node, ...]:
        """Reliability branching. The children are solved."""
        variables = self._fractional(x)
        fractions = x[variables] - np.floor(x[variables])
        best: tuple[Node, ...] = ()
        best_score, in_vain = -1.0, 0
        for k in np.argsort(-self._gains.expected(variables, fractions), kind="stable").tolist():
            j = int(variables[k])
            if best and self._gains.tries(j) >= _RELIABLE:
                continue
            children = tuple(node.child(j, float(np.floor(x[j])), upper) for upper in (False, True))
            for child in children:
                self._solve(child)
            score = self._gains.observed(j, fractions[k], [child.bound - node.bound for child in children])
            best, best_score, in_vain = (
                (children, score, 0) if score > best_score else (best, best_score, in_vain + 1)
            )
            if in_vain >= _LOOKAHEAD:
                break
        return best
