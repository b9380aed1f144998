"""Nesterov-Todd scaling, the corrector and the step length on a second-order cone.

On a cone, W has the eigenvalue t a along (1, n), t / a along (1, -n), and t on the rest, with n a unit
vector. Any function of W is applied through these, such as the weight D = (W^2 + damping)^-1.
"""

from harness.compiled import compiled
from harness.compiled.lanes import LaneArray, Lanes, maximum, spread, sqrt
from harness.solvers.batch.program import Block, Program

#: It only keeps a division from being by zero.
_TINY = 1e-300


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
    n, head, rest = p.weight, block.head, p.states[spectrum + 2]
    along = tail_dot(n, x, block)
    plus = 0.5 * p.states[spectrum] * (x[head] + along)
    minus = 0.5 * p.states[spectrum + 1] * (x[head] - along)
    out[head], factor = plus + minus, plus - minus - rest * along
    for k in range(block.tail):
        i = _in_tail(block, k)
        out[i] = rest * x[i] + factor * n[i]


@compiled
def scale_second_order(p: Program, block: Block) -> None:
    """Compute W, with W^2 dual = s, and D."""
    s, dual, weight, spectra, head, at = p.s, p.dual, p.weight, p.states, block.head, block.state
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
def weigh_second_order(p: Program, block: Block, x: LaneArray) -> None:
    _apply(p, block.state + 3, x, x, block)


@compiled
def approach(x: LaneArray, step: LaneArray, block: Block) -> Lanes:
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
def correct_second_order(
    p: Program, block: Block, mu: Lanes, trust: Lanes, v: LaneArray, ds: LaneArray
) -> None:
    """With v = W dual, the target is -s + W u, where v o u = mu e - (W^-1 ds) o (W ddual)."""
    s, ddual, first, at = p.s, p.ddual, block.head, block.state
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
