"""Eight nodes as programs for the batch solver. They share the problem's rows, and differ in their bounds.

A bound is a row whose constant differs by lane. A fixed variable is *pinned* by a huge entry on the diagonal,
and its bounds are moved away from it, since rows with no interior would slow the method down.
"""

import math
from typing import ClassVar, NamedTuple

from harness.arrays import Floats, Indices
from harness.compiled import Singles, compiled, row
from harness.compiled.lanes import LaneArray, Lanes, absolute, maximum, minimum, spread
from harness.solvers.batch.cone_steps import weigh
from harness.solvers.batch.corner import PIN
from harness.solvers.batch.factor import solve
from harness.solvers.batch.newton import measure, step
from harness.solvers.batch.program import Tile
from harness.tree.dead_rows import release_cones, release_row
from harness.tree.relieved_rows import (
    Relieving,
    clear_relieved_residuals,
    clear_relieved_weights,
    relieve_rows,
    revive_rows,
)

#: A continuous variable is pinned if its bounds are this close, in scaled units.
_PINNED = 1e-10
#: An integer variable that lacks a bound gets one this far away. It steers the solve, and proves nothing.
_FAR = 1e4
#: A head that is raised by this factor stays in its cone, although it was stored in single precision.
_OVER_SINGLE = 1 + 1e-6
#: Each pass of a correction gains several digits.
_CORRECTIONS = 2
#: A warm start adds this to each slack, and this share of the average multiplier to each multiplier.
_SHIFT, _MIX = 0.5, 0.01
#: A slack gets less if its product with its multiplier would be over so many times the usual one.
_MOST_PRODUCT = 30.0
#: Its gap is so many times the one that it must be able to close.
_GAP_FACTOR = 2.0
#: The damping of the rows. It is eased once a multiplier is large, where it would hide an infeasibility.
_ROW_DAMPING, _LARGE_MULTIPLIER = 1e-7, 1e3
ITERATE, STEP, CORRECTED = range(3)


class Standing(NamedTuple):
    """Where each lane stands, by the solver's word. `bound` is what its multipliers would probably prove."""

    value: Lanes
    bound: Lanes
    residual: Lanes
    #: What the residuals could add to the value.
    error: Lanes


class NodeProgram(Relieving):
    TRUSTED_LENGTH: ClassVar[float] = 0.2

    #: By node: -c and e, and the variable's bounds, which may be guessed.
    target: Floats
    lower: LaneArray
    upper: LaneArray
    #: By node: the row of its lower bound and of its upper bound, or -1.
    lower_row: Indices
    upper_row: Indices
    #: The rows of the symmetric cones whose centre is 1, which include the linear ones.
    heads: Indices
    #: By variable of the problem: its node, and its unit.
    node_of: Indices
    unit: Floats
    per_unit: Floats
    #: For each of a proof's weights: its node, for an equation, or else its row; and the factor to it.
    source: Indices
    source_scale: Floats
    equations: int
    #: The weights that also get a multiple of the next one's row.
    sheared: Indices
    shear: Floats

    #: The points that nodes start from, in turn: w, s and the multipliers. A new one overwrites the oldest.
    starts: Singles
    stored: int
    #: The root's is kept for good.
    roots_start: Singles
    #: One vector: the factor on the damping.
    easing: LaneArray

    @compiled
    def multiply(self, tile: Tile, w: LaneArray, out: LaneArray) -> None:
        shape = self.shape
        for i in range(tile.first, tile.stop):
            total, first, stop = spread(0.0), shape.row_start[i], shape.row_start[i + 1]
            while first + 4 <= stop:  # Fewer sums have to wait for each other.
                nodes, values, first = shape.row_node[first:], shape.row_value[first:], first + 4
                total += (w[nodes[0]] * values[0] + w[nodes[1]] * values[1]) + (
                    w[nodes[2]] * values[2] + w[nodes[3]] * values[3]
                )
            for p in range(first, stop):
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
        clear_relieved_residuals(self, tile)

    @compiled
    def start_node_residuals(self) -> None:
        for j in range(len(self.w)):
            self.node_residual[j] = spread(self.target[j])

    @compiled
    def complete_node_residuals(self) -> None:
        for j in range(len(self.w)):
            self.node_residual[j] *= self.free[j]

    @compiled
    def damping(self, entry: int) -> Lanes:
        return _ROW_DAMPING * self.easing[0]

    @compiled
    def equation_damping(self) -> Lanes:
        return self.EQUATION_DAMPING * self.easing[0]

    @compiled
    def add_to_matrix(self, tile: Tile, scratch: LaneArray) -> None:
        diagonal = self.factor[len(self.shape.column_node) :]
        for j in range(len(self.w) if tile.first == 0 else 0):
            diagonal[j] += (1.0 - self.free[j]) * PIN

    @compiled
    def iterate(self) -> Standing:
        """One step in every lane. The residuals after it follow from those before, with no new products."""
        zero = spread(0.0)
        primal_length, dual_length = step(self, measure(self, (zero, zero), False).gap)
        s, dual, w, left = self.s, self.dual, self.w, 1.0 - primal_length
        value = gap = residual = error = gain = largest = zero
        row_slip, equation_slip = primal_length * self.damping(0), primal_length * self.equation_damping()
        for i in range(len(s)):
            s[i] += primal_length * self.ds[i]
            dual[i] += dual_length * self.ddual[i]
            own = left * self.row_residual[i] - row_slip * self.ddual[i]
            largest = maximum(largest, dual[i])
            gap, residual, error = (
                gap + s[i] * dual[i],
                maximum(residual, absolute(own)),
                error + own * dual[i],
            )
        for j in range(len(w)):
            if self.shape.sign[j] < 0:
                own = left * self.node_residual[j] - equation_slip * self.dw[j]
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
        self.easing[0] = minimum(_LARGE_MULTIPLIER / largest, 1.0)
        return Standing(value, value - gap - error + gain, residual, absolute(error))

    @compiled
    def correct(self) -> None:
        """Work out multipliers whose residual is only rounding.

        A variable without bounds needs that. They come from iterative refinement with the last factor.
        """
        shape, rows, nodes, change = self.shape, self.row_residual, self.node_scratch, self.node_residual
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
    def write_weights(self, k: int, which: int, weights: Floats) -> None:
        """The lane's multipliers, for a proof: of its ITERATE, of its last STEP, or the CORRECTED ones."""
        nodes = self.w if which == ITERATE else self.dw if which == STEP else self.node_scratch
        rows = self.dual if which == ITERATE else self.ddual if which == STEP else self.row_residual
        for i in range(self.equations):
            weights[i] = nodes[self.source[i], k] * self.source_scale[i]
        for i in range(self.equations, len(weights)):
            weights[i] = rows[self.source[i], k] * self.source_scale[i]
        for i in range(len(self.sheared)):
            weights[self.sheared[i]] += rows[self.source[self.sheared[i] + 1], k] * self.shear[i]
        clear_relieved_weights(self, k, weights)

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
    def store_from(self, other: "NodeProgram", number: int) -> int:
        """As `store`, for a start of another program on the same relaxation."""
        self.stored += 1
        own, theirs = self._start(self.stored), other._start(number)
        for i in range(len(own)):
            own[i] = theirs[i]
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
        return (
            row(self.starts, number % room, size) if number > max(self.stored - room, 0) else self.roots_start
        )

    @compiled
    def load_cold(self, k: int, bounds: Floats, depth: float) -> None:
        """Put a node in the lane, with slacks and multipliers so far inside their cones."""
        for j in range(len(self.w)):
            self.w[j, k] = 0.0
        for i in range(len(self.s)):
            self.s[i, k] = self.dual[i, k] = 0.0
        self._load_box(k, bounds)
        for i in range(len(self.s)):
            self.s[i, k] += depth * self.shape.centre[i]
            self.dual[i, k] = depth * self.shape.centre[i]
        for i in range(self.shape.linear_rows):
            self.dual[i, k] *= min(_MOST_PRODUCT * depth / self.s[i, k], 1.0)
        relieve_rows(self, k)

    @compiled
    def load_warm(self, k: int, bounds: Floats, number: int, gap: float) -> None:
        """Put a node in the lane, at the start of this number, moved inside until it has about this gap."""
        start, nodes, rows = self._start(number), len(self.w), len(self.s)
        for j in range(nodes):
            self.w[j, k] = start[j]
        for i in range(rows):
            self.s[i, k], self.dual[i, k] = start[nodes + i], start[nodes + rows + i]
        self._load_box(k, bounds)
        total = 0.0
        for place in range(len(self.heads)):
            total += self.dual[self.heads[place], k]
        added, product = _MIX * total / len(self.heads), _GAP_FACTOR * gap / self.degree()
        most_product = _MOST_PRODUCT * (product + added * _SHIFT)
        for place in range(len(self.heads)):
            i = self.heads[place]
            shift = min(_SHIFT, most_product / self.dual[i, k]) if self.dual[i, k] > 0 else _SHIFT
            slack = self.s[i, k] = self.s[i, k] * _OVER_SINGLE + shift
            self.dual[i, k] = self.dual[i, k] * _OVER_SINGLE + added + product / slack
        for cone in range(self.shape.second_orders, self.shape.first_semidefinite):
            self._shift_asymmetric(k, self.shape.cone_start[cone], added, product)
        relieve_rows(self, k)

    @compiled
    def _shift_asymmetric(self, k: int, first: int, added: float, product: float) -> None:
        slack = dual = 0.0
        for i in range(first, first + 3):
            slack, dual = max(slack, abs(self.s[i, k])), max(dual, abs(self.dual[i, k]))
        on_slack = (_OVER_SINGLE - 1) * slack + _SHIFT
        on_dual = (_OVER_SINGLE - 1) * dual + added + product / (slack + _SHIFT)
        for i in range(first, first + 3):
            self.s[i, k] += on_slack * self.shape.centre[i]
            self.dual[i, k] += on_dual * self.shape.centre[i]

    @compiled
    def _load_box(self, k: int, bounds: Floats) -> None:
        self.easing[0, k] = 1.0
        for j in range(len(self.node_of)):
            self._load_bounds(k, j, bounds[2 * j + 1] * self.per_unit[j], -bounds[2 * j] * self.per_unit[j])
        for weight in range(self.equations, len(self.source)):
            if self.source[weight] < self.shape.linear_rows:
                release_row(self, k, self.source[weight])
        release_cones(self, k)
        revive_rows(self, k)

    @compiled
    def _load_bounds(self, k: int, variable: int, lower: float, upper: float) -> None:
        j = self.node_of[variable]
        is_pinned = upper - lower <= _PINNED
        w = self.w[j, k] = lower if is_pinned else self.w[j, k]
        near = min(max(w, lower), upper)
        self.free[j, k] = 0.0 if is_pinned else 1.0
        self.lower[j, k] = lower if lower > near - _FAR else near - 1.0 - abs(near)
        self.upper[j, k] = upper if upper < near + _FAR else near + 1.0 + abs(near)
        for side in range(2):
            i = self.lower_row[j] if side else self.upper_row[j]
            if i >= 0:
                slope, stated = self.shape.row_value[self.shape.row_start[i]], self.stated[i]
                bound = lower if side else upper
                if is_pinned:
                    stated = 1.0 - slope * w
                    self.dual[i, k] = 0.0
                elif math.isnan(stated):
                    stated = (
                        -slope * bound if math.isfinite(bound) else _FAR * (1.0 + abs(near)) - slope * near
                    )
                self.constant[i, k], self.s[i, k] = stated, max(stated + slope * w, 0.0)
