"""Our own branch and bound, in which multipliers prove every node's bound. Each node is scaled anew."""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, Matrix, row_scales
from harness.clock import check_time
from harness.domain.bounds import Box, explicit_bounds, with_bounds
from harness.model.tolerances import Tolerances
from harness.reductions.fixing import Restriction, restriction
from harness.reductions.scaling import natural_scaling
from harness.relaxation.estimates import estimates
from harness.relaxation.evidence import Bound
from harness.settling.knowledge import Knowledge
from harness.settling.narrowing import switch_needs, without_big_ms
from harness.validity.magnitudes import magnitudes

#: A value this close to a whole number is whole.
_WHOLE = 1e-6
#: A node that will be split needs only this accuracy, and gets at most so many solves.
_ROUGH, _SOLVES_BEFORE_A_SPLIT = 1e-2, 4
#: The search gives up once it has this many nodes without an answer, and they are most of its nodes.
_MOST_UNSOLVED = 30


class _Node(NamedTuple):
    bound: Bound
    box: Box
    #: Its parent's point, if the problem is off centre.
    guess: Floats | None


class Search:
    """It keeps the knowledge's solutions and proved bound current, and can go on after it was stopped."""

    def __init__(self, knowledge: Knowledge) -> None:
        self._knowledge = knowledge
        self._problem = problem = knowledge.problem
        lower, upper = explicit_bounds(problem)
        whole = Box(np.ceil(lower - _WHOLE), np.floor(upper + _WHOLE))
        self._next: _Node | None = _Node(knowledge.proved, whole, knowledge.centre)
        self._open: list[tuple[float, int, _Node]] = []
        self._order = itertools.count(0, -1)
        #: The least bound among the nodes that are done with.
        self._closed: list[Bound] = []
        self._unsolved = 0
        self.nodes = 0

    @property
    def is_over(self) -> bool:
        return (self._next is None and not self._open) or self._unsolved > max(_MOST_UNSOLVED, self.nodes / 2)

    def step(self) -> None:
        """Solve one node: a child of the last, or else the one with the least bound."""
        check_time()
        node = self._next = self._next or heapq.heappop(self._open)[2]
        x = None
        if node.bound.value < self._knowledge.aim:
            node, x = self._solved(node)
            self.nodes += 1
        children = [] if self._is_closed(node.bound, x) else self._children(node, x)
        if not children:
            self._closed = [min([node.bound, *self._closed])]
        self._next = children.pop() if children else None
        for child in children:
            heapq.heappush(self._open, (child.bound.value, next(self._order), child))
        waiting = [own.bound for own in (self._next, *(entry[2] for entry in self._open[:1])) if own]
        self._knowledge.proved = min(self._closed + waiting)

    def _is_closed(self, bound: Bound, x: Floats | None) -> bool:
        """A node with a whole optimum has nothing better to give, so its bound needs no spare digit."""
        return bound.value >= (self._knowledge.wanted if self._is_whole(x) else self._knowledge.aim)

    def _is_whole(self, x: Floats | None) -> bool:
        return x is not None and self._distances(x).max(initial=0.0) <= _WHOLE

    def _solved(self, node: _Node) -> tuple[_Node, Floats | None]:
        """The node with a better bound, and its relaxation's point."""
        knowledge, rest = self._knowledge, self._restriction(node.box)
        is_leaf = not (self._problem.integer & (node.box.lower < node.box.upper)).any()
        # A ruinous big-M adds nothing to the bound, and spoils the multipliers.
        relaxed = without_big_ms(rest.problem, magnitudes(rest.problem), Tolerances.RUINOUS_BIG_M)
        most_solves = math.inf if is_leaf else _SOLVES_BEFORE_A_SPLIT if relaxed is rest.problem else 1
        guess = None if node.guess is None else node.guess[~rest.fixed]
        bound, x, is_accurate, offered = node.bound, None, False, math.inf
        for count, estimate in enumerate(estimates(relaxed, rest.rounding, guess), 1):
            bound = max(bound, estimate.bound)
            x = x if estimate.x is None else rest.completed(estimate.x)
            if x is not None and self._is_whole(x) and estimate.value < min(knowledge.aim, offered):
                offered = estimate.value - _ROUGH * abs(estimate.value)
                knowledge.solutions.offer(x)
            is_accurate = is_accurate or estimate.is_accurate(relaxed, _ROUGH)
            is_fractional = is_accurate and not (is_leaf or self._is_whole(x))
            if count >= most_solves or is_fractional or self._is_closed(bound, x):
                break
        if not (is_accurate or self._is_closed(bound, x)) and relaxed is rest.problem:
            self._unsolved += 1
            knowledge.is_ill_posed |= is_leaf
        return node._replace(bound=bound), x

    def _restriction(self, box: Box) -> Restriction:
        problem = self._problem
        fixed = problem.integer & (box.lower == box.upper)
        bounded = with_bounds(problem, box, problem.integer & ~fixed)
        return restriction(bounded, fixed, np.where(fixed, box.lower, 0.0), exact=True)

    def _distances(self, x: Floats) -> Floats:
        return np.where(self._problem.integer, abs(x - np.rint(x)), 0.0)

    def _children(self, node: _Node, x: Floats | None) -> list[_Node]:
        """The one to dive into comes last. A whole value gets a child of its own, in which it is exact."""
        lower, upper = node.box
        x = x if x is not None else np.zeros(len(lower)) if node.guess is None else node.guess
        x = np.where(self._problem.integer, np.clip(x, lower, upper), x)
        free = np.flatnonzero(self._problem.integer & (lower < upper))
        if not len(free):
            return []
        needs, loose_values = switch_needs(self._problem, x)
        j = free[needs[free].argmax()]
        wanted = loose_values[j]
        if needs[j] <= _WHOLE:
            scaled = natural_scaling(self._problem).problem
            reach = np.maximum(row_scales(Matrix(scaled.rows.T)) + abs(scaled.c), 1.0)
            j = free[
                ((self._distances(x) + Tolerances.COEFFICIENT_ERROR) * reach / np.maximum(abs(x), 1.0))[
                    free
                ].argmax()
            ]
            wanted = np.rint(x[j])
        # Where a step of one is lost in a value's accuracy, splitting could go on for ever.
        self._unsolved += abs(x[j]) > Tolerances.LARGEST_VALUE
        ranges = [(lower[j], wanted - 1), (wanted + 1, upper[j]), (wanted, wanted)]
        if abs(x[j] - np.rint(x[j])) > _WHOLE:
            below, above = (lower[j], np.floor(x[j])), (np.ceil(x[j]), upper[j])
            ranges = [below, above] if wanted > x[j] else [above, below]
        guess = None if node.guess is None else x
        is_j = np.arange(len(x)) == j
        return [
            _Node(node.bound, Box(np.where(is_j, low, lower), np.where(is_j, high, upper)), guess)
            for low, high in ranges
            if low <= high
        ]
