"""Nesterov-Todd scaling, the corrector and the step length, for linear rows and second-order cones.

On a cone, W has the eigenvalue t a along (1, n), t / a along (1, -n), and t on the rest, with n a unit
vector. Any function of W is applied through these, such as the weight D = (W^2 + damping)^-1.
"""

from typing import NamedTuple

from harness.compiled import compiled
from harness.compiled.lanes import LaneArray, Lanes, maximum, spread, sqrt
from harness.solvers.batch.program import SPECTRUM, Program, Tile

#: It only keeps a division from being by zero.
_TINY = 1e-300


class Block(NamedTuple):
    """One cone in one term. The terms interleave, so its tail is every `stride`-th entry after its head."""

    head: int
    tail: int
    stride: int


@compiled
def block_at(p: Program, number: int) -> Block:
    """Block `TERMS c + t` is cone c in term t."""
    cone, starts = number // p.TERMS, p.shape.cone_start
    return Block(p.TERMS * starts[cone] + number % p.TERMS, starts[cone + 1] - starts[cone] - 1, p.TERMS)


@compiled
def _in_tail(block: Block, k: int) -> int:
    return block.head + (k + 1) * block.stride


@compiled
def tail_dot(x: LaneArray, y: LaneArray, block: Block) -> Lanes:
    total = spread(0.0)
    for k in range(block.tail):
        i = _in_tail(block, k)
        total += x[i] * y[i]
    return total


@compiled
def _determinant(x: LaneArray, block: Block) -> Lanes:
    """t^2 - |x|^2 as difference times sum, which keeps its digits near the boundary."""
    tail = sqrt(tail_dot(x, x, block))
    return (x[block.head] - tail) * (x[block.head] + tail)


@compiled
def _apply(p: Program, spectrum: int, x: LaneArray, out: LaneArray, block: Block) -> None:
    """The function of W whose eigenvalues start at this place."""
    n, head, rest = p.weight, block.head, p.spectra[spectrum + 2]
    along = tail_dot(n, x, block)
    plus = 0.5 * p.spectra[spectrum] * (x[head] + along)
    minus = 0.5 * p.spectra[spectrum + 1] * (x[head] - along)
    out[head], factor = plus + minus, plus - minus - rest * along
    for k in range(block.tail):
        i = _in_tail(block, k)
        out[i] = rest * x[i] + factor * n[i]


@compiled
def update_scaling(p: Program, tile: Tile) -> None:
    """Compute W, with W^2 dual = s, and D."""
    s, dual, weight, spectra = p.s, p.dual, p.weight, p.spectra
    for i in range(p.TERMS * tile.first, p.TERMS * tile.linear_stop):
        weight[i] = dual[i] / (s[i] + p.damping(i) * dual[i])
        p.inverse[i] = 1.0 / (s[i] * dual[i])
    for number in range(p.TERMS * tile.first_cone, p.TERMS * tile.stop_cone):
        block = block_at(p, number)
        head, at = block.head, SPECTRUM * number
        s_size, dual_size = sqrt(_determinant(s, block)), sqrt(_determinant(dual, block))
        to_s, to_dual = 1.0 / s_size, 1.0 / dual_size
        inner = (s[head] * dual[head] + tail_dot(s, dual, block)) * to_s * to_dual
        for k in range(block.tail):
            i = _in_tail(block, k)
            weight[i] = s[i] * to_s - dual[i] * to_dual
        tail = sqrt(tail_dot(weight, weight, block))
        to_unit = 1.0 / maximum(tail, _TINY)
        for k in range(block.tail):
            weight[_in_tail(block, k)] *= to_unit
        stretch = (s[head] * to_s + dual[head] * to_dual + tail) / sqrt(2.0 + 2.0 * inner)
        size = sqrt(s_size * to_dual)
        spectra[at], spectra[at + 1], spectra[at + 2] = size * stretch, size / stretch, size
        for k in range(at, at + 3):
            spectra[k + 3] = 1.0 / (spectra[k] * spectra[k] + p.damping(head))


@compiled
def weigh(p: Program, tile: Tile, x: LaneArray) -> None:
    """Overwrite x with D x."""
    for i in range(p.TERMS * tile.first, p.TERMS * tile.linear_stop):
        x[i] = p.weight[i] * x[i]
    for number in range(p.TERMS * tile.first_cone, p.TERMS * tile.stop_cone):
        _apply(p, SPECTRUM * number + 3, x, x, block_at(p, number))


@compiled
def _approach(x: LaneArray, step: LaneArray, block: Block) -> Lanes:
    """One over the step length that reaches the cone's boundary, found after mapping x to (1, 0)."""
    first, to_unit = block.head, 1.0 / sqrt(_determinant(x, block))
    head = (x[first] * step[first] - tail_dot(x, step, block)) * to_unit
    factor, tail = (head + step[first]) * to_unit / (x[first] * to_unit + 1.0), spread(0.0)
    for k in range(block.tail):
        i = _in_tail(block, k)
        entry = step[i] - factor * x[i]
        tail += entry * entry
    return (sqrt(tail) - head) * to_unit


@compiled
def boundary_rates(p: Program, tile: Tile, ds: LaneArray) -> tuple[Lanes, Lanes]:
    """One over the longest steps along ds and ddual that stay in the cones."""
    s, dual, ddual = p.s, p.dual, p.ddual
    primal_rate = dual_rate = spread(0.0)
    for i in range(p.TERMS * tile.first, p.TERMS * tile.linear_stop):
        primal_rate = maximum(primal_rate, 0.0 - ds[i] * dual[i] * p.inverse[i])
        dual_rate = maximum(dual_rate, 0.0 - ddual[i] * s[i] * p.inverse[i])
    for number in range(p.TERMS * tile.first_cone, p.TERMS * tile.stop_cone):
        block = block_at(p, number)
        primal_rate = maximum(primal_rate, _approach(s, ds, block))
        dual_rate = maximum(dual_rate, _approach(dual, ddual, block))
    return primal_rate, dual_rate


@compiled
def corrector_target(p: Program, tile: Tile, mu: Lanes, trust: Lanes) -> None:
    """Overwrite the predictor's ddual with Mehrotra's target for ds + W^2 ddual.

    With v = W dual, it is -s + W u, where v o u = mu e - (W^-1 ds) o (W ddual) in the Jordan product.
    The predictor's ds is not stored, since its equation gives it.
    """
    s, ddual, v = p.s, p.ddual, p.tile_scratch(tile)
    for i in range(p.TERMS * tile.first, p.TERMS * tile.linear_stop):
        per_dual = s[i] * p.inverse[i]
        ddual[i] = (mu + trust * s[i] * (1.0 + ddual[i] * per_dual) * ddual[i]) * per_dual - s[i]
    ds = v[p.TERMS * (tile.stop - tile.first) :]
    for number in range(p.TERMS * tile.first_cone, p.TERMS * tile.stop_cone):
        block = block_at(p, number)
        first, at = block.head, SPECTRUM * number
        _apply(p, at, p.dual, v, block)
        _apply(p, at, ddual, ddual, block)
        for k in range(-1, block.tail):
            i = _in_tail(block, k)
            ds[i] = trust * (v[i] + ddual[i])  # Minus W^-1 ds, by the predictor's equation.
        head = mu + ds[first] * ddual[first] + tail_dot(ds, ddual, block)
        for k in range(block.tail):
            i = _in_tail(block, k)
            ds[i] = ds[first] * ddual[i] + ddual[first] * ds[i]
        ds[first] = (v[first] * head - tail_dot(v, ds, block)) / _determinant(v, block)
        to_head = 1.0 / v[first]
        for k in range(block.tail):
            i = _in_tail(block, k)
            ds[i] = (ds[i] - ds[first] * v[i]) * to_head
        _apply(p, at, ds, ddual, block)
        for k in range(-1, block.tail):
            i = _in_tail(block, k)
            ddual[i] -= s[i]
