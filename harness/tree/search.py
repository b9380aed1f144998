"""One branch and bound on one problem, as Python sees it. Values are those of the problem's minimisation."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple, Protocol

import numpy as np

from harness.arrays import Floats, Indices, Mask
from harness.clock import check_time
from harness.compiled import load
from harness.domain.bounds import Box
from harness.domain.propagation import NONE
from harness.reductions.scaling import Scaling
from harness.relaxation.evidence import Bound, searched_bound
from harness.solvers.conic import TooCostly
from harness.threads import in_threads
from harness.tree.branching import FRACTIONAL
from harness.tree.crew import MOST_BOUNDS, Exchange, start_from
from harness.tree.journal import Keeping
from harness.tree.node_relaxation import NodeRelaxation
from harness.tree.nodes import BOUNDS_A_STEP
from harness.tree.set_up import new_tree
from harness.tree.tree import Tree
from harness.validity.implication import EPSILON

#: Once nodes and their paths take so many bytes, the search goes depth first.
MOST_BYTES = 1_200_000_000
_NODE_BYTES, _PATH_BYTES = 60, 24
#: A call may add so many nodes and bounds before its last step.
_ROOM = 20_000
#: A search that takes less work would be over before another tree is set up.
_WORK_ALONE = 1e8
#: Each tree has memory of its own, and one thread does all the exchanging.
_MOST_TREES = 32
#: Threads wait less for each other in longer waves. Those take this share of the work so far, up to a factor.
_WAVE_SHARE, _LONGEST_WAVE = 0.02, 4


class Range(NamedTuple):
    """What a branch leaves of one integer variable's values."""

    variable: int
    lower: float
    upper: float


class Pseudocosts(NamedTuple):
    """As `Branching` has them, and the unit of the gains."""

    gains: Floats
    counts: Floats
    attempts: Indices
    unit: float


class Adviser(Protocol):
    """It sees `every` so many nodes, from the root on, once they are solved."""

    every: int

    def advise(self, x: Floats, box: Box) -> int | None:
        """An integer variable to branch on, if any. One that is whole at the point is passed over."""


class TreeSearch:
    """`run` solves nodes in the lanes. Its caller checks the solutions, and solves the nodes left over.

    Work is counted in operations that take about a nanosecond each, and is the same on every machine.
    """

    def __init__(
        self,
        scaling: Scaling,
        seed: int = 0,
        gap: float = 0.0,
        trusts_solutions: bool = False,
        near: Floats | None = None,
        threads: int = 1,
        keeping: Keeping = Keeping.NOTHING,
    ) -> None:
        """If it `trusts_solutions`, they cut nodes off before their check. The bound holds either way."""
        self.scaling, self.problem = scaling, scaling.original
        self._seed, self._threads, self._keeping = seed, min(threads, _MOST_TREES), keeping
        self._relaxation: NodeRelaxation | None = None
        if not load(Tree).failure:
            with suppress(TooCostly):
                self._relaxation = NodeRelaxation(scaling, near)
        self._adviser: Adviser | None = None
        self.most_bytes = MOST_BYTES
        #: The first has the root and the best solution. The others join it once it has nodes to share.
        self.trees: list[Tree] = []
        self._exchange: Exchange | None = None
        self.tree = self._add_tree(gap, trusts_solutions)

    def _add_tree(self, gap: float, trusts_solutions: bool) -> Tree:
        tree = new_tree(self.scaling, self._relaxation, self._seed + len(self.trees), self._keeping)
        self.trees.append(tree)
        tree.gap, tree.trusts_solutions = gap, trusts_solutions
        tree.advised_every = self._adviser.every if self._adviser else 0
        self._make_room()
        tree.begin(len(self.trees) == 1)
        return tree

    def listen_to(self, adviser: Adviser) -> None:
        """Before the first node."""
        self._adviser, self.tree.advised_every = adviser, adviser.every

    def binding_rows(self) -> Mask:
        """The rows of G that have bound in one of the recent nodes, or of which that is not known."""
        if self._relaxation is None:
            return np.ones(len(self.problem.h), dtype=bool)
        return self._relaxation.binding_rows(self.tree.program)

    @property
    def proofs_rows(self) -> Indices:
        """The problem's rows that the lanes have multipliers for."""
        return self._relaxation.proofs_rows if self._relaxation else np.zeros(0, dtype=np.int64)

    @property
    def nodes(self) -> int:
        return sum(tree.solved for tree in self.trees)

    @property
    def open_nodes(self) -> int:
        return sum(tree.frontier.open.size + int(tree.frontier.passed_count.sum()) for tree in self.trees)

    @property
    def work(self) -> float:
        return sum(tree.work for tree in self.trees)

    @property
    def bound(self) -> Bound:
        return searched_bound(self.scaling, min(tree.bound() for tree in self.trees))

    @property
    def is_over(self) -> bool:
        return all(tree.is_over() for tree in self.trees)

    @property
    def cutoff(self) -> float:
        return self.scaling.original_value(self.tree.frontier.cutoff)

    @property
    def found_value(self) -> float:
        """That of `tree.found`, the best point with whole integers, which is not checked yet."""
        return self.scaling.original_value(self.tree.found_value)

    @property
    def root_box(self) -> Box:
        """Bounds on every solution under the cutoff."""
        return Box(*self.tree.root.lower_and_upper())

    def run(self, work: float, more_nodes: float = math.inf) -> None:
        """Go on for about so much work on each thread, or so many nodes, or until the caller is needed."""
        first = self.tree
        if (
            len(self.trees) < self._threads
            and first.work > _WORK_ALONE
            and first.has_root
            and first.has_lanes
        ):
            while len(self.trees) < self._threads:
                start_from(self._add_tree(first.gap, first.trusts_solutions), first)
            self._exchange = Exchange(self.trees)
            self._exchange.share_findings()
        self._make_room()
        if self._exchange:
            self._exchange.share_nodes()
            work = min(max(work, _WAVE_SHARE * first.work), _LONGEST_WAVE * work)
        each = math.ceil(min(more_nodes, 2**60) / len(self.trees))
        ends = {tree: (tree.work + work, tree.solved + each) for tree in self.trees}
        running = self.trees
        while running:
            in_threads(lambda tree: tree.run(ends[tree][0] - tree.work, ends[tree][1], _ROOM), running)
            running = [tree for tree in running if self._advise(tree) and not tree.needs_python]
        if self._exchange:
            self._make_room()
            self._exchange.share_findings()

    def _advise(self, tree: Tree) -> bool:
        """Let the lanes that wait go on, even if the adviser fails, and say whether there were any."""
        if not (tree.has_waiting and self._adviser):
            return False
        advice = dict.fromkeys(np.flatnonzero(tree.is_waiting).tolist(), NONE)
        try:
            for k in advice:
                check_time()
                tree.show_lane(k)
                j = self._adviser.advise(tree.x.copy(), Box(*tree.domains[k].lower_and_upper()))
                if j is not None and self.problem.integer[j] and FRACTIONAL < tree.x[j] % 1 < 1 - FRACTIONAL:
                    advice[k] = j
        finally:
            self._make_room()
            for k, variable in advice.items():
                tree.resume(k, variable)
            tree.has_waiting = False
        return True

    def cut_off(self, cutoff: float, enough: float) -> None:
        """Look only under the cutoff. A node that cannot be solved better is closed if it has `enough`."""
        self._make_room()
        for tree in self.trees:
            tree.cut_off(self._scaled(cutoff), self._scaled(enough))

    def guide(self, x: Floats) -> None:
        """Have the heuristics search near this solution."""
        self.tree.heuristics.take(x, self._scaled(float(self.problem.c @ x + self.problem.c0)), 0 * x)

    @property
    def pseudocosts(self) -> Pseudocosts:
        """They follow the search as it goes on."""
        branching = self.tree.branching
        return Pseudocosts(branching.gains, branching.gain_counts, branching.attempts, self.scaling.objective)

    def learn_from(self, old: Pseudocosts, kept: Indices) -> None:
        """Take over another search's. This problem's variables are the `kept` ones of the other's."""
        own = self.tree.branching
        branches = np.append(np.column_stack([2 * kept, 2 * kept + 1]), -1)
        places = np.append(np.arange(2 * len(kept)), -1)
        own.gains[places] = old.gains[branches] * old.unit / self.scaling.objective
        own.gain_counts[places], own.attempts[places[:-1]] = old.counts[branches], old.attempts[branches[:-1]]

    @property
    def _first_with_unsolved(self) -> Tree | None:
        return next((tree for tree in self.trees if tree.frontier.unsolved.size), None)

    def unsolved(self) -> tuple[Box, Bound] | None:
        """A node that the lanes have left over. It stays open until it is given to `replace_unsolved`."""
        while tree := self._first_with_unsolved:
            bound = tree.frontier.nodes.bound[tree.frontier.unsolved.items[0]]
            if bound < tree.frontier.cutoff and tree.show_unsolved():
                return Box(*tree.spare.lower_and_upper()), searched_bound(self.scaling, bound)
            tree.retire_unsolved(math.inf)
        return None

    def replace_unsolved(self, bound: Bound, children: Sequence[Range]) -> None:
        """By children with this bound, of which the last is taken next. Without any, the node is closed."""
        tree = self._first_with_unsolved
        assert tree is not None
        frontier = tree.frontier
        node, value = frontier.unsolved.items[0], self._scaled(bound.value, -1.0)
        frontier.nodes.bound[node] = value = max(value, frontier.nodes.bound[node])
        self._make_room()
        for child in children:
            tree.add_child(node, *child, child is children[-1])
        tree.retire_unsolved(math.inf if children else value)

    def _scaled(self, value: float, direction: float = 1.0) -> float:
        """Rounded up, or down, by more than the way there and back can change it."""
        if math.isinf(value):
            return value
        slip = direction * 4 * EPSILON * (abs(value) + abs(self.problem.c0))
        return (value - self.problem.c0 + slip) / self.scaling.objective

    def _make_room(self) -> None:
        for tree in self.trees:
            frontier, nodes = tree.frontier, tree.frontier.nodes
            frontier.make_room(2 * _ROOM)
            nodes.paths.make_room(_ROOM + MOST_BOUNDS + BOUNDS_A_STEP * (len(tree.branching.integers) + 10))
            tree.journal.make_room(nodes.paths)
            taken = _NODE_BYTES * nodes.count + _PATH_BYTES * nodes.paths.count
            frontier.is_depth_first = taken * len(self.trees) > self.most_bytes
