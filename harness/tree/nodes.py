"""Where the nodes are kept. A node is a *path* of bounds from the root, and what its parent has left it."""

import numpy as np

from harness.arrays import Floats, Indices
from harness.compiled import Longs, Struct, compiled
from harness.domain.propagation import NONE

#: What a node is for. Only those of the TREE, and the TRIALs that try its branchings, bear on the bound.
KINDS = 6
TREE, TRIAL, ROUNDING, DIVE, MOVE, NEIGHBOUR = range(KINDS)
#: One step of the lanes adds at most so many bounds for each integer variable, apart from those of moves.
BOUNDS_A_STEP = 100


class Paths(Struct):
    """A path is its last bound and the path before. Paths share beginnings, and NONE is the empty one."""

    before: Indices
    length: Indices
    literal: Indices
    bound: Floats
    references: Indices
    #: For a journal: the record that implies the last bound, and the path's own record. Either may be NONE.
    cause: Indices
    record: Indices
    #: How many places have ever been used, how many are in use, and the first of a list of free ones.
    used: int
    count: int
    free: int

    def __init__(self) -> None:
        self.free = NONE

    def make_room(self, more: int) -> None:
        if not self.has_room(more):
            names = "before", "length", "literal", "bound", "references", "cause", "record"
            self.grow(2 * (self.count + more), *names)

    @compiled
    def has_room(self, more: int) -> bool:
        return self.count + more <= len(self.before)

    @compiled
    def length_of(self, path: int) -> int:
        return 0 if path == NONE else int(self.length[path])

    @compiled
    def extended(self, path: int, literal: int, bound: float) -> int:
        """The caller's hold on the path becomes one on the result."""
        new = self.free
        if new == NONE:
            new, self.used = self.used, self.used + 1
        else:
            self.free = self.before[new]
        self.count += 1
        self.before[new], self.length[new], self.references[new] = path, self.length_of(path) + 1, 1
        self.literal[new], self.bound[new], self.cause[new], self.record[new] = literal, bound, NONE, NONE
        return new

    @compiled
    def copied(self, other: "Paths", path: int) -> int:
        """A held path with the bounds of the other's."""
        copy = NONE
        for _ in range(other.length_of(path)):
            copy = self.extended(copy, 0, 0.0)
        at = copy
        while at != NONE:
            self.literal[at], self.bound[at] = other.literal[path], other.bound[path]
            at, path = self.before[at], other.before[path]
        return copy

    @compiled
    def held(self, path: int) -> int:
        if path != NONE:
            self.references[path] += 1
        return path

    @compiled
    def release(self, path: int) -> None:
        while path != NONE:
            self.references[path] -= 1
            if self.references[path] > 0:
                return
            before = self.before[path]
            self.before[path], self.free, self.count = self.free, path, self.count - 1
            path = before


class Nodes(Struct):
    paths: Paths
    kind: Indices
    #: The node holds its path, which begins with that of its parent.
    path: Indices
    parents_path: Indices
    #: The bound is proved. The parent's value is only the solver's.
    bound: Floats
    parents_value: Floats
    #: The number of the point to start from.
    start: Longs
    #: The branch that made it, or NONE, and by how much that moved the parent's point.
    branch: Indices
    distance: Floats
    #: For a TRIAL, where its result goes. For a DIVE, its way. Otherwise, its path's failures in a row.
    note: Indices
    used: int
    count: int
    free: int

    def __init__(self) -> None:
        self.paths, self.free = Paths(), NONE

    def make_room(self, more: int) -> None:
        if self.count + more > len(self.kind):
            names = [name for name in self.fields if isinstance(getattr(self, name), np.ndarray)]
            self.grow(2 * (self.count + more), *names)

    @compiled
    def new(self, kind: int, path: int, bound: float, start: int) -> int:
        """It takes over the caller's hold on the path."""
        node = self.free
        if node == NONE:
            node, self.used = self.used, self.used + 1
        else:
            self.free = self.note[node]
        self.count += 1
        self.kind[node], self.path[node], self.parents_path[node] = kind, path, path
        self.bound[node], self.parents_value[node], self.start[node] = bound, bound, start
        self.branch[node], self.distance[node], self.note[node] = NONE, 0.0, 0
        return node

    @compiled
    def child(self, parent: int, kind: int, path: int) -> int:
        node = self.new(kind, path, self.bound[parent], self.start[parent])
        self.parents_path[node], self.parents_value[node] = self.path[parent], self.parents_value[parent]
        self.note[node] = self.note[parent]
        return node

    @compiled
    def delete(self, node: int) -> None:
        self.paths.release(self.path[node])
        self.note[node], self.free, self.count = self.free, node, self.count - 1
