"""Eight conic programs with one matrix, and the state of the interior-point method on them.

Each is: minimise c'w subject to Aw + b = s in the cones, and equations on w. A vector *by node* has the
variables, and minus the multiplier of each equation. A vector *by row* has `TERMS` entries side by side for
each row of the structure, since a CGCP has each row once for each term of its split.
"""

from typing import ClassVar, NamedTuple

import numpy as np

from harness.compiled import Struct, compiled
from harness.compiled.lanes import LaneArray, Lanes, lane_array, spread
from harness.solvers.batch.corner import Corner
from harness.solvers.batch.structure import Structure


class Block(NamedTuple):
    """One cone in one term. The terms interleave, so its tail is every `stride`-th entry after its head."""

    cone: int
    head: int
    tail: int
    stride: int
    #: Its first place in `states`.
    state: int


class Tile(NamedTuple):
    """The structure's rows from `first` to `stop`: linear ones up to `linear_stop`, then some cones."""

    first: int
    linear_stop: int
    stop: int
    first_cone: int
    stop_cone: int


class Program(Struct):
    """A subclass says what A, b and c are. It has the room for one thread's work."""

    TERMS: ClassVar[int] = 1
    # Proximal damping. It shortens steps but does not move the optimum, and by capping each row's weight it
    # keeps the factorization accurate enough to need no iterative refinement, even with big-M rows.
    ROW_DAMPING: ClassVar[float] = 1e-7
    EQUATION_DAMPING: ClassVar[float] = 1e-8
    VARIABLE_DAMPING: ClassVar[float] = 1e-11
    #: After a predictor that got less far than this, the corrector's second-order term shrinks in proportion.
    #: That keeps a badly centred start from jamming.
    TRUSTED_LENGTH: ClassVar[float] = 0.0

    shape: Structure
    #: Whether the multipliers enter the primal residual, so that both must take the same step.
    steps_alike: bool

    w: LaneArray
    node_residual: LaneArray
    dw: LaneArray
    #: The factor, its pivots' inverses, and room for two vectors a node.
    factor: LaneArray
    inverse_pivots: LaneArray
    node_scratch: LaneArray
    corner: Corner

    s: LaneArray
    dual: LaneArray
    row_residual: LaneArray
    ds: LaneArray
    ddual: LaneArray
    #: `weight` is D on a linear row and n in a cone's tail, and `inverse` is 1 / (s l).
    weight: LaneArray
    inverse: LaneArray
    #: Each cone's scaling, as its kind stores it.
    states: LaneArray
    #: Room for three matrices of a semidefinite cone, and for a cone's columns and one more.
    squares: LaneArray
    columns: LaneArray
    #: Room for twice the rows of any tile.
    scratch: LaneArray

    def __init__(self, shape: Structure) -> None:
        self.shape = shape
        size, rows = len(shape.sign), self.TERMS * (len(shape.row_start) - 1)
        self.w, self.node_residual, self.dw, self.inverse_pivots = (lane_array(size) for _ in range(4))
        self.factor, self.node_scratch = lane_array(len(shape.column_node) + size), lane_array(2 * size)
        self.corner = Corner(size - shape.first_dense)
        self.s, self.dual, self.row_residual, self.ds, self.ddual = (lane_array(rows) for _ in range(5))
        self.weight, self.inverse = lane_array(rows), lane_array(self.TERMS * shape.linear_rows)
        self.states, dimensions = lane_array(self.TERMS * shape.state_start[-1]), np.diff(shape.cone_start)
        self.squares = lane_array(6 * dimensions[shape.first_semidefinite :].max(initial=0))
        self.columns = lane_array(
            (dimensions * (shape.support_size + 1))[shape.second_orders :].max(initial=0)
        )
        self.scratch = lane_array(2 * self.TERMS * int(np.diff(shape.tile_start).max(initial=0)))

    def multiply(self, tile: Tile, w: LaneArray, out: LaneArray) -> None:
        """out = A w, on the tile's rows."""
        raise NotImplementedError

    def add_transposed(self, tile: Tile, r: LaneArray, out: LaneArray) -> None:
        """out += A' r, over the tile's rows."""
        raise NotImplementedError

    def complete_row_residuals(self, tile: Tile) -> None:
        """Add b - s to the A w in `row_residual`."""
        raise NotImplementedError

    def start_node_residuals(self) -> None:
        """Set `node_residual` to -c at the variables, and to the right-hand sides at the equations."""
        raise NotImplementedError

    def complete_node_residuals(self) -> None:
        """Called once the rows and the equations have added theirs."""
        raise NotImplementedError

    def damping(self, entry: int) -> Lanes:
        """What is added to H at this entry of a vector by row."""
        raise NotImplementedError

    def equation_damping(self) -> Lanes:
        raise NotImplementedError

    def add_to_matrix(self, tile: Tile, scratch: LaneArray) -> None:
        """Add to the Newton system whatever the structure's own rows do not, tile by tile."""
        raise NotImplementedError

    @compiled
    def tiles(self) -> int:
        return len(self.shape.tile_start) - 1

    @compiled
    def tile(self, t: int) -> Tile:
        shape = self.shape
        first, stop = shape.tile_start[t], shape.tile_start[t + 1]
        return Tile(first, min(stop, shape.linear_rows), stop, shape.tile_cone[t], shape.tile_cone[t + 1])

    @compiled
    def tile_scratch(self, tile: Tile) -> LaneArray:
        """The scratch space as a vector by row, of which only the tile's entries exist."""
        return self.scratch[-self.TERMS * tile.first :]

    @compiled
    def block(self, number: int) -> Block:
        """Block `TERMS c + t` is cone c in term t."""
        cone, term, starts, states = (
            number // self.TERMS,
            number % self.TERMS,
            self.shape.cone_start,
            self.shape.state_start,
        )
        state = self.TERMS * states[cone] + term * (states[cone + 1] - states[cone])
        return Block(
            cone, self.TERMS * starts[cone] + term, starts[cone + 1] - starts[cone] - 1, self.TERMS, state
        )

    @compiled
    def state_of(self, block: Block) -> LaneArray:
        return self.states[block.state :]

    @compiled
    def degree(self) -> int:
        """The gap on the central path is so many times mu."""
        return self.TERMS * self.shape.degree


@compiled
def clear(array: LaneArray) -> None:
    for i in range(len(array)):
        array[i] = spread(0.0)
