"""A domain that follows paths through the tree, and the conflicts that all such domains share."""

import numpy as np

from harness.arrays import Floats, Indices, Mask
from harness.compiled import Struct, compiled, entry
from harness.domain.gate_rules import GateRules
from harness.domain.propagation import NONE, Domain, Rows
from harness.tree.nodes import Paths

#: A domain can go back to so many of the paths that it has been on.
_LEVELS = 128
_MOST_WAVES = 30
#: A smaller gain of a continuous variable's bound, as a share of its range, is not followed up.
_LEAST_GAIN = 0.05
_CHANGES_A_LITERAL = 16
_MOST_CONFLICTS, _MOST_ENTRIES = 1500, 40_000
#: The reason of a conflict that no journal has.
UNRECORDED = NONE - 1


class Conflicts(Struct):
    """Each is some bounds on integer variables that no solution under the cutoff has all of."""

    count: int
    start: Indices
    #: How often each has been of use, lately.
    uses: Indices
    #: What a domain's trail has as the reason for a bound that it gives. That is under NONE.
    reason: Indices
    literal: Indices
    bound: Floats
    #: It rises whenever conflicts are forgotten, which gives the others new numbers.
    generation: int
    #: How many have been added since the caller last set it to zero.
    fresh: int

    def __init__(self) -> None:
        self.start, self.uses, self.reason = np.zeros((3, _MOST_CONFLICTS + 1), dtype=np.int32)
        self.literal, self.bound = np.zeros(_MOST_ENTRIES, dtype=np.int32), np.zeros(_MOST_ENTRIES)

    @compiled
    def add(self, literals: Indices, bounds: Floats, reason: int) -> None:
        while self.count == _MOST_CONFLICTS or self.start[self.count] + len(literals) > _MOST_ENTRIES:
            self._forget_the_unused()
        self._append(literals, bounds, 0, reason)
        self.fresh += 1

    @compiled
    def _append(self, literals: Indices, bounds: Floats, uses: int, reason: int) -> None:
        at = self.start[self.count]
        for k in range(len(literals)):
            self.literal[at + k], self.bound[at + k] = literals[k], bounds[k]
        self.uses[self.count], self.start[self.count + 1] = uses, at + len(literals)
        self.reason[self.count], self.count = reason, self.count + 1

    @compiled
    def _forget_the_unused(self) -> None:
        """The latest have had no chance yet, and stay. Of the others, at most half do."""
        count, first, self.count = self.count, 0, 0
        self.generation += 1
        least, above = 0, count
        while 2 * above > count:
            least, above = least + 1 + least // 2, 0
            for old in range(count):
                above += self.uses[old] >= least
        for old in range(count):
            stop = self.start[old + 1]
            if self.uses[old] >= least or 6 * old > 5 * count:
                self._append(
                    self.literal[first:stop], self.bound[first:stop], self.uses[old] >> 1, self.reason[old]
                )
            first = stop


class LocalDomain(Domain):
    """Its bounds before any change on the trail are the root's, as they stood at its last `reset`."""

    paths: Paths
    conflicts: Conflicts
    gate_rules: GateRules
    root_bounds: Floats
    #: The changes from here on have not met the gates and the conflicts yet.
    unchecked: int
    #: Conflict c has the watches 2 c and 2 c + 1, on two entries whose bounds do not hold, if it has two.
    #: Those on a literal are linked. `watched` conflicts of this `generation` have theirs.
    watched: int
    generation: int
    watch_entry: Indices
    next_watch: Indices
    first_watch: Indices
    #: The reason that could not hold when it last found its bounds contradictory. NONE stands for a decision.
    broken: int
    refused_literal: int
    refused_bound: float
    #: The paths that it holds, each of which begins the next, and the trail's size at each.
    levels: int
    level_path: Indices
    level_size: Indices

    def __init__(
        self,
        rows: Rows,
        integer: Mask,
        root_bounds: Floats,
        paths: Paths,
        conflicts: Conflicts,
        rules: GateRules,
    ) -> None:
        super().__init__(rows, integer, _CHANGES_A_LITERAL)
        self.paths, self.conflicts, self.root_bounds = paths, conflicts, root_bounds
        self.bounds[:], self.gate_rules = root_bounds, rules
        self.watch_entry, self.next_watch = np.zeros((2, 2 * _MOST_CONFLICTS), dtype=np.int32)
        self.first_watch = np.full(len(root_bounds), NONE)
        self.least_gain = _LEAST_GAIN
        self.level_path, self.level_size = np.zeros((2, _LEVELS), dtype=np.int32)

    @compiled
    def reset(self) -> None:
        while self.levels > 0:
            self._drop_level()
        self.go_back(0)
        for literal in range(len(self.bounds)):
            self.bounds[literal] = self.root_bounds[literal]

    @compiled
    def go_back(self, size: int) -> None:
        self.backtrack(size)
        self.unchecked = min(self.unchecked, size)

    @compiled
    def decide(self, literal: int, bound: float) -> bool:
        """False says that it contradicts the opposite bound."""
        self.broken, self.refused_literal, self.refused_bound = NONE, literal, bound
        if bound + self.bounds[literal ^ 1] > 0:
            return False
        if bound > self.bounds[literal]:
            self.tighten(literal, bound, NONE)
        return True

    @compiled
    def settle(self) -> bool:
        """Propagate rows, gates and conflicts. False says that no solution under the cutoff is left."""
        self.broken = NONE
        if not self._watch_new_conflicts():
            return False
        while True:
            self.broken = self.propagate(_MOST_WAVES)
            if self.broken != NONE:
                return False
            size = self.size
            while self.unchecked < self.size:
                self.unchecked += 1
                changed = self.literal[self.unchecked - 1]
                self.broken = self.gate_rules.follow_up(self, changed)
                if self.broken != NONE or not self._meets_conflicts(changed):
                    return False
            if self.size == size:
                return True

    @compiled
    def propagate_all(self) -> bool:
        """Each row and each gate's rule once, as at the start. False says that one cannot hold."""
        for row in range(len(self.rows.side)):
            if not self.propagate_row(row, False):
                self.broken = row
                return False
        for rule in range(len(self.gate_rules.cause)):
            if not self.gate_rules.apply(self, rule):
                self.broken = self.gate_rules.first_row + rule
                return False
        return True

    @entry
    def follow(self, path: int) -> bool:
        """Take the path's bounds and settle, starting from the longest beginning of it that was settled."""
        paths, beginning, shared = self.paths, path, NONE
        if 2 * self.size > len(self.literal):
            self.reset()
        while self.levels > 0:
            top = self.level_path[self.levels - 1]
            while paths.length_of(beginning) > paths.length_of(top):
                beginning = paths.before[beginning]
            if beginning == top:
                shared = top
                break
            self._drop_level()
        self.go_back(self.level_size[self.levels - 1] if self.levels > 0 else 0)
        at = path
        while at != shared:
            if not self.decide(paths.literal[at], paths.bound[at]):
                return False
            at = paths.before[at]
        if not self.settle():
            return False
        if path != shared:
            self.keep_level(path)
        return True

    @compiled
    def bound_at(self, at: int) -> float:
        """The bound that was set at this place on the trail."""
        bound, later = self.bounds[self.literal[at]], self.latest[self.literal[at]]
        while later != at:
            bound, later = self.bound_before[later], self.previous[later]
        return float(bound)

    @compiled
    def place_before(self, literal: int, before: int) -> int:
        """Where the literal got the bound that it had before this place. NONE stands for the root."""
        at = self.latest[literal]
        while at >= before:
            at = self.previous[at]
        return int(at)

    @compiled
    def keep_level(self, path: int) -> None:
        """Note that the present bounds are this path's."""
        if self.levels == _LEVELS:
            self._drop_level()
        self.level_path[self.levels], self.level_size[self.levels] = self.paths.held(path), self.size
        self.levels += 1

    @compiled
    def _drop_level(self) -> None:
        self.levels -= 1
        self.paths.release(self.level_path[self.levels])

    @compiled
    def _watch_new_conflicts(self) -> bool:
        """On the bounds that do not hold, or else on those that came last, which are taken back first."""
        conflicts, holds = self.conflicts, True
        if self.generation != conflicts.generation:
            self.generation, self.watched = conflicts.generation, 0
            for literal in range(len(self.first_watch)):
                self.first_watch[literal] = NONE
        for conflict in range(self.watched, conflicts.count):
            first = second = NONE
            first_place = second_place = NONE - 1
            for k in range(conflicts.start[conflict], conflicts.start[conflict + 1]):
                place = self.latest[conflicts.literal[k]] if self._holds(k) else len(self.literal)
                if place > first_place:
                    first, first_place, second, second_place = k, place, first, first_place
                elif place > second_place:
                    second, second_place = k, place
            self._watch(2 * conflict, first)
            self._watch(2 * conflict + 1, second)
            self.work += 8
            if self._holds(second) and not self._deny(conflict, first):
                holds = False
        self.watched = conflicts.count
        return holds

    @compiled
    def _holds(self, entry: int) -> bool:
        return bool(self.bounds[self.conflicts.literal[entry]] >= self.conflicts.bound[entry])

    @compiled
    def _is_denied(self, entry: int) -> bool:
        return bool(-self.bounds[self.conflicts.literal[entry] ^ 1] < self.conflicts.bound[entry])

    @compiled
    def _watch(self, watch: int, entry: int) -> None:
        literal = self.conflicts.literal[entry]
        self.watch_entry[watch], self.next_watch[watch] = entry, self.first_watch[literal]
        self.first_watch[literal] = watch

    @compiled
    def _deny(self, conflict: int, entry: int) -> bool:
        """All of the conflict's other bounds hold. False says that this one does too."""
        if self._is_denied(entry):
            return True
        self.conflicts.uses[conflict] += 1
        reason = self.conflicts.reason[conflict]
        if self._holds(entry):
            self.broken = reason
            return False
        self.offer(self.conflicts.literal[entry] ^ 1, 1.0 - self.conflicts.bound[entry], reason)
        return True

    @compiled
    def _meets_conflicts(self, changed: int) -> bool:
        conflicts, holds = self.conflicts, True
        watch, self.first_watch[changed] = self.first_watch[changed], NONE
        while watch != NONE:
            following, conflict = self.next_watch[watch], watch >> 1
            entry, other = self.watch_entry[watch], self.watch_entry[watch ^ 1]
            self.work += 3
            if holds and self._holds(entry) and not self._is_denied(other):
                for k in range(conflicts.start[conflict], conflicts.start[conflict + 1]):
                    if k != other and not self._holds(k):
                        entry = k
                        break
                holds = not self._holds(entry) or self._deny(conflict, other)
            self._watch(watch, entry)
            watch = following
        return holds
