"""Nesterov-Todd scaling, the corrector and the step length, for linear rows and second-order cones.

On a cone, W has the eigenvalue t a along (1, n), t / a along (1, -n), and t on the rest, with n a unit
vector. Any function of W is applied through these, such as the weight D = (W^2 + regularization)^-1.
A cone's entries in one term are `first, first + 2, ...` up to `stop`, since the two terms interleave.
"""

from typing import NamedTuple

from harness.solvers.batch.arguments import SPECTRUM, Round
from harness.solvers.batch.lanes import LaneArray, Lanes, compiled, maximum, shifted, spread, sqrt
from harness.solvers.batch.mcp import Tile
from harness.solvers.batch.structure import Structure

#: It only keeps a division from being by zero.
_TINY = 1e-300


class NesterovTodd(NamedTuple):
    """`weight` is D on a linear row, and n in a cone's tail. `inverse` is 1 / (s l) on a linear row."""

    weight: LaneArray
    inverse: LaneArray
    spectra: LaneArray


@compiled
def _tail_dot(x: LaneArray, y: LaneArray, first: int, stop: int) -> Lanes:
    total = spread(0.0)
    for i in range(first + 2, stop, 2):
        total += x[i] * y[i]
    return total


@compiled
def _determinant(x: LaneArray, first: int, stop: int) -> Lanes:
    """t^2 - |x|^2 as difference times sum, which keeps its digits near the boundary."""
    tail = sqrt(_tail_dot(x, x, first, stop))
    return (x[first] - tail) * (x[first] + tail)


@compiled
def _apply(
    n: LaneArray, high: Lanes, low: Lanes, rest: Lanes, x: LaneArray, out: LaneArray, first: int, stop: int
) -> None:
    along = _tail_dot(n, x, first, stop)
    plus, minus = 0.5 * high * (x[first] + along), 0.5 * low * (x[first] - along)
    out[first], factor = plus + minus, plus - minus - rest * along
    for i in range(first + 2, stop, 2):
        out[i] = rest * x[i] + factor * n[i]


@compiled
def _span(shape: Structure, block: int) -> tuple[int, int]:
    """Block 2c is cone c in the first term, and 2c + 1 in the second."""
    return 2 * int(shape.cone_start[block >> 1]) + (block & 1), 2 * int(shape.cone_start[(block >> 1) + 1])


@compiled
def blocks(shape: Structure) -> int:
    """The number of cones in the two terms."""
    return 2 * len(shape.cone_start) - 2


@compiled
def update_scaling(
    shape: Structure,
    tile: Tile,
    mcp: Round,
    s: LaneArray,
    dual: LaneArray,
    delta: Lanes,
    scaling: NesterovTodd,
) -> None:
    """Compute W, with W^2 dual = s, and D."""
    for i in range(2 * tile.first, 2 * tile.linear_stop):
        damping = delta + (0.0 if i & 1 else mcp.curvature[i >> 1])
        scaling.weight[i] = dual[i] / (s[i] + damping * dual[i])
        scaling.inverse[i] = 1.0 / (s[i] * dual[i])
    for block in range(2 * tile.first_cone, 2 * tile.stop_cone):
        first, stop = _span(shape, block)
        s_size, dual_size = sqrt(_determinant(s, first, stop)), sqrt(_determinant(dual, first, stop))
        to_s, to_dual = 1.0 / s_size, 1.0 / dual_size
        inner = (s[first] * dual[first] + _tail_dot(s, dual, first, stop)) * to_s * to_dual
        for i in range(first + 2, stop, 2):
            scaling.weight[i] = s[i] * to_s - dual[i] * to_dual
        tail = sqrt(_tail_dot(scaling.weight, scaling.weight, first, stop))
        to_unit = 1.0 / maximum(tail, _TINY)
        for i in range(first + 2, stop, 2):
            scaling.weight[i] *= to_unit
        stretch = (s[first] * to_s + dual[first] * to_dual + tail) / sqrt(2.0 + 2.0 * inner)
        size, at = sqrt(s_size * to_dual), SPECTRUM * block
        scaling.spectra[at], scaling.spectra[at + 1], scaling.spectra[at + 2] = (
            size * stretch,
            size / stretch,
            size,
        )
        damping = delta + (0.0 if block & 1 else mcp.curvature[first >> 1])
        for k in range(at, at + 3):
            scaling.spectra[k + 3] = 1.0 / (scaling.spectra[k] * scaling.spectra[k] + damping)


@compiled
def weigh(shape: Structure, tile: Tile, scaling: NesterovTodd, x: LaneArray, out: LaneArray) -> None:
    """out = D x. They may be the same array."""
    for i in range(2 * tile.first, 2 * tile.linear_stop):
        out[i] = scaling.weight[i] * x[i]
    spectra = scaling.spectra
    for block in range(2 * tile.first_cone, 2 * tile.stop_cone):
        first, stop = _span(shape, block)
        at = SPECTRUM * block + 3
        _apply(scaling.weight, spectra[at], spectra[at + 1], spectra[at + 2], x, out, first, stop)


@compiled
def _approach(x: LaneArray, step: LaneArray, first: int, stop: int) -> Lanes:
    """One over the step length that reaches the cone's boundary, found after mapping x to (1, 0)."""
    to_unit = 1.0 / sqrt(_determinant(x, first, stop))
    head = (x[first] * step[first] - _tail_dot(x, step, first, stop)) * to_unit
    factor, tail = (head + step[first]) * to_unit / (x[first] * to_unit + 1.0), spread(0.0)
    for i in range(first + 2, stop, 2):
        entry = step[i] - factor * x[i]
        tail += entry * entry
    return (sqrt(tail) - head) * to_unit


@compiled
def boundary_rates(
    shape: Structure,
    tile: Tile,
    scaling: NesterovTodd,
    s: LaneArray,
    dual: LaneArray,
    ds: LaneArray,
    ddual: LaneArray,
) -> tuple[Lanes, Lanes]:
    """One over the longest primal and dual steps that stay in the cones."""
    primal_rate = dual_rate = spread(0.0)
    for i in range(2 * tile.first, 2 * tile.linear_stop):
        primal_rate = maximum(primal_rate, 0.0 - ds[i] * dual[i] * scaling.inverse[i])
        dual_rate = maximum(dual_rate, 0.0 - ddual[i] * s[i] * scaling.inverse[i])
    for block in range(2 * tile.first_cone, 2 * tile.stop_cone):
        first, stop = _span(shape, block)
        primal_rate = maximum(primal_rate, _approach(s, ds, first, stop))
        dual_rate = maximum(dual_rate, _approach(dual, ddual, first, stop))
    return primal_rate, dual_rate


@compiled
def corrector_target(
    shape: Structure,
    tile: Tile,
    scaling: NesterovTodd,
    s: LaneArray,
    dual: LaneArray,
    mu: Lanes,
    ddual: LaneArray,
    scratch: LaneArray,
) -> None:
    """Overwrite the predictor's ddual with Mehrotra's target for ds + W^2 ddual.

    With v = W dual, it is -s + W u, where v o u = mu e - (W^-1 ds) o (W ddual) in the Jordan product.
    The predictor's ds is not stored, since its equation gives it. `scratch` has twice the tile's rows.
    """
    for i in range(2 * tile.first, 2 * tile.linear_stop):
        per_dual = s[i] * scaling.inverse[i]
        ddual[i] = (mu + s[i] * (1.0 + ddual[i] * per_dual) * ddual[i]) * per_dual - s[i]
    n, spectra, v, ds = (
        scaling.weight,
        scaling.spectra,
        scratch,
        shifted(scratch, 2 * (tile.stop - tile.first)),
    )
    for block in range(2 * tile.first_cone, 2 * tile.stop_cone):
        first, stop = _span(shape, block)
        high, low, rest = (
            spectra[SPECTRUM * block],
            spectra[SPECTRUM * block + 1],
            spectra[SPECTRUM * block + 2],
        )
        _apply(n, high, low, rest, dual, v, first, stop)
        _apply(n, high, low, rest, ddual, ddual, first, stop)
        for i in range(first, stop, 2):
            ds[i] = v[i] + ddual[i]  # Minus W^-1 ds, by the predictor's equation.
        head = mu + ds[first] * ddual[first] + _tail_dot(ds, ddual, first, stop)
        for i in range(first + 2, stop, 2):
            ds[i] = ds[first] * ddual[i] + ddual[first] * ds[i]
        ds[first] = (v[first] * head - _tail_dot(v, ds, first, stop)) / _determinant(v, first, stop)
        to_head = 1.0 / v[first]
        for i in range(first + 2, stop, 2):
            ds[i] = (ds[i] - ds[first] * v[i]) * to_head
        _apply(n, high, low, rest, ds, ddual, first, stop)
        for i in range(first, stop, 2):
            ddual[i] -= s[i]
