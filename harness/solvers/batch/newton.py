"""One iteration of Mehrotra's predictor-corrector method, in every lane.

On a large instance the vectors by row come from memory, so each pass over them does all that it can.
"""

from typing import NamedTuple

from harness.compiled import compiled
from harness.compiled.lanes import LaneArray, Lanes, absolute, maximum, minimum, spread
from harness.solvers.batch.cone_steps import boundary_rates, corrector_target, update_scaling, weigh
from harness.solvers.batch.factor import factorize, solve
from harness.solvers.batch.program import Program, clear
from harness.solvers.batch.system import add_rows, start_matrix

#: The share of the way to the cones' boundary that a step takes.
_STEP_SHARE = 0.99


class Reach(NamedTuple):
    """One over the longest steps along a direction, and the sums that give the gap after any step."""

    primal_rate: Lanes
    dual_rate: Lanes
    ds_dual: Lanes
    s_ddual: Lanes
    ds_ddual: Lanes


class Progress(NamedTuple):
    """How far each lane is from an optimum. The errors are what the residuals add to its objective."""

    primal_residual: Lanes
    dual_residual: Lanes
    gap: Lanes
    primal_error: Lanes
    dual_error: Lanes


@compiled
def _dot_over_terms(p: Program, x: LaneArray, y: LaneArray, row: int) -> Lanes:
    total = x[p.TERMS * row] * y[p.TERMS * row]
    for i in range(p.TERMS * row + 1, p.TERMS * (row + 1)):
        total += x[i] * y[i]
    return total


@compiled
def measure(p: Program, lengths: tuple[Lanes, Lanes], moves: bool) -> Progress:
    """Compute the residuals: Aw + b - s by row, and A'dual + E'u - c and e - Ew by node.

    With `moves`, the rows first take the step of these lengths that `step` left to do.
    """
    shape, s, dual, residual = p.shape, p.s, p.dual, p.row_residual
    primal = gap = primal_error = spread(0.0)
    p.start_node_residuals()
    for t in range(p.tiles()):
        tile = p.tile(t)
        if moves:
            for i in range(p.TERMS * tile.first, p.TERMS * tile.stop):
                s[i] += lengths[0] * p.ds[i]
                dual[i] += lengths[1] * p.ddual[i]
        p.multiply(tile, p.w, residual)
        p.complete_row_residuals(tile)
        for row in range(tile.first, tile.stop):
            for i in range(p.TERMS * row, p.TERMS * (row + 1)):
                primal = maximum(primal, absolute(residual[i]))
            primal_error += _dot_over_terms(p, residual, dual, row)
            gap += _dot_over_terms(p, s, dual, row)
        p.add_transposed(tile, dual, p.node_residual)
    for k in range(len(shape.equation_value)):
        equation, variable, value = shape.equation_node[k], shape.variable_node[k], shape.equation_value[k]
        p.node_residual[equation] -= p.w[variable] * value
        p.node_residual[variable] -= p.w[equation] * value
    p.complete_node_residuals()
    dual_size = dual_error = spread(0.0)
    for j in range(len(shape.sign)):
        if shape.sign[j] > 0:
            dual_size = maximum(dual_size, absolute(p.node_residual[j]))
            dual_error += p.node_residual[j] * p.w[j]
        else:
            primal = maximum(primal, absolute(p.node_residual[j]))
            primal_error += p.node_residual[j] * p.w[j]
    return Progress(primal, dual_size, gap, primal_error, dual_error)


@compiled
def _direction(p: Program, predicts: bool) -> Reach:
    """Solve for the step with ds + H ddual = target, which is -s if it `predicts` and else is in ddual."""
    s, dual, ddual = p.s, p.dual, p.ddual
    for j in range(len(p.dw)):
        p.dw[j] += p.node_residual[j]
    solve(p.shape, p.factor, p.inverse_pivots, p.dw)
    for k in range(len(p.shape.border)):
        p.dw[p.shape.border[k]] = spread(0.0)
    ds_dual = s_ddual = ds_ddual = spread(0.0)
    rates = spread(_STEP_SHARE), spread(_STEP_SHARE)
    for t in range(p.tiles()):
        tile = p.tile(t)
        first, stop = p.TERMS * tile.first, p.TERMS * tile.stop
        ds = p.tile_scratch(tile) if predicts else p.ds
        p.multiply(tile, p.dw, ds)
        for i in range(first, stop):
            ds[i] += p.row_residual[i]
            ddual[i] = (0.0 - s[i] if predicts else ddual[i]) - ds[i]
        weigh(p, tile, ddual)
        # ds comes from the linear equations: taken from H ddual, it would carry H's condition number.
        for i in range(first, stop):
            ds[i] += ddual[i] * p.damping(i)
        rates = boundary_rates(p, tile, ds, rates)
        if predicts:
            for i in range(first, stop):
                ds_dual += ds[i] * dual[i]
                s_ddual += s[i] * ddual[i]
                ds_ddual += ds[i] * ddual[i]
    return Reach(rates[0], rates[1], ds_dual, s_ddual, ds_ddual)


@compiled
def _predictor(p: Program) -> Reach:
    """Factorize, and find the step that aims at a gap of zero."""
    start_matrix(p)
    clear(p.dw)
    for t in range(p.tiles()):
        tile = p.tile(t)
        scratch = p.tile_scratch(tile)
        update_scaling(p, tile)
        p.add_to_matrix(tile, scratch)
        add_rows(p, tile)
        for i in range(p.TERMS * tile.first, p.TERMS * tile.stop):
            scratch[i] = 0.0 - p.s[i] - p.row_residual[i]
        weigh(p, tile, scratch)
        p.add_transposed(tile, scratch, p.dw)
    factorize(p.shape, p.factor, p.inverse_pivots, p.node_scratch, p.corner)
    return _direction(p, True)


@compiled
def _corrector(p: Program, mu: Lanes, trust: Lanes) -> Reach:
    clear(p.dw)
    for t in range(p.tiles()):
        tile = p.tile(t)
        scratch = p.tile_scratch(tile)
        corrector_target(p, tile, mu, trust)
        for i in range(p.TERMS * tile.first, p.TERMS * tile.stop):
            scratch[i] = p.ddual[i] - p.row_residual[i]
        weigh(p, tile, scratch)
        p.add_transposed(tile, scratch, p.dw)
    return _direction(p, False)


@compiled
def step(p: Program, gap: Lanes) -> tuple[Lanes, Lanes]:
    """Move every lane's nodes, from the residuals that `measure` left. Returns the lengths for its rows."""
    reach = _predictor(p)
    primal_length, dual_length = 1.0 / maximum(reach.primal_rate, 1.0), 1.0 / maximum(reach.dual_rate, 1.0)
    change = primal_length * (reach.ds_dual + dual_length * reach.ds_ddual) + dual_length * reach.s_ddual
    shrink = minimum(maximum(1.0 + change / gap, 0.0), 1.0)
    trust = spread(1.0)
    if p.TRUSTED_LENGTH > 0:
        trust = minimum(minimum(primal_length, dual_length) / p.TRUSTED_LENGTH, 1.0)
    reach = _corrector(p, shrink * shrink * shrink * gap / p.degree(), trust)

    primal_rate, dual_rate = reach.primal_rate, reach.dual_rate
    if p.steps_alike:
        primal_rate = dual_rate = maximum(primal_rate, dual_rate)
    primal_length, dual_length = _STEP_SHARE / primal_rate, _STEP_SHARE / dual_rate
    for j in range(len(p.w)):
        p.w[j] += p.dw[j] * (primal_length if p.shape.sign[j] > 0 else dual_length)
    return primal_length, dual_length
