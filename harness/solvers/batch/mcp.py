"""The MCP of an elementary split, as a program for the batch solver.

With the second term's part of the point written as z x + y, its rows come in pairs:

    first term                               second term
    y_j - f (1 - z) + sigma_1 eta            y_j - (1 - f) z + sigma_2 eta      (f is x_j's fraction)
    s - (Gy + z s) + rho_1 eta               Gy + z s + rho_2 eta               (s is the slack at x)

and Ey = 0. The pairs go: the split, (1 - z, z), eta >= 0, and those of G. The last two nodes are z and eta.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from harness.arrays import Floats, Indices
from harness.compiled import Struct, compiled
from harness.compiled.lanes import WIDTH, LaneArray, Lanes, lane, lane_array, spread
from harness.solvers.batch.cone_steps import weigh
from harness.solvers.batch.program import Program, Tile, clear
from harness.solvers.batch.structure import Structure

#: The pairs before those of G's rows, and the nodes after those of its variables.
OWN_PAIRS, OWN_NODES = 3, 2


@dataclass
class Round(Struct):
    """What all the splits of a round share, by pair and scaled."""

    slack: Floats
    rho1: Floats
    rho2: Floats
    #: The weight of l_1^2 / 2 in the CGCP's objective, which is how the alpha normalization enters.
    curvature: Floats


class Mcp(Program):
    TERMS: ClassVar[int] = 2

    round: Round
    #: Each lane's split: its variable's node, and the vectors (the variable's scale, f, sigma_1, sigma_2).
    split_node: Indices
    split: LaneArray
    #: The columns of z and eta in the Newton system.
    on_z: LaneArray
    on_eta: LaneArray

    def __init__(self, shape: Structure) -> None:
        super().__init__(shape)
        self.split_node, self.split = np.zeros(WIDTH, dtype=int), lane_array(4)
        self.on_z, self.on_eta = lane_array(len(shape.sign)), lane_array(len(shape.sign))

    @compiled
    def multiply(self, tile: Tile, w: LaneArray, out: LaneArray) -> None:
        shape, common, split = self.shape, self.round, self.split
        z, eta = w[len(w) - 2], w[len(w) - 1]
        for i in range(max(tile.first, 1), tile.stop):
            part = z * common.slack[i]
            for p in range(shape.row_start[i], shape.row_start[i + 1]):
                part += w[shape.row_node[p]] * shape.row_value[p]
            out[2 * i] = eta * common.rho1[i] - part
            out[2 * i + 1] = eta * common.rho2[i] + part
        if tile.first == 0:
            for k in range(WIDTH):
                out[0, k] = w[self.split_node[k], k]
            moved, fraction = out[0] * split[0], split[1]
            out[0] = moved + fraction * z + split[2] * eta
            out[1] = moved + (fraction - 1.0) * z + split[3] * eta

    @compiled
    def add_transposed(self, tile: Tile, r: LaneArray, out: LaneArray) -> None:
        shape, common, split = self.shape, self.round, self.split
        z = eta = spread(0.0)
        if tile.first == 0:
            for k in range(WIDTH):
                out[self.split_node[k], k] += (r[0, k] + r[1, k]) * split[0, k]
            z, eta = split[1] * r[0] + (split[1] - 1.0) * r[1], split[2] * r[0] + split[3] * r[1]
        for i in range(max(tile.first, 1), tile.stop):
            difference = r[2 * i + 1] - r[2 * i]
            z += difference * common.slack[i]
            eta += r[2 * i] * common.rho1[i] + r[2 * i + 1] * common.rho2[i]
            for p in range(shape.row_start[i], shape.row_start[i + 1]):
                out[shape.row_node[p]] += difference * shape.row_value[p]
        out[len(out) - 2] += z
        out[len(out) - 1] += eta

    @compiled
    def complete_row_residuals(self, tile: Tile) -> None:
        residual, common = self.row_residual, self.round
        if tile.first == 0:
            residual[0] -= self.split[1]
        for i in range(tile.first, tile.stop):
            residual[2 * i] += common.slack[i] + self.dual[2 * i] * common.curvature[i] - self.s[2 * i]
            residual[2 * i + 1] -= self.s[2 * i + 1]

    @compiled
    def start_node_residuals(self) -> None:
        clear(self.node_residual)
        self.node_residual[len(self.w) - 1] = spread(-1.0)

    @compiled
    def complete_node_residuals(self) -> None:
        pass

    @compiled
    def damping(self, entry: int) -> Lanes:
        return spread(self.ROW_DAMPING + (0.0 if entry & 1 else self.round.curvature[entry >> 1]))

    @compiled
    def equation_damping(self) -> Lanes:
        return spread(self.EQUATION_DAMPING)

    @compiled
    def add_to_matrix(self, tile: Tile, scratch: LaneArray) -> None:
        """z and eta touch every row, so their columns are A'D times their columns of A."""
        common, split = self.round, self.split
        if tile.first == 0:
            clear(self.on_z)
            clear(self.on_eta)
            on_split = (self.weight[0] + self.weight[1]) * split[0] * split[0]
            for k in range(WIDTH):
                self.factor[len(self.shape.column_node) + self.split_node[k], k] += lane(on_split, k)
        for i in range(tile.first, tile.stop):
            scratch[2 * i], scratch[2 * i + 1] = spread(-common.slack[i]), spread(common.slack[i])
        if tile.first == 0:
            scratch[0], scratch[1] = split[1], split[1] - 1.0
        weigh(self, tile, scratch)
        self.add_transposed(tile, scratch, self.on_z)
        for i in range(tile.first, tile.stop):
            scratch[2 * i], scratch[2 * i + 1] = spread(common.rho1[i]), spread(common.rho2[i])
        if tile.first == 0:
            scratch[0], scratch[1] = split[2], split[3]
        weigh(self, tile, scratch)
        self.add_transposed(tile, scratch, self.on_eta)
        if tile.stop == len(common.slack):
            self._place_border()

    @compiled
    def _place_border(self) -> None:
        """Those two columns are the last two entries of every other column."""
        size, diagonal, K = len(self.w), len(self.shape.column_node), self.factor
        for j in range(size - 2):
            end = self.shape.column_start[j + 1]
            K[end - 2], K[end - 1] = self.on_z[j], self.on_eta[j]
        K[diagonal - 1] = self.on_eta[size - 2]
        K[diagonal + size - 2] += self.on_z[size - 2]
        K[diagonal + size - 1] += self.on_eta[size - 1]
