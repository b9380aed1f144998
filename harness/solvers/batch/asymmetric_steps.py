"""The scaling and the corrector on exponential and power cones.

The method is that of Dahl and Andersen, *A primal-dual interior-point algorithm for nonsymmetric
exponential-cone optimization* (2022). The scaling H takes the multipliers to the slacks, and likewise for
their shadows. On the remaining direction it follows the barrier's Hessian.
"""

from harness.compiled import compiled
from harness.compiled.lanes import LaneArray, Lanes, if_less, maximum, spread, sqrt
from harness.solvers.batch.barrier import (
    Triple,
    as_primal,
    barrier_at,
    cross,
    dot,
    dual_shadow,
    inverse_hessian,
    margin,
    plus,
    primal_shadow,
    third_derivative,
    times,
)
from harness.solvers.batch.program import Block, Program

#: A cone's state is triples: the columns of F with D = F F', those of V with H = V V', and the primal shadow.
_F, _V, _SHADOW = 0, 9, 18
#: This close to the central path, the shadows tell nothing but rounding.
_CENTRAL = 1e-5
#: A pivot of D keeps this share of its diagonal entry.
_LEAST_PIVOT = 1e-16


@compiled
def _read(x: LaneArray, at: int, stride: int) -> Triple:
    return Triple(x[at], x[at + stride], x[at + 2 * stride])


@compiled
def _write(x: LaneArray, at: int, stride: int, triple: Triple) -> None:
    x[at], x[at + stride], x[at + 2 * stride] = triple


@compiled
def _squared(state: LaneArray, at: int, x: Triple) -> Triple:
    """M M' x, for the matrix whose columns begin at this place."""
    total = Triple(spread(0.0), spread(0.0), spread(0.0))
    for k in range(3):
        column = _read(state, at + 3 * k, 1)
        total = plus(total, dot(column, x), column)
    return total


@compiled
def scale_asymmetric(p: Program, block: Block) -> None:
    """The inverse of H is U U', with three columns that are dual to those of V."""
    exponent, state = p.shape.exponent[block.cone], p.state_of(block)
    s, z = _read(p.s, block.head, block.stride), _read(p.dual, block.head, block.stride)
    f, gap = barrier_at(s, exponent), dot(s, z)
    mu, s_shadow = gap * (1 / 3), primal_shadow(z, exponent)
    s_off, z_off = plus(s, 0.0 - mu, s_shadow), plus(z, 0.0 - mu, dual_shadow(f))
    off, least = dot(s_off, z_off), _CENTRAL * gap
    any_z = Triple(mu / s[0], 0.0 - mu / s[1], spread(0.0))
    s_off = _chosen(least, off, s_off, times(1.0 / mu, inverse_hessian(f, any_z)))
    z_off = _chosen(least, off, z_off, any_z)
    axis = cross(s, s_off)
    u1, u2 = times(1.0 / sqrt(gap), z), times(1.0 / sqrt(dot(s_off, z_off)), z_off)
    u3 = times(sqrt(mu / dot(axis, inverse_hessian(f, axis))), axis)
    c1, c2, c3 = cross(u2, u3), cross(u3, u1), cross(u1, u2)
    volume = dot(c3, u3)
    _write(state, _V, 1, times(1.0 / volume, c1))
    _write(state, _V + 3, 1, times(1.0 / volume, c2))
    _write(state, _V + 6, 1, times(1.0 / volume, c3))
    _write(state, _SHADOW, 1, s_shadow)
    _damp(state, _outer(u1, u2, u3), _outer(c1, c2, c3), volume * volume, p.damping(block.head))


@compiled
def _chosen(a: Lanes, b: Lanes, if_below: Triple, otherwise: Triple) -> Triple:
    return Triple(
        if_less(a, b, if_below[0], otherwise[0]),
        if_less(a, b, if_below[1], otherwise[1]),
        if_less(a, b, if_below[2], otherwise[2]),
    )


@compiled
def _outer(a: Triple, b: Triple, c: Triple) -> tuple[Triple, Triple]:
    """Of a a' + b b' + c c': the diagonal, and the entries 21, 31 and 32."""
    first, second, third = Triple(a[0], b[0], c[0]), Triple(a[1], b[1], c[1]), Triple(a[2], b[2], c[2])
    return (
        Triple(dot(first, first), dot(second, second), dot(third, third)),
        Triple(dot(second, first), dot(third, first), dot(third, second)),
    )


@compiled
def _damp(
    state: LaneArray,
    inverse: tuple[Triple, Triple],
    adjugate: tuple[Triple, Triple],
    determinant: Lanes,
    damping: Lanes,
) -> None:
    """Factorize D = (H + damping)^-1. By Cramer's rule on the `inverse` of H, only positive terms add up."""
    (i11, i22, i33), (a11, a22, a33) = inverse[0], adjugate[0]
    last = damping * determinant
    factor = 1.0 / (1.0 + damping * (i11 + i22 + i33 + damping * (a11 + a22 + a33 + last)))
    d11, d22, d33 = times(
        factor, plus(inverse[0], damping, Triple(a22 + a33 + last, a11 + a33 + last, a11 + a22 + last))
    )
    d21, d31, d32 = times(factor, plus(inverse[1], 0.0 - damping, adjugate[1]))
    zero, first = spread(0.0), times(1.0 / sqrt(d11), Triple(d11, d21, d31))
    pivot = sqrt(maximum(d22 - first[1] * first[1], _LEAST_PIVOT * d22))
    below = (d32 - first[1] * first[2]) / pivot
    rest = maximum(d33 - first[2] * first[2] - below * below, _LEAST_PIVOT * d33)
    _write(state, _F, 1, first)
    _write(state, _F + 3, 1, Triple(zero, pivot, below))
    _write(state, _F + 6, 1, Triple(zero, zero, sqrt(rest)))


@compiled
def weigh_asymmetric(p: Program, block: Block, x: LaneArray) -> None:
    _write(x, block.head, block.stride, _squared(p.state_of(block), _F, _read(x, block.head, block.stride)))


@compiled
def asymmetric_root_row(p: Program, block: Block, row: int, out: LaneArray) -> None:
    for k in range(3):
        out[k] = p.state_of(block)[_F + 3 * k + row]


@compiled
def asymmetric_margin(p: Program, block: Block, step: LaneArray, length: Lanes, is_dual: bool) -> Lanes:
    exponent, x = p.shape.exponent[block.cone], _read(p.dual if is_dual else p.s, block.head, block.stride)
    x = plus(x, length, _read(step, block.head, block.stride))
    return margin(as_primal(x, exponent) if is_dual else x, exponent)


@compiled
def correct_asymmetric(p: Program, block: Block, mu: Lanes, trust: Lanes) -> None:
    """The target is -s + mu (primal shadow) + H f'''[ds, f''^-1 ddual] / 2, with the predictor's steps."""
    state, s = p.state_of(block), _read(p.s, block.head, block.stride)
    f, ddual = barrier_at(s, p.shape.exponent[block.cone]), _read(p.ddual, block.head, block.stride)
    minus_ds = plus(s, spread(1.0), _squared(state, _V, ddual))
    second_order = _squared(state, _V, third_derivative(f, minus_ds, inverse_hessian(f, ddual)))
    target = plus(plus(times(mu, _read(state, _SHADOW, 1)), spread(-1.0), s), -0.5 * trust, second_order)
    _write(p.ddual, block.head, block.stride, target)
