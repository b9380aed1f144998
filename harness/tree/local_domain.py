"""A domain that follows paths through the tree, and the conflicts that all such domains share."""

import numpy as np

from harness.arrays import Floats, Indices, Mask
from harness.compiled import Struct, compiled, entry
from harness.domain.propagation import NONE, Domain, Rows
from harness.tree.nodes import Paths

#: A domain can go back to so many of the paths that it has been on.
_LEVELS = 128
_MOST_WAVES = 30
#: A smaller gain of a continuous variable's bound, as a share of its range, is not followed up.
_LEAST_GAIN = 0.05
_CHANGES_A_LITERAL = 16
_MOST_CONFLICTS, _MOST_ENTRIES = 4000, 40_000


class Conflicts(Struct):
    """Each is some bounds on integer variables that no solution under the cutoff has all of."""

    count: int
    start: Indices
    #: How often each has been of use, lately.
    uses: Indices
    #: The entries. Those of a literal are linked, from its `first_entry` on.
    literal: Indices
    bound: Floats
    owner: Indices
    next_entry: Indices
    first_entry: Indices

    def __init__(self, literals: int) -> None:
        self.start, self.uses = np.zeros((2, _MOST_CONFLICTS + 1), dtype=np.int32)
        self.literal, self.owner, self.next_entry = np.zeros((3, _MOST_ENTRIES), dtype=np.int32)
        self.bound, self.first_entry = np.zeros(_MOST_ENTRIES), np.full(literals, NONE)

    @compiled
    def add(self, literals: Indices, bounds: Floats) -> None:
        while self.count == _MOST_CONFLICTS or self.start[self.count] + len(literals) > _MOST_ENTRIES:
            self._forget_the_unused()
        self._append(literals, bounds, 1)

    @compiled
    def _append(self, literals: Indices, bounds: Floats, uses: int) -> None:
        at = self.start[self.count]
        for k in range(len(literals)):
            literal = literals[k]
            self.literal[at], self.bound[at], self.owner[at] = literal, bounds[k], self.count
            self.next_entry[at], self.first_entry[literal] = self.first_entry[literal], at
            at += 1
        self.uses[self.count], self.start[self.count + 1] = uses, at
        self.count += 1

    @compiled
    def _forget_the_unused(self) -> None:
        for literal in range(len(self.first_entry)):
            self.first_entry[literal] = NONE
        count, first, self.count = self.count, 0, 0
        for old in range(count):
            stop = self.start[old + 1]
            if self.uses[old] > 2 or 10 * old > 9 * count:
                self._append(self.literal[first:stop], self.bound[first:stop], self.uses[old] >> 2)
            first = stop


class LocalDomain(Domain):
    """Its bounds before any change on the trail are the root's, as they stood at its last `reset`."""

    paths: Paths
    conflicts: Conflicts
    root_bounds: Floats
    #: The changes from here on have not met the conflicts yet.
    unchecked: int
    #: The row that could not hold when it last found its bounds contradictory, or NONE.
    broken: int
    #: The paths that it holds, each of which begins the next, and the trail's size at each.
    levels: int
    level_path: Indices
    level_size: Indices

    def __init__(self, rows: Rows, integer: Mask, root_bounds: Floats, paths: Paths, conflicts: Conflicts) -> None:
        super().__init__(rows, integer, _CHANGES_A_LITERAL)
        self.paths, self.conflicts, self.root_bounds = paths, conflicts, root_bounds
        self.bounds[:] = root_bounds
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
        self.broken = NONE
        if bound + self.bounds[literal ^ 1] > 0:
            return False
        if bound > self.bounds[literal]:
            self.tighten(literal, bound, NONE)
        return True

    @compiled
    def settle(self) -> bool:
        """Propagate the rows and the conflicts. False says that no solution under the cutoff is left."""
        while True:
            self.broken = self.propagate(_MOST_WAVES)
            if self.broken != NONE:
                return False
            size = self.size
            while self.unchecked < self.size:
                self.unchecked += 1
                if not self._meets_conflicts(self.literal[self.unchecked - 1]):
                    return False
            if self.size == size:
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
    def _meets_conflicts(self, changed: int) -> bool:
        """Where all of a conflict's bounds but one hold, that one is denied."""
        conflicts, bounds = self.conflicts, self.bounds
        entry = conflicts.first_entry[changed]
        while entry != NONE:
            conflict, missing, last = conflicts.owner[entry], 0, NONE
            for k in range(conflicts.start[conflict], conflicts.start[conflict + 1]):
                literal = conflicts.literal[k]
                if bounds[literal] < conflicts.bound[k]:
                    missing += 2 if -bounds[literal ^ 1] < conflicts.bound[k] else 1
                    last = k
                    if missing > 1:
                        break
            self.work += 2
            if missing < 2:
                conflicts.uses[conflict] += 1
                if missing == 0:
                    return False
                self.offer(conflicts.literal[last] ^ 1, 1.0 - conflicts.bound[last], NONE)
            entry = conflicts.next_entry[entry]
        return True
