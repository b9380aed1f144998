"""The compiled loop of the branch and bound. Every lane takes the same step, and one that ends takes a new node.

Values are those of the scaled objective without its constant.
"""

import math
from typing import ClassVar

import numpy as np

from harness.arrays import Floats, Indices, Mask
from harness.compiled import Struct, compiled, entry, processor_ticks
from harness.compiled.lanes import WIDTH, lane
from harness.domain.propagation import NONE
from harness.tree.branching import Branching
from harness.tree.conflict_analysis import ConflictAnalysis
from harness.tree.dual_proof import DualProof
from harness.tree.frontier import Frontier
from harness.tree.heuristics import NEAREST, NO_PATH, WAYS, Heuristics
from harness.tree.local_domain import LocalDomain
from harness.tree.node_program import CORRECTED, ITERATE, STEP, NodeProgram, Standing
from harness.tree.nodes import DIVE, NEIGHBOUR, ROUNDING, TREE, TRIAL
from harness.tree.trials import MOST_CHOICES, Trials

GOING_ON, CLOSED, ROUGH, SOLVED, STALLED, FAILED = range(6)
LOADING, ITERATING, PROVING, BRANCHING, GUESSING, PROPAGATING, LEARNING = range(7)


class Tree(Struct):
    INTERPRETABLE: ClassVar[bool] = True

    has_lanes: bool
    program: NodeProgram
    proof: DualProof
    frontier: Frontier
    branching: Branching
    trials: Trials
    heuristics: Heuristics
    analysis: ConflictAnalysis
    root: LocalDomain
    spare: LocalDomain
    domains: list[LocalDomain]
    is_stale: Mask
    roots_weights: Floats
    has_root: bool
    has_point: bool
    is_root_proved: bool
    roots_value: float
    roots_point: Floats
    reach: Floats

    age: Indices
    coldness: Indices
    best_merit: Floats
    best_age: Indices
    is_corrected: bool
    needs_corrections: bool
    x: Floats

    offset: float
    least_size: float
    gap: float
    enough: float
    trusts_solutions: bool
    found: Floats
    found_value: float
    needs_python: bool

    iteration_work: float
    work: float
    solved: int
    iterations: int
    steps: int
    counts: Floats
    kind_iterations: Floats
    neighbours_left: int
    is_profiled: bool
    part: int
    last_tick: int
    ticks: Floats

    reliable: int
    most_trials: int
    trial_age: int
    rough_share: float
    rough_residual: float
    plunge: float
    heuristic_share: float
    trial_share: float
    learns: int
    cold_depth: float
    warm_age: int
    expect: float
    ray_age: int
    ways: int
    neighbour_nodes: int
    last_success: float
    boost: float
    beta: float

    @compiled
    def _clock(self, part: int) -> None:
        if self.is_profiled:
            now = processor_ticks()
            self.ticks[self.part] += now - self.last_tick
            self.part, self.last_tick = part, now

    @entry
    def begin(self) -> None:
        root, nodes, self.needs_corrections = self.root, self.frontier.nodes, True
        holds = True
        for row in range(len(root.rows.side)):
            holds = holds and root.propagate_row(row, False)
        self._renew_root(holds)
        self.frontier.add(nodes.new(TREE, NONE, -math.inf, 0))

    @entry
    def bound(self) -> float:
        return min(self.frontier.least_open(), self.frontier.least_closed, self.frontier.cutoff)

    @entry
    def is_over(self) -> bool:
        return self.frontier.least_open() >= self.frontier.cutoff

    @entry
    def run(self, work: float, most_nodes: int, room: int) -> None:
        frontier, last = self.frontier, self.work + work
        self.last_tick, self.needs_python = processor_ticks() if self.is_profiled else 0, False
        most_paths, most_open = frontier.nodes.paths.count + room, frontier.nodes.count + room
        while self.work < last and self.solved < most_nodes and not self.needs_python:
            busy = 0
            for k in range(WIDTH):
                while frontier.solving[k] == NONE and not self.needs_python and frontier.take(k) != NONE:
                    self._begin_node(k)
                    if self.work > last + work or frontier.nodes.paths.count > most_paths:
                        return
                busy += frontier.solving[k] != NONE
            if busy == 0 or frontier.is_exhausted:
                break
            self._clock(ITERATING)
            standing, self.is_corrected = self.program.iterate(), False
            self.work, self.steps = self.work + self.iteration_work, self.steps + 1
            for k in range(WIDTH):
                if frontier.solving[k] != NONE:
                    self._look_at(k, standing)
            if frontier.nodes.paths.count > most_paths or frontier.nodes.count > most_open:
                break
        self._clock(LOADING)

    @compiled
    def _begin_node(self, k: int) -> None:
        self._clock(PROPAGATING)
        frontier, domain = self.frontier, self.domains[k]
        nodes, node = frontier.nodes, frontier.solving[k]
        if self.is_stale[k]:
            domain.reset()
            self.is_stale[k] = False
        is_alive = nodes.bound[node] < frontier.cutoff
        if nodes.kind[node] == NEIGHBOUR:
            self.neighbours_left -= 1
            is_alive = is_alive and self.neighbours_left >= 0
        if is_alive:
            is_alive = domain.follow(nodes.parents_path[node])
            size = domain.size
            if is_alive:
                is_alive = domain.follow(nodes.path[node])
                self.branching.note_inferences(nodes.branch[node], domain.size - size)
            if not is_alive:
                self.counts[0] += 1
                self._learn_from_rows(domain)
                self._note_closed(node)
        self._charge(domain, nodes.kind[node], 50.0)
        if not is_alive:
            self._close(k, math.inf)
        elif not self.has_lanes:
            self._hand_over(k)
        else:
            self._load(k, 0 if self.has_root else 1)

    @compiled
    def _charge(self, domain: LocalDomain, kind: int, more: float) -> None:
        work = 4.0 * domain.work + more
        self.work, domain.work = self.work + work, 0
        self.heuristics.work[kind] += work

    @compiled
    def _load(self, k: int, coldness: int) -> None:
        self._clock(LOADING)
        start = self.frontier.nodes.start[self.frontier.solving[k]]
        depth = 0.0 if coldness == 0 else self.cold_depth if coldness == 1 else 1e3 * self.cold_depth
        nodes, node = self.frontier.nodes, self.frontier.solving[k]
        value = nodes.parents_value[node]
        room = max(self._room(value), 1e-4 * self._size(value))
        if nodes.branch[node] != NONE and self.expect > 0:
            room += self.expect * self.branching.expected_gain(nodes.branch[node], nodes.distance[node])
        if coldness:
            self.program.load_cold(k, self.domains[k].bounds, depth)
        else:
            self.program.load_warm(k, self.domains[k].bounds, start, room)
        self.age[k], self.coldness[k], self.best_merit[k], self.best_age[k] = 0, coldness, math.inf, 0

    @compiled
    def _hand_over(self, k: int) -> None:
        frontier = self.frontier
        node, frontier.solving[k] = frontier.solving[k], NONE
        frontier.unsolved.push(frontier.nodes.bound[node], node)
        self.needs_python = True

    @compiled
    def _size(self, value: float) -> float:
        return max(min(abs(value), abs(value + self.offset)), self.least_size)

    @compiled
    def _room(self, value: float) -> float:
        """How far a node's value may still rise before it matters."""
        cutoff = self.frontier.cutoff
        likely = max(0.1 * self._size(value), abs(value - self.roots_value))
        return min(cutoff - value, max(likely, 0.01 * (cutoff - value if cutoff < math.inf else 1.0)))

    @compiled
    def _look_at(self, k: int, standing: Standing) -> None:
        self._clock(PROVING)
        frontier, domain = self.frontier, self.domains[k]
        nodes, node = frontier.nodes, frontier.solving[k]
        kind = nodes.kind[node]
        self.age[k] += 1
        self.kind_iterations[kind] += 1
        self.heuristics.work[kind] += self.iteration_work / WIDTH
        value, likely, residual = lane(standing.value, k), lane(standing.bound, k), lane(standing.residual, k)
        error = abs(value - likely) + lane(standing.error, k)
        if nodes.bound[node] >= frontier.cutoff:
            self._close(k, math.inf)
            return
        if self._is_cut_off(k, value, likely, residual):
            self.counts[1] += 1
            self.solved += kind == TREE
            self._note_closed(node)
            self._close(k, math.inf)
            return
        outcome = self._outcome(k, value, residual, error)
        if outcome == GOING_ON:
            # Near the optimum a correction can leave the cones, so an earlier iterate may prove more.
            if kind == TREE and self.needs_corrections and error < 1e-3 * self._size(value):
                nodes.bound[node] = max(nodes.bound[node], self._proved(k, likely - error, True))
            return
        if outcome == FAILED and kind == TREE and nodes.note[node] == 0 and likely > value and self.has_root:
            bound = self._proved(k, likely, True)
            if bound > nodes.parents_value[node] + 0.1 * self._size(value):
                nodes.bound[node], nodes.note[node], frontier.solving[k] = bound, 1, NONE
                frontier.add(node)
                return
        if outcome == FAILED and kind == TREE and self.coldness[k] < 1 + (not self.has_root):
            self.counts[2] += 1
            self._load(k, self.coldness[k] + 1)
            return
        bound = self._proved(k, likely - 0.1 * error, outcome != ROUGH) if kind <= TRIAL else likely
        bound = max(nodes.bound[node], bound)
        if (
            kind == TREE
            and outcome == ROUGH
            and value - bound > 0.25 * self._room(value)
            and self.age[k] < 15
        ):
            return
        if nodes.path[node] == NONE and outcome != FAILED and not self.has_root:
            self._read_point(k)
            self.has_point = True
            for j in range(len(self.x)):
                self.roots_point[j] = self.x[j]
        if kind == TREE and outcome != ROUGH and value - bound > 3 * error + 1e-4 * self._size(value) + 1e-7:
            outcome = FAILED
        middle = (
            max(min(value, likely + error / 2), nodes.parents_value[node]) if outcome != FAILED else likely
        )
        if kind == TRIAL:
            gain = max(middle - nodes.parents_value[node], 0.0) if math.isfinite(middle) else 0.0
            self.branching.note_gain(nodes.branch[node], nodes.distance[node], gain)
            self._report(k, gain, bound)
            return
        self.solved += kind == TREE
        nodes.bound[node] = bound
        self._read_point(k)
        self.is_root_proved = self.is_root_proved or (
            self.has_point and self.solved == 1 and outcome != FAILED
        )
        if outcome == FAILED:
            self.counts[3] += kind == TREE
            self._give_up(k)
            return
        self.branching.note_gain(nodes.branch[node], nodes.distance[node], middle - nodes.parents_value[node])
        nodes.parents_value[node] = middle
        if self._is_leaf(domain):
            self._offer(
                k, value + lane(standing.error, k), error < 3e-6 * self._size(value) and residual < 1e-6
            )
        elif bound >= self.enough and outcome != ROUGH:
            self._close(k, bound)
        elif bound >= frontier.cutoff:
            self._close(k, math.inf)
        else:
            self._expand(k)

    @compiled
    def _is_cut_off(self, k: int, value: float, likely: float, residual: float) -> bool:
        domain, cutoff = self.domains[k], self.frontier.cutoff
        if likely >= cutoff and self._proved(k, cutoff, True) >= cutoff:
            self._learn_from_proof(domain, cutoff)
            return True
        # The multipliers of an infeasible node run off along a ray, which their step shows sooner than they do.
        if 0 < 4 * (likely - value) < cutoff - value and residual > 1e-7 and self.age[k] >= self.ray_age:
            for which in range(STEP + 1 if cutoff == math.inf else STEP):
                self.program.write_weights(k, STEP - which, self.proof.weights)
                self.work += 3 * len(self.proof.entry_row)
                if self.proof.shows_infeasible(domain.bounds):
                    self.counts[9 + which] += 1
                    self._learn_from_proof(domain, 1e3 * self.proof.least_contradiction())
                    return True
            self.counts[11] += 1
        return False

    @compiled
    def _proved(self, k: int, wanted: float, insists: bool) -> float:
        program, proof, bounds = self.program, self.proof, self.domains[k].bounds
        program.write_weights(k, ITERATE, proof.weights)
        proof.combine(True)
        bound = proof.least_value(bounds)
        self.work += 3 * len(proof.entry_row)
        self.counts[4] += 1
        self.needs_corrections = bound == -math.inf or (insists and bound < wanted)
        if self.needs_corrections:
            self.counts[5] += 1
            if not self.is_corrected:
                program.correct()
                self.is_corrected = True
                self.work += self.iteration_work / 2
            program.write_weights(k, CORRECTED, proof.weights)
            proof.combine(True)
            corrected = proof.least_value(bounds)
            if corrected == -math.inf:
                corrected = proof.without_unpaid_rows(bounds, True)
            self.counts[6] += corrected < wanted
            if corrected >= bound:
                return corrected
            program.write_weights(k, ITERATE, proof.weights)
            proof.combine(True)
        return bound

    @compiled
    def _outcome(self, k: int, value: float, residual: float, error: float) -> int:
        frontier, size, age = self.frontier, self._size(value), self.age[k]
        kind = frontier.nodes.kind[frontier.solving[k]]
        merit = error / (2e-7 * size) + residual / 1e-7
        if not math.isfinite(merit):
            return FAILED
        if merit < 1:
            return SOLVED
        room = self._room(value)
        is_rough = residual < self.rough_residual and error < self.rough_share * room
        if is_rough and self.has_root and (kind == TRIAL or self._is_fractional(k)):
            return ROUGH
        if merit < 0.7 * self.best_merit[k]:
            self.best_merit[k], self.best_age[k] = merit, age
        most = (
            max(self.trial_age, int(1.5 * self.kind_iterations[TREE] / (self.solved + 1)))
            if kind == TRIAL
            else 100
            if self.coldness[k]
            else self.warm_age
        )
        is_close = residual < 1e-5 and error < 1e-4 * size + 1e-7
        if is_close and (age >= most or age >= self.best_age[k] + 3):
            return STALLED
        return FAILED if age >= most else GOING_ON

    @compiled
    def _is_fractional(self, k: int) -> bool:
        integers = self.branching.integers
        for i in range(len(integers)):
            value = self.program.value_of(k, integers[i])
            if abs(value - np.rint(value)) > 0.02:
                return True
        return False

    @compiled
    def _is_leaf(self, domain: LocalDomain) -> bool:
        integers = self.branching.integers
        for i in range(len(integers)):  # noqa: SIM110
            if not domain.is_fixed(integers[i]):
                return False
        return True

    @compiled
    def _read_point(self, k: int) -> None:
        for j in range(len(self.x)):
            self.x[j] = self.program.value_of(k, j)
        self._clip(self.domains[k])

    @compiled
    def _clip(self, domain: LocalDomain) -> None:
        integers = self.branching.integers
        for i in range(len(integers)):
            j = integers[i]
            self.x[j] = min(max(self.x[j], domain.bounds[2 * j + 1]), -domain.bounds[2 * j])

    @compiled
    def _note_closed(self, node: int) -> None:
        nodes, branching = self.frontier.nodes, self.branching
        gain = self.frontier.cutoff - nodes.parents_value[node]
        if self.learns & 4:
            branching.note_gain(nodes.branch[node], nodes.distance[node], gain)

    @compiled
    def _close(self, k: int, bound: float) -> None:
        frontier = self.frontier
        node = frontier.solving[k]
        if frontier.nodes.kind[node] == TRIAL:
            self._report(k, math.inf, bound)
            return
        if frontier.nodes.kind[node] == TREE:
            frontier.least_closed = min(frontier.least_closed, bound)
        frontier.nodes.delete(node)
        frontier.solving[k] = NONE

    @compiled
    def _give_up(self, k: int) -> None:
        nodes, node, domain = self.frontier.nodes, self.frontier.solving[k], self.domains[k]
        if nodes.kind[node] != TREE:
            self._close(k, math.inf)
            return
        nodes.note[node] += 1
        is_finite = True
        for j in range(len(self.x)):
            is_finite = is_finite and abs(self.x[j]) < 1e12
        if nodes.note[node] > 2 or not self.has_root or not is_finite or self._is_leaf(domain):
            self._hand_over(k)
        else:
            self._branch(k)

    @compiled
    def _offer(self, k: int, value: float, is_accurate: bool) -> None:
        frontier, heuristics = self.frontier, self.heuristics
        nodes, node = frontier.nodes, frontier.solving[k]
        if value < min(self.found_value, frontier.cutoff):
            self.found_value, heuristics.has_best = value, True
            heuristics.successes[nodes.kind[node]] += 1
            heuristics.way_successes[heuristics.way] += nodes.kind[node] == NEIGHBOUR
            self.last_success = self.work
            for j in range(len(self.x)):
                self.found[j] = heuristics.best[j] = self.x[j]
            if is_accurate and self.trusts_solutions:
                size = self._size(value)
                wide = 0.98 * self.gap * abs(value + self.offset)
                self.lower_cutoff(value - max(1e-6 * size, wide), value - max(8e-6 * size, wide))
            else:
                self.needs_python = True
        if nodes.kind[node] != TREE or nodes.bound[node] >= self.enough:
            self._close(k, nodes.bound[node])
        else:
            self._hand_over(k)

    @entry
    def lower_cutoff(self, cutoff: float, enough: float) -> None:
        frontier, root = self.frontier, self.root
        self.enough = min(self.enough, enough)
        if cutoff < frontier.cutoff:
            frontier.cutoff, row = cutoff, len(root.rows.side) - 1
            root.rows.side[row] = -cutoff
            self._renew_root(root.propagate_row(row, False))
            if self.has_root:
                for i in range(len(self.roots_weights)):
                    self.proof.weights[i] = self.roots_weights[i]
                self.proof.combine(True)
                root.paths.release(self._fix_by_costs(root, NONE))
                self._renew_root(True)

    @compiled
    def _renew_root(self, holds: bool) -> None:
        root, frontier = self.root, self.frontier
        if not (holds and root.settle()):
            frontier.is_exhausted = True
        for at in range(root.size):
            root.latest[root.literal[at]] = NONE
        for k in range(WIDTH if root.size else 0):
            self.is_stale[k] = True
        root.size = root.unseen = root.unchecked = 0

    @compiled
    def _fix_by_costs(self, domain: LocalDomain, path: int) -> int:
        proof, integers = self.proof, self.branching.integers
        room = self.frontier.cutoff - proof.least_value(domain.bounds)
        for i in range(len(integers) if 0 <= room < math.inf else 0):
            j = integers[i]
            slope, literal = abs(proof.reduced[j]) - proof.errors[j], 2 * j + (proof.reduced[j] < 0)
            if slope > 0:
                bound = -domain.bounds[literal ^ 1] - np.floor(room / slope * (1 + 1e-9))
                if bound > domain.bounds[literal] and abs(bound) < 1e15:
                    domain.tighten(literal, bound, NONE)
                    path = domain.paths.extended(path, literal, bound)
        return path

    @compiled
    def _learn_from_rows(self, domain: LocalDomain) -> None:
        self._clock(LEARNING)
        if self.learns & 1 and domain.broken != NONE and self.analysis.of_row(domain, domain.broken):
            self._keep_conflict(domain)

    @compiled
    def _learn_from_proof(self, domain: LocalDomain, needed: float) -> None:
        self._clock(LEARNING)
        if self.learns & 2 and self.analysis.of_proof(domain, self.proof, needed):
            self._keep_conflict(domain)

    @compiled
    def _keep_conflict(self, domain: LocalDomain) -> None:
        analysis = self.analysis
        literals, bounds = analysis.literals[: analysis.length], analysis.bounds[: analysis.length]
        self.counts[7] += 1
        self.counts[8] += len(literals)
        self.branching.note_conflict(literals)
        if len(literals) > 1:
            domain.conflicts.add(literals, bounds)
        else:
            self._renew_root(len(literals) == 1 and self.root.decide(literals[0] ^ 1, 1.0 - bounds[0]))

    @compiled
    def _expand(self, k: int) -> None:
        self._clock(BRANCHING)
        frontier, domain, program = self.frontier, self.domains[k], self.program
        nodes, node = frontier.nodes, frontier.solving[k]
        kind = nodes.kind[node]
        nodes.start[node] = program.store(k)
        if kind == DIVE:
            self._dive(k, node, nodes.note[node])
            self._close(k, math.inf)
            return
        if kind == TREE:
            nodes.note[node] = 0
            is_root = not self.has_root
            if is_root:
                self.has_root, self.roots_value = True, nodes.parents_value[node]
                program.write_start(k, program.roots_start)
                for i in range(len(self.roots_weights)):
                    self.roots_weights[i] = self.proof.weights[i]
                self.needs_python = True
            path, nodes.path[node] = nodes.path[node], self._fix_by_costs(domain, nodes.path[node])
            if nodes.path[node] != path:
                if not domain.settle():
                    self._learn_from_rows(domain)
                    self._close(k, math.inf)
                    return
                domain.keep_level(nodes.path[node])
                self._clip(domain)
            self._guess(k, node, is_root)
        self._branch(k)

    @compiled
    def _guess(self, k: int, node: int, is_root: bool) -> None:
        self._clock(GUESSING)
        frontier, heuristics, domain = self.frontier, self.heuristics, self.domains[k]
        nodes = frontier.nodes
        self._charge(domain, TREE, 0.0)
        share = self.heuristic_share * (1.0 if frontier.cutoff < math.inf else 4.0)
        if frontier.cutoff < math.inf and self.has_root:
            share += self.boost * min(
                max((frontier.cutoff - frontier.open.least()) / (frontier.cutoff - self.roots_value), 0.0),
                1.0,
            )
        if is_root:
            for way in range(WAYS - 1):
                self._round(k, node, way)
                self._dive(k, node, way)
        elif heuristics.spent() < share * heuristics.work[TREE]:
            kind = heuristics.most_promising(not frontier.is_searching_a_neighbourhood())
            heuristics.calls[kind] += 1
            if kind == ROUNDING:
                self._round(k, node, heuristics.calls[kind] % WAYS)
            elif kind == DIVE:
                self._dive(k, node, heuristics.calls[kind] % WAYS)
            else:
                change = 0.8 if self.neighbours_left < 0 else 1.15
                heuristics.free_share[heuristics.way] = min(
                    max(heuristics.free_share[heuristics.way], 0.02) * change, 0.8
                )
                heuristics.way = (heuristics.way + 1) % 3
                while not (self.ways >> heuristics.way) & 1:
                    heuristics.way = (heuristics.way + 1) % 3
                self.spare.reset()
                path, self.neighbours_left = (
                    heuristics.neighbourhood(self.spare, self.x, heuristics.way),
                    self.neighbour_nodes,
                )
                if path != NO_PATH:
                    frontier.add(nodes.new(NEIGHBOUR, path, self.roots_value, 0))
                self._charge(self.spare, NEIGHBOUR, self.iteration_work / WIDTH)
        self._clock(BRANCHING)

    @compiled
    def _round(self, k: int, node: int, way: int) -> None:
        nodes, domain = self.frontier.nodes, self.domains[k]
        path = self.heuristics.rounded(domain, self.x, nodes.path[node], way, False)
        if path != NO_PATH:
            self.frontier.add(
                nodes.child(node, nodes.kind[node] if nodes.kind[node] == NEIGHBOUR else ROUNDING, path)
            )
        self._charge(domain, ROUNDING, 30.0 * len(self.branching.integers))

    @compiled
    def _dive(self, k: int, node: int, way: int) -> None:
        nodes, domain = self.frontier.nodes, self.domains[k]
        if not self._is_fractional(k):
            self._round(k, node, NEAREST)
            return
        path = self.heuristics.rounded(domain, self.x, nodes.path[node], way, True)
        if path != NO_PATH:
            child = nodes.child(node, DIVE, path)
            nodes.note[child] = way
            self.frontier.add(child)
        self._charge(domain, DIVE, 10.0 * len(self.branching.integers))

    @compiled
    def _branch(self, k: int) -> None:
        frontier, branching, domain = self.frontier, self.branching, self.domains[k]
        nodes, node = frontier.nodes, frontier.solving[k]
        branching.rank(domain, self.x)
        self.work += 20 * len(branching.integers)
        frontier.solving[k] = NONE
        if branching.ranking.size and nodes.kind[node] == TREE and self._starts_trials(k, node):
            return
        choice = branching.ranking.items[0] if branching.ranking.size else NONE
        if choice == NONE or not self._is_fractional(k):
            self._round(k, node, NEAREST)
        if choice == NONE:
            choice = branching.least_whole(domain, self.x, self.reach)
        if choice == NONE:
            frontier.add(node)
        else:
            bound = nodes.bound[node]
            self._split(k, node, choice, branching.split[choice], branching.distance[choice], (bound, bound))

    @compiled
    def _child(self, k: int, node: int, kind: int, branch: int, split: float, distance: float) -> int:
        nodes = self.frontier.nodes
        path = self.branching.extended(
            nodes.paths, self.domains[k], nodes.paths.held(nodes.path[node]), branch, split
        )
        child = nodes.child(node, kind, path)
        nodes.branch[child], nodes.distance[child] = branch, 1 - distance if branch & 1 else distance
        return child

    @compiled
    def _split(
        self, k: int, node: int, choice: int, split: float, distance: float, bounds: tuple[float, float]
    ) -> None:
        frontier, branching = self.frontier, self.branching
        nodes = frontier.nodes
        lower = self._child(k, node, nodes.kind[node], 2 * choice, split, distance)
        upper = self._child(k, node, nodes.kind[node], 2 * choice + 1, split, distance)
        nodes.bound[lower], nodes.bound[upper] = (
            max(bounds[0], nodes.bound[node]),
            max(bounds[1], nodes.bound[node]),
        )
        goes_up = distance > 0.3
        if self.learns & 16:
            goes_up = distance > 0.5
        if self.learns & 32 and self.heuristics.has_best and choice < len(self.x):
            goes_up = self.heuristics.best[choice] > split
        elif self.learns & 64 and frontier.cutoff == math.inf:
            goes_up = branching.activity[2 * choice + 1] < branching.activity[2 * choice] or (
                branching.activity[2 * choice + 1] == branching.activity[2 * choice] and goes_up
            )
        elif self.learns & 8:
            goes_up = branching.expected_gain(2 * choice + 1, 1 - distance) < branching.expected_gain(
                2 * choice, distance
            )
        first, second = (upper, lower) if goes_up else (lower, upper)
        frontier.add_children(k, first, second)
        nodes.delete(node)

    @compiled
    def _starts_trials(self, k: int, node: int) -> bool:
        branching, trials, nodes = self.branching, self.trials, self.frontier.nodes
        slot, ranking = trials.free_slot(), branching.ranking
        if slot == NONE or self.kind_iterations[TRIAL] > self.trial_share * self.kind_iterations[TREE] + 2000:
            return False
        best, has_reliable = ranking.items[0], False
        for _ in range(min(ranking.size, 2 * self.most_trials)):
            choice = ranking.pop()
            distance = branching.distance[choice]
            is_known = (
                min(branching.attempts[2 * choice], branching.attempts[2 * choice + 1]) >= self.reliable
            )
            if (is_known and has_reliable) or trials.count[slot] == self.most_trials:
                continue
            if not is_known and choice != best and abs(distance - 0.5) > 0.49:
                continue
            entry = trials.add(slot, choice, branching.split[choice], distance)
            has_reliable = has_reliable or is_known
            for side in range(2):
                branch, at = 2 * choice + side, 2 * entry + side
                trials.gain[at] = branching.expected_gain(branch, 1 - distance if side else distance)
                trials.bound[at] = nodes.bound[node]
                if not is_known:
                    child = self._child(k, node, TRIAL, branch, branching.split[choice], distance)
                    nodes.note[child] = at
                    trials.awaited[slot] += 1
                    branching.attempts[branch] += 1
                    self.frontier.add(child)
        if trials.awaited[slot]:
            trials.node[slot] = node
        ranking.items[0], ranking.size = best, 1
        return bool(trials.awaited[slot] > 0)

    @compiled
    def _report(self, k: int, gain: float, bound: float) -> None:
        self._clock(BRANCHING)
        frontier, trials, branching, domain = self.frontier, self.trials, self.branching, self.domains[k]
        nodes, trial = frontier.nodes, frontier.solving[k]
        slot = trials.report(nodes.note[trial], gain, bound)
        nodes.delete(trial)
        frontier.solving[k] = NONE
        if slot == NONE:
            return
        node, trials.node[slot] = trials.node[slot], NONE
        path, best, best_score = nodes.path[node], NONE, -1.0
        if not domain.follow(path):
            nodes.delete(node)
            return
        for entry in range(slot * MOST_CHOICES, slot * MOST_CHOICES + trials.count[slot]):
            choice, lower, upper = trials.choice[entry], trials.bound[2 * entry], trials.bound[2 * entry + 1]
            nodes.bound[node] = max(nodes.bound[node], min(lower, upper))
            if max(lower, upper) >= frontier.cutoff:
                branch = 2 * choice + (lower >= frontier.cutoff)
                nodes.path[node] = branching.extended(
                    nodes.paths, domain, nodes.path[node], branch, trials.split[entry]
                )
                best_score = math.inf
            else:
                score = branching.score(choice, trials.gain[2 * entry], trials.gain[2 * entry + 1])
                if best == NONE or score > best_score:
                    best, best_score = entry, max(score, best_score)
        if best_score == math.inf:
            nodes.parents_path[node], nodes.branch[node], frontier.following[k] = path, NONE, node
        else:
            bounds = trials.bound[2 * best], trials.bound[2 * best + 1]
            self._split(k, node, trials.choice[best], trials.split[best], trials.distance[best], bounds)

    @entry
    def show_unsolved(self) -> bool:
        """Put the first unsolved node's bounds in the `spare` domain. False says that they are contradictory."""
        self.spare.reset()
        return self.spare.follow(self.frontier.nodes.path[self.frontier.unsolved.items[0]])

    @entry
    def add_child(self, node: int, j: int, lower: float, upper: float, dives: bool) -> int:
        nodes = self.frontier.nodes
        path = nodes.paths.extended(nodes.paths.held(nodes.path[node]), 2 * j + 1, lower)
        child = nodes.child(node, TREE, nodes.paths.extended(path, 2 * j, -upper))
        if dives:
            self.frontier.urgent.push(min(self.frontier.urgent.least(), 0.0) - 1.0, child)
        else:
            self.frontier.add(child)
        return child

    @entry
    def retire_unsolved(self, bound: float) -> None:
        self.frontier.least_closed = min(self.frontier.least_closed, bound)
        self.frontier.nodes.delete(self.frontier.unsolved.pop())
