"""The nodes that the lanes leave over. Each is scaled anew and solved by Clarabel, ever more carefully."""

import math
from typing import Protocol

import numpy as np

from harness.arrays import Floats
from harness.domain.bounds import Box, with_bounds
from harness.model import Problem
from harness.model.gates import gates, without_gates
from harness.model.tolerances import Tolerances
from harness.reductions.fixing import Restriction
from harness.reductions.forced_rows import restriction_to_faces
from harness.reductions.scaling import natural_scaling
from harness.relaxation.estimates import estimates
from harness.relaxation.evidence import Bound
from harness.settling.gated_nodes import far_point, gate_children
from harness.settling.narrowing import switch_needs, without_big_ms
from harness.tree.branching import reach_of
from harness.tree.search import Range
from harness.validity.magnitudes import magnitudes

#: A value this close to a whole number is whole.
_WHOLE = 1e-6
#: A node that will be split needs only this accuracy, and gets at most so many solves.
_ROUGH, _SOLVES_BEFORE_A_SPLIT = 1e-2, 4
#: The search gives up once it has this many nodes without an answer, and they are most of its nodes.
_MOST_UNSOLVED = 30


class Goal(Protocol):
    """What a search wants of a node, in the values of the problem that it works on."""

    @property
    def aim(self) -> float:
        """The bound at which a node is closed."""

    @property
    def wanted(self) -> float:
        """A slightly lower one that would settle the problem."""

    def offer(self, x: Floats) -> None:
        """Take a point whose integers are nearly whole."""

    def follow_a_ray(self, node: Problem) -> Bound:
        """The bound of a node that is unbounded if it has any solution."""


class CarefulNodes:
    """With a `guess` at the optimum, each node is centred near the last one's point."""

    def __init__(self, problem: Problem, goal: Goal, guess: Floats | None) -> None:
        self._problem = problem
        self._goal = goal
        self._guess = guess
        self.nodes = self.solves = 0
        self._unsolved = 0
        #: Whether a node with every integer fixed had no answer that held up against the data.
        self.has_failed_on_a_leaf = False
        #: Whether the last node's relaxation had an improving ray, and a gate that is not decided yet.
        self.has_a_ray = self._may_stop_the_ray = False

    @property
    def gives_up(self) -> bool:
        return self._unsolved > max(_MOST_UNSOLVED, self.nodes / 2)

    def solve(self, box: Box, bound: Bound) -> tuple[Bound, list[Range]]:
        """The node's new bound, and its children. Only the bounds of integer variables are used."""
        bound, x = self._solved(box, bound)
        self.nodes += 1
        if self.has_a_ray and self._may_stop_the_ray:
            return bound, gate_children(self._problem, box, x, insists=True) or self._children(box, x)
        if self.has_a_ray:
            node = with_bounds(self._problem, box, self._problem.integer)
            return max(bound, self._goal.follow_a_ray(node)), []
        if self._guess is not None and x is not None:
            self._guess = x
        if self._is_closed(bound, x):
            return bound, []
        return bound, gate_children(self._problem, box, x, insists=False) or self._children(box, x)

    def _is_closed(self, bound: Bound, x: Floats | None) -> bool:
        """A node with a whole optimum has nothing better to give, so its bound needs no spare digit."""
        return bound.value >= (self._goal.wanted if self._is_whole(x) else self._goal.aim)

    def _is_whole(self, x: Floats | None) -> bool:
        return x is not None and self._distances(x).max(initial=0.0) <= _WHOLE

    def _solved(self, box: Box, bound: Bound) -> tuple[Bound, Floats | None]:
        """A better bound, and the relaxation's point."""
        goal, rest = self._goal, self._restriction(box)
        is_leaf = not (self._problem.integer & (box.lower < box.upper)).any()
        opened, self.has_a_ray = without_gates(rest.problem), False
        # A ruinous big-M adds nothing to the bound, and spoils the multipliers.
        relaxed = without_big_ms(opened, magnitudes(opened), Tolerances.RUINOUS_BIG_M)
        most_solves = math.inf if is_leaf else _SOLVES_BEFORE_A_SPLIT if relaxed is opened else 1
        guess = None if self._guess is None else self._guess[~rest.fixed]
        x, is_accurate, offered = None, False, math.inf
        for count, estimate in enumerate(estimates(relaxed, rest.rounding, guess), 1):
            self.solves += 1
            if estimate.is_unbounded and relaxed is opened and gates(self._problem).size:
                self.has_a_ray, self._may_stop_the_ray = True, bool((gates(rest.problem).switch >= 0).any())
                far = far_point(opened) if self._may_stop_the_ray else None
                return bound, None if far is None else rest.completed(far)
            bound = max(bound, estimate.bound)
            x = x if estimate.x is None else rest.completed(estimate.x)
            if x is not None and self._is_whole(x) and estimate.value < min(goal.aim, offered):
                offered = estimate.value - _ROUGH * abs(estimate.value)
                goal.offer(x)
            is_accurate = is_accurate or estimate.is_accurate(relaxed, _ROUGH)
            is_fractional = is_accurate and not (is_leaf or self._is_whole(x))
            if count >= most_solves or is_fractional or self._is_closed(bound, x):
                break
        if not (is_accurate or self._is_closed(bound, x)) and relaxed is opened:
            self._unsolved += 1
            self.has_failed_on_a_leaf |= is_leaf
        return bound, x

    def _restriction(self, box: Box) -> Restriction:
        problem = self._problem
        fixed = problem.integer & (box.lower == box.upper)
        bounded = with_bounds(problem, box, problem.integer & ~fixed)
        return restriction_to_faces(bounded, fixed, np.where(fixed, box.lower, 0.0), exact=True)

    def _distances(self, x: Floats) -> Floats:
        return np.where(self._problem.integer, abs(x - np.rint(x)), 0.0)

    def _children(self, box: Box, x: Floats | None) -> list[Range]:
        """The one to dive into comes last. A whole value gets a child of its own, in which it is exact."""
        lower, upper = box
        x = x if x is not None else np.zeros(len(lower)) if self._guess is None else self._guess
        x = np.where(self._problem.integer, np.clip(x, lower, upper), x)
        free = np.flatnonzero(self._problem.integer & (lower < upper))
        if not len(free):
            return []
        needs, loose_values = switch_needs(self._problem, x)
        j = free[needs[free].argmax()]
        wanted = loose_values[j]
        if needs[j] <= _WHOLE:
            moves = (self._distances(x) + Tolerances.COEFFICIENT_ERROR) / np.maximum(abs(x), 1.0)
            j = free[(moves * reach_of(natural_scaling(self._problem).problem))[free].argmax()]
            wanted = np.rint(x[j])
        # Where a step of one is lost in a value's accuracy, splitting could go on for ever.
        self._unsolved += abs(x[j]) > Tolerances.LARGEST_VALUE
        ranges = [(lower[j], wanted - 1), (wanted + 1, upper[j]), (wanted, wanted)]
        if abs(x[j] - np.rint(x[j])) > _WHOLE:
            below, above = (lower[j], np.floor(x[j])), (np.ceil(x[j]), upper[j])
            ranges = [below, above] if wanted > x[j] else [above, below]
        return [Range(int(j), float(low), float(high)) for low, high in ranges if low <= high]
