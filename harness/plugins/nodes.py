"""The interfaces of plugins that work at the nodes of our own tree."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from harness.arrays import Floats, Indices
from harness.plugins.interfaces import Plugin
from harness.plugins.spec import PluginSpec


class Node(NamedTuple):
    """A solved node of our tree, in the variables of your own problem. Its arrays are read-only."""

    #: A rough optimum of its relaxation.
    point: Floats
    #: Bounds on each of its solutions that is better than the best so far.
    lower: Floats
    upper: Floats
    #: The integer variables that can be branched on here.
    fractional: Indices
    #: The best solution that has been checked so far.
    best: Floats | None


class Heuristic(Plugin, ABC):
    """The base class of a plugin that looks for solutions. A subclass defines `find`."""

    plugin_kind = "heuristic"
    #: It is called at each root, and then once in so many nodes.
    every: int = 100

    @abstractmethod
    def find(self, node: Node) -> ArrayLike | Mapping[str, Any] | None:
        """Values by name or in order, or None. The integers are rounded, and the rest is solved for."""


class Branching(Plugin, ABC):
    """The base class of a branching rule. A subclass defines `choose`."""

    plugin_kind = "branching rule"

    @abstractmethod
    def choose(self, node: Node) -> int | str | None:
        """One of `node.fractional`, or its name. None leaves the choice to the tree."""


def node_plugin_labels(
    heuristics: Sequence[PluginSpec], branching: PluginSpec | None
) -> dict[str, PluginSpec]:
    """Each under its name in the record, with the branching rule last."""
    labels = {
        f"heuristic {spec.label}" + f"[{position}]" * (len(heuristics) > 1): spec
        for position, spec in enumerate(heuristics, 1)
    }
    return labels | ({f"branching rule {branching.label}": branching} if branching else {})
