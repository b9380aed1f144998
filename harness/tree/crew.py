"""Several trees on one problem, each with a thread and its own share of the open nodes.

They do equal work side by side, and exchange what they have only between those waves. So the search depends
on their number, and not on their speed.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from harness.tree.tree import Tree

#: A tree gives another at most so many nodes between two waves, with so many bounds in all.
_MOST_NODES, MOST_BOUNDS = 24, 20_000
#: With fewer open nodes than this, a tree could run out in the next wave.
_FEW_NODES = 16
#: What each tree learns about branching, as sums.
_STATISTICS = ("gains", "gain_counts", "inferences", "inference_counts", "attempts")


def start_from(tree: Tree, first: Tree) -> None:
    """Give a tree without nodes all that the first one knows of the root and of branching."""
    tree.has_point = tree.has_root = True
    tree.roots_value, tree.absolute_gap = first.roots_value, first.absolute_gap
    tree.roots_weights[:], tree.roots_point[:] = first.roots_weights, first.roots_point
    tree.program.roots_start[:] = first.program.roots_start
    tree.heuristics.eager_moves = 0
    for name in _STATISTICS:
        getattr(tree.branching, name)[:] = getattr(first.branching, name)


class Exchange:
    def __init__(self, trees: Sequence[Tree]) -> None:
        self._trees = trees
        self._shared = {name: getattr(trees[0].branching, name).copy() for name in _STATISTICS}

    def share_findings(self) -> None:
        """The first tree gets the best solution, and all get the cutoff, conflicts and pseudocosts."""
        trees, first = self._trees, self._trees[0]
        finder = min(trees, key=lambda tree: tree.found_value)
        if finder is not first:
            first.found[:], first.found_value = finder.found, finder.found_value
        cutoff, enough = min(tree.frontier.cutoff for tree in trees), min(tree.enough for tree in trees)
        guide = min(trees, key=lambda tree: tree.heuristics.best_value).heuristics
        for tree in trees:
            tree.cut_off(cutoff, enough)
            if guide.best_value < tree.heuristics.best_value:
                tree.heuristics.take(guide.best, guide.best_value, guide.slope)
        for tree in trees[1:]:
            tree.found_value = np.inf
        self._share_conflicts()
        for name, shared in self._shared.items():
            shared += sum(getattr(tree.branching, name) - shared for tree in trees)
            for tree in trees:
                getattr(tree.branching, name)[:] = shared

    def _share_conflicts(self) -> None:
        latest = [(own.count - own.fresh, own.count) for own in (tree.root.conflicts for tree in self._trees)]
        for tree, (donor, (first, stop)) in itertools.product(
            self._trees, zip(self._trees, latest, strict=True)
        ):
            if donor is not tree and not (tree.frontier.is_exhausted or donor.frontier.is_exhausted):
                tree.donors_root = donor.root
                tree.learn_from_the_donor(first, stop)
        for tree in self._trees:
            tree.root.conflicts.fresh = 0

    def share_nodes(self) -> None:
        """A tree that is short takes from the one with most, and any other from the one with the best."""
        for tree in self._trees:
            own = tree.frontier
            if own.open.size < _FEW_NODES or own.open.least() >= own.cutoff:
                donor = max(self._trees, key=lambda other: other.frontier.open.size * (not other.is_over()))
            else:
                donor = min(self._trees, key=lambda other: other.frontier.open.least())
            if donor is not tree and not (own.is_exhausted or donor.frontier.is_exhausted):
                tree.donors_frontier, tree.donors_program = donor.frontier, donor.program
                tree.adopt(_MOST_NODES, MOST_BOUNDS)
