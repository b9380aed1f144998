"""One iteration of Mehrotra's predictor-corrector method, in every lane.

On a large instance the vectors by row come from memory, so each pass over them does all that it can.
"""

from typing import NamedTuple

from harness.arrays import Floats
from harness.solvers.batch.arguments import SPECTRUM, Round
from harness.solvers.batch.cones import (
    NesterovTodd,
    blocks,
    boundary_rates,
    corrector_target,
    update_scaling,
    weigh,
)
from harness.solvers.batch.factor import factorize, solve
from harness.solvers.batch.lanes import (
    LaneArray,
    Lanes,
    absolute,
    compiled,
    maximum,
    minimum,
    shifted,
    spread,
    sqrt,
    view,
)
from harness.solvers.batch.mcp import (
    Splits,
    add_transposed,
    clear,
    multiply,
    subtract_equations,
    tile_at,
)
from harness.solvers.batch.structure import Structure
from harness.solvers.batch.system import add_rows, add_to_border, place_border, start_matrix

# Proximal damping. It shortens steps but does not move the optimum, and by capping each row's weight it
# keeps the factorization accurate enough to need no iterative refinement, even with big-M rows.
_ROW_DAMPING, _EQUATION_DAMPING, _VARIABLE_DAMPING = 1e-7, 1e-8, 1e-11
#: The share of the way to the cones' boundary that a step takes.
_STEP_SHARE = 0.99


class State(NamedTuple):
    """The iterate, its residuals, its step and the factor: vectors by node, then by row, then the rest."""

    w: LaneArray
    node_residual: LaneArray
    dw: LaneArray
    on_z: LaneArray
    on_eta: LaneArray
    #: Two vectors a node: the pivots' inverses, and scratch space until they are computed.
    inverse_pivots: LaneArray
    s: LaneArray
    dual: LaneArray
    row_residual: LaneArray
    ds: LaneArray
    ddual: LaneArray
    factor: LaneArray
    #: Room for twice the rows of any tile.
    scratch: LaneArray


class Reach(NamedTuple):
    """One over the longest steps along a direction, and the sums that give the gap after any step."""

    primal_rate: Lanes
    dual_rate: Lanes
    ds_dual: Lanes
    s_ddual: Lanes
    ds_ddual: Lanes


class Progress(NamedTuple):
    """How far each lane is from an optimum. `distance` estimates minus the CGCP's optimum."""

    primal_residual: Lanes
    dual_residual: Lanes
    gap: Lanes
    objective_error: Lanes
    distance: Lanes


@compiled
def carve(shape: Structure, buffer: Floats) -> tuple[State, NesterovTodd, LaneArray]:
    """Divide the workspace into the state, the scaling and the splits' data."""
    size, rows = len(shape.sign), 2 * (len(shape.row_start) - 1)
    by_row, rest = 7 * size, 7 * size + 7 * rows
    factor = rest + 4 + SPECTRUM * blocks(shape)
    state = State(
        view(buffer, 0), view(buffer, size), view(buffer, 2 * size), view(buffer, 3 * size),
        view(buffer, 4 * size), view(buffer, 5 * size),
        view(buffer, by_row), view(buffer, by_row + rows), view(buffer, by_row + 2 * rows),
        view(buffer, by_row + 3 * rows), view(buffer, by_row + 4 * rows),
        view(buffer, factor), view(buffer, factor + len(shape.column_node) + size),
    )  # fmt: skip
    scaling = NesterovTodd(
        view(buffer, by_row + 5 * rows), view(buffer, by_row + 6 * rows), view(buffer, rest + 4)
    )
    return state, scaling, view(buffer, rest)


@compiled
def measure(
    shape: Structure, mcp: Round, splits: Splits, state: State, lengths: tuple[Lanes, Lanes], moves: bool
) -> Progress:
    """Compute the residuals, Aw + b + curvature dual - s by row and A'dual + E'u - c and -Ey by node.

    With `moves`, the rows first take the step of these lengths that `step` left to do.
    """
    size, s, dual, residual = len(shape.sign), state.s, state.dual, state.row_residual
    primal = gap = squares = primal_error = spread(0.0)
    clear(state.node_residual, size)
    state.node_residual[size - 1] = spread(-1.0)
    for t in range(len(shape.tile_start) - 1):
        tile = tile_at(shape, t)
        if moves:
            for i in range(2 * tile.first, 2 * tile.stop):
                s[i] += lengths[0] * state.ds[i]
                dual[i] += lengths[1] * state.ddual[i]
        multiply(shape, tile, mcp, splits, state.w, residual)
        if t == 0:
            residual[0] -= splits.data[1]
        for i in range(tile.first, tile.stop):
            a, b = 2 * i, 2 * i + 1
            residual[a] += mcp.slack[i] + dual[a] * mcp.curvature[i] - s[a]
            residual[b] -= s[b]
            primal = maximum(primal, maximum(absolute(residual[a]), absolute(residual[b])))
            primal_error += residual[a] * dual[a] + residual[b] * dual[b]
            gap += s[a] * dual[a] + s[b] * dual[b]
            squares += dual[a] * dual[a] * mcp.curvature[i]
        add_transposed(shape, tile, mcp, splits, dual, state.node_residual)
    subtract_equations(shape, state.w, state.node_residual)
    dual_size = dual_error = spread(0.0)
    for j in range(size):
        if shape.sign[j] > 0:
            dual_size = maximum(dual_size, absolute(state.node_residual[j]))
            dual_error += state.node_residual[j] * state.w[j]
        else:
            primal = maximum(primal, absolute(state.node_residual[j]))
            primal_error += state.node_residual[j] * state.w[j]
    error = absolute(primal_error) + absolute(dual_error)
    return Progress(primal, dual_size, gap, error, state.w[size - 1] + sqrt(squares))


@compiled
def _direction(
    shape: Structure, mcp: Round, splits: Splits, state: State, scaling: NesterovTodd, predicts: bool
) -> Reach:
    """Solve for the step with ds + W^2 ddual = target, which is -s if it `predicts` and else is in ddual."""
    s, dual, ddual = state.s, state.dual, state.ddual
    for j in range(len(shape.sign)):
        state.dw[j] += state.node_residual[j]
    solve(shape, state.factor, state.inverse_pivots, state.dw)
    primal_rate = dual_rate = ds_dual = s_ddual = ds_ddual = spread(0.0)
    for t in range(len(shape.tile_start) - 1):
        tile = tile_at(shape, t)
        ds = shifted(state.scratch, -2 * tile.first) if predicts else state.ds
        multiply(shape, tile, mcp, splits, state.dw, ds)
        for i in range(2 * tile.first, 2 * tile.stop):
            ds[i] += state.row_residual[i]
            ddual[i] = (0.0 - s[i] if predicts else ddual[i]) - ds[i]
        weigh(shape, tile, scaling, ddual, ddual)
        # ds comes from the linear equations: taken from W^2 ddual, it would carry W's condition number.
        for i in range(tile.first, tile.stop):
            ds[2 * i] += ddual[2 * i] * (_ROW_DAMPING + mcp.curvature[i])
            ds[2 * i + 1] += ddual[2 * i + 1] * _ROW_DAMPING
        rates = boundary_rates(shape, tile, scaling, s, dual, ds, ddual)
        primal_rate, dual_rate = maximum(primal_rate, rates[0]), maximum(dual_rate, rates[1])
        if predicts:
            for i in range(2 * tile.first, 2 * tile.stop):
                ds_dual += ds[i] * dual[i]
                s_ddual += s[i] * ddual[i]
                ds_ddual += ds[i] * ddual[i]
    return Reach(primal_rate, dual_rate, ds_dual, s_ddual, ds_ddual)


@compiled
def _predictor(shape: Structure, mcp: Round, splits: Splits, state: State, scaling: NesterovTodd) -> Reach:
    """Factorize, and find the step that aims at a gap of zero."""
    start_matrix(shape, _VARIABLE_DAMPING, _EQUATION_DAMPING, state.factor)
    clear(state.dw, len(shape.sign))
    clear(state.on_z, len(shape.sign))
    clear(state.on_eta, len(shape.sign))
    for t in range(len(shape.tile_start) - 1):
        tile = tile_at(shape, t)
        scratch = shifted(state.scratch, -2 * tile.first)
        update_scaling(shape, tile, mcp, state.s, state.dual, spread(_ROW_DAMPING), scaling)
        add_rows(shape, tile, splits, scaling, state.factor, state.inverse_pivots)
        add_to_border(shape, tile, mcp, splits, scaling, state.on_z, state.on_eta, scratch)
        for i in range(2 * tile.first, 2 * tile.stop):
            scratch[i] = 0.0 - state.s[i] - state.row_residual[i]
        weigh(shape, tile, scaling, scratch, scratch)
        add_transposed(shape, tile, mcp, splits, scratch, state.dw)
    place_border(shape, state.on_z, state.on_eta, state.factor)
    factorize(shape, state.factor, state.inverse_pivots, state.on_z)
    return _direction(shape, mcp, splits, state, scaling, True)


@compiled
def _corrector(
    shape: Structure, mcp: Round, splits: Splits, state: State, scaling: NesterovTodd, mu: Lanes
) -> Reach:
    clear(state.dw, len(shape.sign))
    for t in range(len(shape.tile_start) - 1):
        tile = tile_at(shape, t)
        scratch = shifted(state.scratch, -2 * tile.first)
        corrector_target(shape, tile, scaling, state.s, state.dual, mu, state.ddual, scratch)
        for i in range(2 * tile.first, 2 * tile.stop):
            scratch[i] = state.ddual[i] - state.row_residual[i]
        weigh(shape, tile, scaling, scratch, scratch)
        add_transposed(shape, tile, mcp, splits, scratch, state.dw)
    return _direction(shape, mcp, splits, state, scaling, False)


@compiled
def step(
    shape: Structure, mcp: Round, splits: Splits, state: State, scaling: NesterovTodd, gap: Lanes
) -> tuple[Lanes, Lanes]:
    """Move every lane's nodes, from the residuals that `measure` left. Returns the lengths for its rows."""
    reach = _predictor(shape, mcp, splits, state, scaling)
    primal_length, dual_length = 1.0 / maximum(reach.primal_rate, 1.0), 1.0 / maximum(reach.dual_rate, 1.0)
    change = primal_length * (reach.ds_dual + dual_length * reach.ds_ddual) + dual_length * reach.s_ddual
    shrink = minimum(maximum(1.0 + change / gap, 0.0), 1.0)
    mu = shrink * shrink * shrink * gap / (2 * shape.linear_pairs + blocks(shape))
    reach = _corrector(shape, mcp, splits, state, scaling, mu)

    primal_rate, dual_rate = reach.primal_rate, reach.dual_rate
    if mcp.curvature[0] > 0:  # The multipliers then enter the primal residual, so both move alike.
        primal_rate = dual_rate = maximum(primal_rate, dual_rate)
    primal_length = _STEP_SHARE / maximum(primal_rate, _STEP_SHARE)
    dual_length = _STEP_SHARE / maximum(dual_rate, _STEP_SHARE)
    for j in range(len(shape.sign)):
        state.w[j] += state.dw[j] * (primal_length if shape.sign[j] > 0 else dual_length)
    return primal_length, dual_length
