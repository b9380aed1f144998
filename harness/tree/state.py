"""What the parts of the compiled search share. Values are of the scaled objective, less its constant.

Lane k solves the node `frontier.solving[k]`, whose bounds are those of `domains[k]`.
"""

import math

import numpy as np

from harness.arrays import Floats, Indices, Mask
from harness.compiled import Struct, compiled, processor_ticks
from harness.tree.branching import Branching
from harness.tree.conflict_analysis import ConflictAnalysis
from harness.tree.dual_proof import DualProof
from harness.tree.frontier import Frontier
from harness.tree.heuristics import ROUGHLY_WHOLE, Heuristics
from harness.tree.journal import NOWHERE, Journal
from harness.tree.local_domain import LocalDomain
from harness.tree.moves import Moves
from harness.tree.node_program import NodeProgram
from harness.tree.nodes import TRIAL
from harness.tree.switch_values import SwitchValues
from harness.tree.trials import Trials

#: The parts of a profile.
PARTS = ("loading", "iterating", "proving", "branching", "heuristics", "propagating", "conflicts")
LOADING, ITERATING, PROVING, BRANCHING, GUESSING, PROPAGATING, LEARNING = range(len(PARTS))
#: What it costs to propagate one entry of a row.
_WORK_AN_ENTRY = 4.0
#: Values are expected to rise from a node by this share of their size, or of the way to the cutoff.
_LIKELY_RISE, _LEAST_RISE = 0.1, 0.01


class State(Struct):
    #: Without lanes there is no `program` or `proof`, and every node is left to the caller.
    has_lanes: bool
    program: NodeProgram
    proof: DualProof
    frontier: Frontier
    branching: Branching
    trials: Trials
    heuristics: Heuristics
    moves: Moves
    analysis: ConflictAnalysis
    journal: Journal
    switch_values: SwitchValues

    #: The bounds of every solution under the cutoff, and a domain that no lane has.
    root: LocalDomain
    spare: LocalDomain
    domains: list[LocalDomain]
    #: By lane: whether the root's bounds have changed since its domain took them.
    is_stale: Mask

    #: Whether the root has a point, whether its value is proved, and whether the root has been split.
    has_point: bool
    is_root_proved: bool
    has_root: bool
    roots_value: float
    roots_point: Floats
    roots_weights: Floats

    #: By lane: the steps since it was loaded, how many starts it has given up, and its best step so far.
    age: Indices
    coldness: Indices
    best_merit: Floats
    best_age: Indices
    #: Whether this step's multipliers have been corrected, and whether the last proof needed that.
    is_corrected: bool
    needs_corrections: bool
    #: The point of the node that is being looked at.
    x: Floats

    #: The objective's constant, and the size under which its values are all alike.
    offset: float
    least_size: float
    #: The wanted gaps. A node that cannot be solved better is closed if its bound is `enough`.
    gap: float
    absolute_gap: float
    enough: float
    #: Whether a solution lowers the cutoff before the caller has checked it.
    trusts_solutions: bool
    found: Floats
    found_value: float
    #: The number of the start that the best solution has left.
    best_start: int
    needs_python: bool

    #: Every so many nodes wait in their lane for the caller's advice, and with 0 none does.
    advised_every: int
    expanded: int
    is_waiting: Mask
    has_waiting: bool

    #: Those of the tree that it may take nodes and conflicts from.
    donors_root: LocalDomain
    donors_frontier: Frontier
    donors_program: NodeProgram

    #: Operations of about a nanosecond each: those of one step in all lanes, and all so far.
    iteration_work: float
    work: float
    steps: int
    #: Nodes of the tree itself: those that were solved in the lanes, and those among them that failed.
    solved: int
    failures: int
    #: By kind of node.
    iterations: Floats
    #: If it `is_profiled`, the microseconds by part.
    is_profiled: bool
    part: int
    last_tick: int
    ticks: Floats

    @compiled
    def enter(self, part: int) -> None:
        if self.is_profiled:
            now = processor_ticks()
            self.ticks[self.part] += now - self.last_tick
            self.part, self.last_tick = part, now

    @compiled
    def charge(self, domain: LocalDomain, kind: int, more: float) -> None:
        """Count the domain's work, and so much more, towards this kind of node."""
        work = _WORK_AN_ENTRY * domain.work + more
        self.work, domain.work = self.work + work, 0
        self.heuristics.work[kind] += work

    @compiled
    def place_of(self, node: int) -> int:
        """Its path, as the journal takes it."""
        nodes = self.frontier.nodes
        return int(nodes.path[node]) if nodes.kind[node] <= TRIAL else NOWHERE

    @compiled
    def size_of(self, value: float) -> float:
        """What an error in this value is measured against."""
        return max(min(abs(value), abs(value + self.offset)), self.least_size)

    @compiled
    def room_above(self, value: float) -> float:
        """How far a node's value may still rise before it matters."""
        cutoff = self.frontier.cutoff
        likely = max(_LIKELY_RISE * self.size_of(value), abs(value - self.roots_value))
        return min(cutoff - value, max(likely, _LEAST_RISE * (cutoff - value if cutoff < math.inf else 1.0)))

    @compiled
    def is_fractional(self, k: int) -> bool:
        integers, has_switches = self.branching.integers, len(self.switch_values.switches) > 0
        if has_switches:
            self.read_point(k)
        for i in range(len(integers)):
            value = self.x[integers[i]] if has_switches else self.program.value_of(k, integers[i])
            if abs(value - np.rint(value)) > ROUGHLY_WHOLE:
                return True
        return False

    @compiled
    def is_leaf(self, k: int) -> bool:
        integers, domain = self.branching.integers, self.domains[k]
        for i in range(len(integers)):  # noqa: SIM110
            if not domain.is_fixed(integers[i]):
                return False
        return True

    @compiled
    def is_within(self, size: float) -> bool:
        """Whether each value of the point that was read is under this size."""
        for j in range(len(self.x)):  # noqa: SIM110
            if not abs(self.x[j]) < size:
                return False
        return True

    @compiled
    def read_point(self, k: int) -> None:
        for j in range(len(self.x)):
            self.x[j] = self.program.value_of(k, j)
        self.clip_point(k)
        self.switch_values.put_into(self.x, self.domains[k])

    @compiled
    def clip_point(self, k: int) -> None:
        integers, bounds = self.branching.integers, self.domains[k].bounds
        for i in range(len(integers)):
            j = integers[i]
            self.x[j] = min(max(self.x[j], bounds[2 * j + 1]), -bounds[2 * j])
