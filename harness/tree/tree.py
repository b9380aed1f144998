"""The compiled loop of the branch and bound. All lanes take the same step, and one that ends takes a node.

A node leaves the tree in three ways only: it is split, it is shown to have nothing under the cutoff, or its
proved bound goes into `least_closed`. One that the lanes cannot solve is left to the caller, and stays open.
"""

import math
from typing import ClassVar

from harness.compiled import compiled, entry, processor_ticks
from harness.compiled.lanes import WIDTH, lane
from harness.domain.propagation import NONE
from harness.model.tolerances import Tolerances
from harness.tree.guessing import dive, guess, guide_by_the_leaf, try_eager_moves
from harness.tree.lane_solves import (
    CLOSE_ERROR,
    COLD,
    DEEP,
    FAILED,
    GOING_ON,
    NO_ERROR,
    ROUGH,
    WARM,
    guesses_again,
    is_cut_off,
    load_node,
    outcome_of,
    proved_bound,
)
from harness.tree.local_domain import UNRECORDED
from harness.tree.node_program import Standing
from harness.tree.nodes import DIVE, MOVE, NEIGHBOUR, TREE, TRIAL
from harness.tree.pruning import fix_by_costs, learn_from_rows, lower_cutoff, note_contradiction, renew_root
from harness.tree.splitting import branch, branch_as_advised, end_trial, waits_for_advice
from harness.tree.state import BRANCHING, ITERATING, LOADING, PROPAGATING, PROVING, State

#: What taking a node costs, besides its propagation.
_NODE_WORK = 50.0
#: From this relative error on, every iterate of a node that needs corrections is asked for a proof.
_NEAR_THE_END = 1e-3
#: A rough node goes on, for at most so many steps, while its proof falls short by this share of the room.
_PROVING_STEPS, _SHORTFALL = 15, 0.25
#: A failed solve is worth putting its node back if it proves a rise of this share.
_USEFUL_RISE = 0.1
#: After so many failures in a row on a path, or at so wild a point, a node is left to the caller.
_MOST_FAILURES, _WILD = 2, 1e12
#: A leaf with this relative error and this residual may lower the cutoff before it is checked.
_ACCURATE_ERROR, _ACCURATE_RESIDUAL = 3e-6, 1e-6
#: The cutoff is this share of the wanted gap under such a solution. A slightly lower bound is enough.
_GAP_SHARE, _LEAST_GAP, _ENOUGH_GAP = 0.98, Tolerances.SOLVER_GAP, 0.8 * Tolerances.MARGIN


class Tree(State):
    INTERPRETABLE: ClassVar[bool] = True

    @entry
    def begin(self, with_the_root: bool) -> None:
        self.needs_corrections = True
        renew_root(self, self.root.propagate_all())
        if with_the_root:
            self.frontier.add(self.frontier.nodes.new(TREE, NONE, -math.inf, 0))

    @entry
    def bound(self) -> float:
        return min(self.frontier.least_open(), self.frontier.least_closed, self.frontier.cutoff)

    @entry
    def is_over(self) -> bool:
        return self.frontier.least_open() >= self.frontier.cutoff

    @entry
    def cut_off(self, cutoff: float, enough: float) -> None:
        lower_cutoff(self, cutoff, enough)

    @entry
    def run(self, work: float, most_nodes: int, room: int) -> None:
        """For so much work, or until it has added about `room` nodes or paths, or until it `needs_python`."""
        frontier, nodes, last = self.frontier, self.frontier.nodes, self.work + work
        self.last_tick, self.needs_python = processor_ticks() if self.is_profiled else 0, False
        most_paths, most_open = nodes.paths.count + room, nodes.count + room
        while self.work < last and self.solved < most_nodes and not (self.needs_python or self.has_waiting):
            busy = 0
            try_eager_moves(self)
            for k in range(WIDTH):
                while frontier.solving[k] == NONE and not self.needs_python and frontier.take(k) != NONE:
                    self._begin_node(k)
                    if self.work > last + work or nodes.paths.count > most_paths or self.journal.is_full():
                        return
                busy += frontier.solving[k] != NONE
            if busy == 0 or frontier.is_exhausted:
                break
            self.enter(ITERATING)
            standing, self.is_corrected = self.program.iterate(), False
            self.work, self.steps = self.work + self.iteration_work, self.steps + 1
            for k in range(WIDTH):
                if frontier.solving[k] != NONE:
                    self._look_at(k, standing)
            if nodes.paths.count > most_paths or nodes.count > most_open or self.journal.is_full():
                break
        self.enter(LOADING)

    @compiled
    def _begin_node(self, k: int) -> None:
        self.enter(PROPAGATING)
        frontier, domain = self.frontier, self.domains[k]
        nodes, node = frontier.nodes, frontier.solving[k]
        if self.is_stale[k]:
            domain.reset()
            self.is_stale[k] = False
        is_alive = nodes.bound[node] < frontier.cutoff
        if nodes.kind[node] == NEIGHBOUR:
            self.heuristics.nodes_left -= 1
            is_alive = is_alive and self.heuristics.nodes_left >= 0
        if is_alive:
            is_alive = domain.follow(nodes.parents_path[node])
            size = domain.size
            if is_alive:
                is_alive = domain.follow(nodes.path[node])
                self.branching.note_inferences(nodes.branch[node], domain.size - size)
            if not is_alive:
                learn_from_rows(self, domain, self.place_of(node))
        self.charge(domain, nodes.kind[node], _NODE_WORK)
        if not is_alive:
            self._close(k, math.inf)
        elif not self.has_lanes:
            self._leave_to_the_caller(k)
        else:
            load_node(self, k, WARM if self.has_root else COLD)

    @compiled
    def _look_at(self, k: int, standing: Standing) -> None:
        """After a step, the lane's node is closed, or goes on, or starts again, or its solve ends."""
        self.enter(PROVING)
        nodes, node = self.frontier.nodes, self.frontier.solving[k]
        kind = nodes.kind[node]
        self.age[k] += 1
        self.iterations[kind] += 1
        self.heuristics.work[kind] += self.iteration_work / WIDTH
        value, likely, residual = lane(standing.value, k), lane(standing.bound, k), lane(standing.residual, k)
        error = abs(value - likely) + lane(standing.error, k)
        if nodes.bound[node] >= self.frontier.cutoff:
            self._close(k, math.inf)
            return
        if is_cut_off(self, k, value, likely, residual):
            self.solved += kind == TREE
            self._close(k, math.inf)
            return
        outcome = outcome_of(self, k, value, residual, error)
        if outcome == GOING_ON:
            # Near the optimum a correction can leave the cones, so an earlier iterate may prove more.
            if kind == TREE and self.needs_corrections and error < _NEAR_THE_END * self.size_of(value):
                nodes.bound[node] = max(nodes.bound[node], proved_bound(self, k, likely - error, True))
            return
        if outcome == FAILED and kind == TREE and self._tries_again(k, value, likely):
            return
        if outcome == FAILED and guesses_again(self, k):
            return
        bound = proved_bound(self, k, likely - error / 10, outcome != ROUGH) if kind <= TRIAL else likely
        bound = max(nodes.bound[node], bound)
        if self.switch_values.has_gates and not self.is_root_proved and outcome != ROUGH and kind != TRIAL:
            # It may be unbounded, and far enough along a ray any point looks solved.
            proved = bound if kind == TREE else proved_bound(self, k, likely, False)
            outcome = FAILED if proved == -math.inf else outcome
        is_short = kind == TREE and value - bound > _SHORTFALL * self.room_above(value)
        if not (outcome == ROUGH and is_short and self.age[k] < _PROVING_STEPS):
            self._end_solve(k, standing, outcome, bound)

    @compiled
    def _tries_again(self, k: int, value: float, likely: float) -> bool:
        """A failed node goes back among the others if its bound has risen, and else gets a colder start."""
        frontier, nodes, node = self.frontier, self.frontier.nodes, self.frontier.solving[k]
        if nodes.note[node] == 0 and likely > value and self.has_root:
            bound = proved_bound(self, k, likely, True)
            if bound > nodes.parents_value[node] + _USEFUL_RISE * self.size_of(value):
                nodes.bound[node], nodes.note[node], frontier.solving[k] = bound, 1, NONE
                frontier.add(node)
                return True
        if self.coldness[k] >= (COLD if self.has_root else DEEP):
            return False
        load_node(self, k, self.coldness[k] + 1)
        return True

    @compiled
    def _end_solve(self, k: int, standing: Standing, outcome: int, bound: float) -> None:
        nodes, node = self.frontier.nodes, self.frontier.solving[k]
        kind, value, likely = nodes.kind[node], lane(standing.value, k), lane(standing.bound, k)
        error, size = abs(value - likely) + lane(standing.error, k), self.size_of(value)
        if nodes.path[node] == NONE and outcome != FAILED and not self.has_root:
            self.read_point(k)
            self.has_point = True
            for j in range(len(self.x)):
                self.roots_point[j] = self.x[j]
        if kind == TREE and outcome != ROUGH and value - bound > 3 * error + CLOSE_ERROR * size + NO_ERROR:
            outcome = FAILED
        before = nodes.parents_value[node]
        estimate = likely if outcome == FAILED else max(min(value, likely + error / 2), before)
        if kind == TRIAL:
            gain = max(estimate - before, 0.0) if math.isfinite(estimate) else 0.0
            self.branching.note_gain(nodes.branch[node], nodes.distance[node], gain)
            end_trial(self, k, gain, bound)
            return
        self.solved += kind == TREE
        nodes.bound[node] = bound
        self.read_point(k)
        if outcome == FAILED:
            self._give_up(k)
            return
        self.is_root_proved = self.is_root_proved or (self.has_point and self.solved == 1)
        self.branching.note_gain(nodes.branch[node], nodes.distance[node], estimate - before)
        nodes.parents_value[node] = estimate
        if self.is_leaf(k):
            is_accurate = error < _ACCURATE_ERROR * size and lane(standing.residual, k) < _ACCURATE_RESIDUAL
            self._end_leaf(k, value + lane(standing.error, k), is_accurate)
        elif bound >= self.enough and outcome != ROUGH:
            self._close(k, bound)
        elif bound >= self.frontier.cutoff:
            self._close(k, math.inf)
        else:
            self._expand(k)

    @compiled
    def _close(self, k: int, bound: float) -> None:
        """With the bound inf if it has nothing under the cutoff."""
        frontier, node = self.frontier, self.frontier.solving[k]
        if frontier.nodes.kind[node] == TRIAL:
            end_trial(self, k, math.inf, bound)
            return
        if frontier.nodes.kind[node] == TREE:
            frontier.least_closed = min(frontier.least_closed, bound)
        frontier.nodes.delete(node)
        frontier.solving[k] = NONE

    @compiled
    def _give_up(self, k: int) -> None:
        """A heuristic's node is dropped. One of the tree is split where it stands, or left to the caller."""
        nodes, node = self.frontier.nodes, self.frontier.solving[k]
        if nodes.kind[node] != TREE:
            self._close(k, math.inf)
            return
        if self.switch_values.largest > 0 and self.is_within(math.inf):
            # Its relaxation may well be unbounded, along a ray that this gate stops.
            branch(self, k)
            return
        self.failures += 1
        nodes.note[node] += 1
        is_tame = self.is_within(_WILD)
        if nodes.note[node] <= _MOST_FAILURES and self.has_root and is_tame and not self.is_leaf(k):
            branch(self, k)
        else:
            self._leave_to_the_caller(k)

    @compiled
    def _leave_to_the_caller(self, k: int) -> None:
        frontier = self.frontier
        node, frontier.solving[k] = frontier.solving[k], NONE
        frontier.unsolved.push(frontier.nodes.bound[node], node)
        self.needs_python = True

    @compiled
    def _end_leaf(self, k: int, value: float, is_accurate: bool) -> None:
        """All of its integer variables are fixed, so its point is a solution."""
        nodes, node = self.frontier.nodes, self.frontier.solving[k]
        if value < min(self.found_value, self.frontier.cutoff):
            self.found_value = value
            for j in range(len(self.x)):
                self.found[j] = self.x[j]
            # A solution that failed its check may be found again, which must not set off more moves.
            if value < self.heuristics.best_value - _LEAST_GAP * self.size_of(value):
                guide_by_the_leaf(self, k, value)
            if is_accurate and self.trusts_solutions:
                size = self.size_of(value)
                gap = _GAP_SHARE * max(self.gap * abs(value + self.offset), self.absolute_gap)
                lower_cutoff(self, value - max(_LEAST_GAP * size, gap), value - max(_ENOUGH_GAP * size, gap))
            else:
                self.needs_python = True
        if nodes.kind[node] != TREE or nodes.bound[node] >= self.enough:
            self._close(k, nodes.bound[node])
        else:
            self._leave_to_the_caller(k)

    @compiled
    def _expand(self, k: int) -> None:
        self.enter(BRANCHING)
        nodes, node = self.frontier.nodes, self.frontier.solving[k]
        nodes.start[node] = self.program.store(k)
        if nodes.kind[node] == DIVE or nodes.kind[node] == MOVE:
            dive(self, k, nodes.note[node])
            self._close(k, math.inf)
            return
        if nodes.kind[node] == TREE:
            nodes.note[node], is_root = 0, not self.has_root
            if is_root:
                self._keep_the_root(k)
            if not self._narrows_by_costs(k):
                self._close(k, math.inf)
                return
            guess(self, k, is_root)
            if waits_for_advice(self, k):
                return
        branch(self, k)

    @compiled
    def _keep_the_root(self, k: int) -> None:
        self.has_root = self.needs_python = True
        self.roots_value = self.frontier.nodes.parents_value[self.frontier.solving[k]]
        self.program.write_start(k, self.program.roots_start)
        for i in range(len(self.roots_weights)):
            self.roots_weights[i] = self.proof.weights[i]

    @compiled
    def _narrows_by_costs(self, k: int) -> bool:
        """False says that nothing is left of the node."""
        nodes, node, domain = self.frontier.nodes, self.frontier.solving[k], self.domains[k]
        path, nodes.path[node] = nodes.path[node], fix_by_costs(self, domain, nodes.path[node], False)
        if nodes.path[node] != path:
            if not domain.settle():
                learn_from_rows(self, domain, nodes.path[node])
                return False
            domain.keep_level(nodes.path[node])
            self.clip_point(k)
        return True

    @entry
    def show_lane(self, k: int) -> None:
        self.read_point(k)

    @entry
    def resume(self, k: int, variable: int) -> None:
        branch_as_advised(self, k, variable)

    @entry
    def show_unsolved(self) -> bool:
        """Give the `spare` domain the first unsolved node's bounds. False says that they contradict."""
        self.spare.reset()
        path = self.frontier.nodes.path[self.frontier.unsolved.items[0]]
        holds = self.spare.follow(path)
        if not holds:
            note_contradiction(self, self.spare, path)
        return holds

    @entry
    def note_unsolved(self, record: int, value: float) -> None:
        """Tell the journal that its SUM has this least value in the node that is shown."""
        path = self.frontier.nodes.path[self.frontier.unsolved.items[0]]
        self.journal.of_foreign_sum(self.spare, path, record, value)

    @entry
    def add_child(self, node: int, j: int, lower: float, upper: float, is_next: bool) -> None:
        nodes = self.frontier.nodes
        path = nodes.paths.held(nodes.path[node])
        path = nodes.paths.extended(path, 2 * j + 1, lower) if lower > -math.inf else path
        child = nodes.child(
            node, TREE, nodes.paths.extended(path, 2 * j, -upper) if upper < math.inf else path
        )
        if is_next:
            self.frontier.add_urgent(child)
        else:
            self.frontier.add(child)

    @entry
    def retire_unsolved(self, bound: float) -> None:
        self.frontier.least_closed = min(self.frontier.least_closed, bound)
        self.frontier.nodes.delete(self.frontier.unsolved.pop())

    @entry
    def adopt(self, count: int, room: int) -> None:
        """Take every other one of the donor's best open nodes: so many, or as fit in `room` bounds."""
        donor, nodes, theirs = self.donors_frontier, self.frontier.nodes, self.donors_frontier.nodes
        kept = self.frontier.kept
        for _ in range(min(count, donor.open.size >> 1)):
            kept.push(donor.open.least(), donor.open.pop())
            node = donor.open.items[0]
            room -= theirs.paths.length_of(theirs.path[node])
            if room < 0:
                break
            path = nodes.paths.copied(theirs.paths, theirs.path[donor.open.pop()])
            start = self.program.store_from(self.donors_program, theirs.start[node])
            own = nodes.new(TREE, path, theirs.bound[node], start)
            nodes.parents_value[own], nodes.note[own] = theirs.parents_value[node], theirs.note[node]
            nodes.branch[own], nodes.distance[own] = theirs.branch[node], theirs.distance[node]
            self.frontier.add(own)
            theirs.delete(node)
        while kept.size:
            donor.open.push(kept.least(), kept.pop())

    @entry
    def learn_from_the_donor(self, first: int, stop: int) -> None:
        """Take its root's bounds on the integer variables, and those of its conflicts."""
        donor, integers, holds = self.donors_root, self.branching.integers, True
        theirs = donor.conflicts
        for conflict in range(max(first, 0), min(stop, theirs.count)):
            start, end = theirs.start[conflict], theirs.start[conflict + 1]
            self.root.conflicts.add(theirs.literal[start:end], theirs.bound[start:end], UNRECORDED)
            self.branching.note_conflict(theirs.literal[start:end])
        for i in range(2 * len(integers)):
            literal = 2 * integers[i >> 1] + (i & 1)
            holds = holds and self.root.decide(literal, donor.bounds[literal])
        renew_root(self, holds)
