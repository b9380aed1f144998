"""Eight nodes as programs for the batch solver. They share the problem's rows, and differ in their bounds.

A bound is a row whose constant differs by lane. A fixed variable is *pinned* by a huge entry on the diagonal,
and its bounds are moved away from it, since rows with no interior would slow the method down.
"""

import math
from typing import NamedTuple

from harness.arrays import Floats, Indices
from harness.compiled import Singles, compiled, row
from harness.compiled.lanes import LaneArray, Lanes, absolute, maximum, minimum, spread
from harness.solvers.batch.cones import weigh
from harness.solvers.batch.factor import solve
from harness.solvers.batch.newton import measure, step
from harness.solvers.batch.program import Program, Tile, clear

#: The diagonal entry that pins a variable.
_PIN = 1e30
#: A continuous variable is pinned if its bounds are this close, in scaled units.
_PINNED = 1e-10
#: An integer variable that lacks a bound gets one this far away. It only steers the solve, and proves nothing.
_FAR = 1e4
#: Each pass of a correction gains several digits.
_CORRECTIONS = 2


class Standing(NamedTuple):
    """Where each lane stands, by the solver's word. `bound` is what its multipliers would probably prove."""

    value: Lanes
    bound: Lanes
    residual: Lanes
    #: What the residuals could add to the value.
    error: Lanes


class NodeProgram(Program):
    #: By node: -c and e; 1 unless the variable is pinned; and its bounds, which may be guessed.
    target: Floats
    free: LaneArray
    lower: LaneArray
    upper: LaneArray
    #: By node: the row of its lower bound and of its upper bound, or -1.
    lower_row: Indices
    upper_row: Indices
    #: By row.
    constant: LaneArray
    #: The constant that the problem states, or NaN for the bound of an integer variable.
    stated: Floats
    #: By variable of the problem: its node, and its unit.
    node_of: Indices
    unit: Floats
    #: For each of a proof's weights: its node, for an equation, or else its row; and the factor to it.
    source: Indices
    source_scale: Floats
    equations: int
    #: The objective here is this many times the proof's.
    objective_scale: float

    #: The points that nodes start from, in turn: w, s and the multipliers. A new one overwrites the oldest.
    starts: Singles
    stored: int
    #: The root's is kept for good, and so are multipliers from its central path.
    roots_start: Singles
    central: Singles
    pmix: float
    dmix: float
    xmix: float
    floor: float
    row_damping: float
    shift: float
    mix: float
    mode: int

    @compiled
    def multiply(self, tile: Tile, w: LaneArray, out: LaneArray) -> None:
        shape = self.shape
        for i in range(tile.first, tile.stop):
            total = spread(0.0)
            for p in range(shape.row_start[i], shape.row_start[i + 1]):
                total += w[shape.row_node[p]] * shape.row_value[p]
            out[i] = total

    @compiled
    def add_transposed(self, tile: Tile, r: LaneArray, out: LaneArray) -> None:
        shape = self.shape
        for i in range(tile.first, tile.stop):
            own = r[i]
            for p in range(shape.row_start[i], shape.row_start[i + 1]):
                out[shape.row_node[p]] += own * shape.row_value[p]

    @compiled
    def complete_row_residuals(self, tile: Tile) -> None:
        for i in range(tile.first, tile.stop):
            self.row_residual[i] += self.constant[i] - self.s[i]

    @compiled
    def start_node_residuals(self) -> None:
        for j in range(len(self.w)):
            self.node_residual[j] = spread(self.target[j])

    @compiled
    def complete_node_residuals(self) -> None:
        for j in range(len(self.w)):
            self.node_residual[j] *= self.free[j]

    @compiled
    def damping(self, entry: int) -> float:
        return self.row_damping

    @compiled
    def add_to_matrix(self, tile: Tile, scratch: LaneArray) -> None:
        diagonal = self.factor[len(self.shape.column_node) :]
        for j in range(len(self.w) if tile.first == 0 else 0):
            diagonal[j] += (1.0 - self.free[j]) * _PIN

    @compiled
    def iterate(self) -> Standing:
        """One step in every lane. The residuals after it follow from those before, with no new products."""
        zero = spread(0.0)
        primal_length, dual_length = step(self, measure(self, (zero, zero), False).gap)
        s, dual, w, left = self.s, self.dual, self.w, 1.0 - primal_length
        value = gap = residual = error = gain = zero
        for i in range(len(s)):
            s[i] += primal_length * self.ds[i]
            dual[i] += dual_length * self.ddual[i]
            own = left * self.row_residual[i] - primal_length * self.row_damping * self.ddual[i]
            gap, residual, error = gap + s[i] * dual[i], maximum(residual, absolute(own)), error + own * dual[i]
        for j in range(len(w)):
            if self.shape.sign[j] < 0:
                own = left * self.node_residual[j] - primal_length * self.EQUATION_DAMPING * self.dw[j]
                residual, error = maximum(residual, absolute(own)), error + own * w[j]
                continue
            # A proof does without the bounds' multipliers, and pays for the reduced cost at a bound instead.
            value -= w[j] * self.target[j]
            reduced = (dual_length - 1.0) * self.node_residual[j]
            if self.lower_row[j] >= 0:
                i = self.lower_row[j]
                slope = self.shape.row_value[self.shape.row_start[i]] * dual[i]
                reduced, gain = reduced + slope, gain + slope * w[j] + dual[i] * self.constant[i]
            if self.upper_row[j] >= 0:
                i = self.upper_row[j]
                slope = self.shape.row_value[self.shape.row_start[i]] * dual[i]
                reduced, gain = reduced + slope, gain + slope * w[j] + dual[i] * self.constant[i]
            gain += minimum(reduced * (self.lower[j] - w[j]), reduced * (self.upper[j] - w[j]))
        scale = 1.0 / self.objective_scale
        return Standing(value * scale, (value - gap - error + gain) * scale, residual, absolute(error) * scale)

    @compiled
    def correct(self) -> None:
        """Leave in `ddual` and `ds` multipliers by row and by node whose residual is only rounding.

        That is what a variable without bounds needs. They come from iterative refinement with the last factor.
        """
        shape, rows, nodes, change = self.shape, self.ddual, self.node_scratch, self.dw
        for i in range(len(rows)):
            rows[i] = self.dual[i]
        for j in range(len(change)):
            nodes[j] = self.w[j]
        for _ in range(_CORRECTIONS):
            for j in range(len(change)):
                change[j] = spread(self.target[j] if shape.sign[j] > 0 else 0.0)
            for t in range(self.tiles()):
                self.add_transposed(self.tile(t), rows, change)
            for k in range(len(shape.equation_value)):
                change[shape.variable_node[k]] -= nodes[shape.equation_node[k]] * shape.equation_value[k]
            solve(shape, self.factor, self.inverse_pivots, change)
            for j in range(len(change)):
                nodes[j] += change[j]
            for t in range(self.tiles()):
                tile = self.tile(t)
                self.multiply(tile, change, self.ds)
                weigh(self, tile, self.ds)
                for i in range(tile.first, tile.stop):
                    rows[i] -= self.ds[i]

    @compiled
    def write_weights(self, k: int, is_corrected: bool, weights: Floats) -> None:
        """The lane's multipliers, for a proof."""
        nodes, rows = (self.node_scratch, self.ddual) if is_corrected else (self.w, self.dual)
        for i in range(self.equations):
            weights[i] = nodes[self.source[i], k] * self.source_scale[i]
        for i in range(self.equations, len(weights)):
            weights[i] = rows[self.source[i], k] * self.source_scale[i]

    @compiled
    def value_of(self, k: int, j: int) -> float:
        return float(self.w[self.node_of[j], k] * self.unit[j])

    @compiled
    def store(self, k: int) -> int:
        """Keep the lane's point for others to start from, and return its number."""
        self.stored += 1
        self.write_start(k, self._start(self.stored))
        return self.stored

    @compiled
    def write_start(self, k: int, start: Singles) -> None:
        nodes, rows = len(self.w), len(self.s)
        for j in range(nodes):
            start[j] = self.w[j, k]
        for i in range(rows):
            start[nodes + i], start[nodes + rows + i] = self.s[i, k], self.dual[i, k]

    @compiled
    def _start(self, number: int) -> Singles:
        size = len(self.roots_start)
        room = len(self.starts) // size
        return row(self.starts, number % room, size) if number > max(self.stored - room, 0) else self.roots_start

    @compiled
    def load(self, k: int, bounds: Floats, number: int, depth: float) -> None:
        """Put a node in the lane, near the start of this number. With a `depth` it starts cold, so far inside."""
        start, nodes, rows = self._start(number), len(self.w), len(self.s)
        shape, keep = self.shape, 0.0 if depth else 1.0
        for j in range(nodes):
            self.w[j, k] = keep * start[j] if not depth else 0.0
        average = 0.0
        for i in range(shape.linear_rows):
            average += start[nodes + rows + i]
        for cone in range(len(shape.cone_start) - 1):
            average += start[nodes + rows + shape.cone_start[cone]]
        average /= self.degree()
        shift, added, kept = self.shift, self.mix * average, 1.0 - self.mix - self.dmix
        if depth:
            shift, added = depth, depth
        for i in range(rows):
            self.s[i, k] = 0.0 if depth else start[nodes + i]
            self.dual[i, k] = 0.0 if depth else kept * start[nodes + rows + i]
        for j in range(len(self.node_of)):
            self._load_bounds(k, j, bounds[2 * j + 1] / self.unit[j], -bounds[2 * j] / self.unit[j])
        for i in range(shape.linear_rows):
            self.s[i, k] += shift
            self.dual[i, k] += added
        for cone in range(len(shape.cone_start) - 1):
            i = shape.cone_start[cone]
            self.s[i, k] = self.s[i, k] * (1 + 1e-6) + shift
            self.dual[i, k] = self.dual[i, k] * (1 + 1e-6) + added
        if not depth:
            for i in range(rows):
                self.dual[i, k] += self.dmix * self.central[nodes + rows + i]
                self.s[i, k] += self.pmix * (self.central[nodes + i] - self.xmix * self.s[i, k])
            for j in range(nodes):
                if shape.sign[j] < 0:
                    self.w[j, k] = kept * start[j] + self.dmix * self.central[j]
                else:
                    self.w[j, k] += self.free[j, k] * self.xmix * self.pmix * (self.central[j] - self.w[j, k])
        if not depth and self.floor > 0:
            mu = 0.0
            for i in range(rows):
                mu += self.s[i, k] * self.dual[i, k]
            mu *= self.floor / self.degree()
            for i in range(shape.linear_rows):
                self.dual[i, k] = max(self.dual[i, k], mu / self.s[i, k])

    @compiled
    def _load_bounds(self, k: int, variable: int, lower: float, upper: float) -> None:
        j = self.node_of[variable]
        is_pinned = upper - lower <= _PINNED
        w = self.w[j, k] = lower if is_pinned else self.w[j, k]
        near = min(max(w, lower), upper)
        self.free[j, k] = 0.0 if is_pinned else 1.0
        self.lower[j, k] = lower if lower > -math.inf else near - 1.0 - abs(near)
        self.upper[j, k] = upper if upper < math.inf else near + 1.0 + abs(near)
        for side in range(2):
            i = self.lower_row[j] if side else self.upper_row[j]
            if i >= 0:
                slope, stated = self.shape.row_value[self.shape.row_start[i]], self.stated[i]
                bound = lower if side else upper
                if is_pinned:
                    stated = 1.0 - slope * w
                    self.dual[i, k] = 0.0
                elif math.isnan(stated):
                    stated = -slope * bound if math.isfinite(bound) else _FAR * (1.0 + abs(near)) - slope * near
                self.constant[i, k], self.s[i, k] = stated, max(stated + slope * w, 0.0)
