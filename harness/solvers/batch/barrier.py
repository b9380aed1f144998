"""The barrier of the exponential cone and of the power cone in three dimensions, in one form.

    f(x) = -log(g - x3) - log(g + x3) - c1 log x1 - c2 log x2

A power cone has an `exponent` a, g = x1^a x2^(1 - a) and c = (1 - a, a). The exponential cone has the
exponent 0, g = x2 log(x1 / x2), c = (1, 1), and no second term. On both, the second derivative of g along v
is a multiple of (v1 / x1 - v2 / x2)^2. Each formula is arranged so that nothing cancels near the boundary.
"""

from typing import NamedTuple

from harness.compiled import compiled
from harness.compiled.lanes import Lanes, absolute, if_less, maximum, minimum, spread
from harness.compiled.logarithms import exp, log, log1p

#: Newton's method starts within a few percent of a conjugate point.
_NEWTON_STEPS = 3
#: A dual point of the power cone that is any deeper has x3 = 0 to all digits.
_DEEPEST = 40.0


class Triple(NamedTuple):
    first: Lanes
    second: Lanes
    third: Lanes


class Barrier(NamedTuple):
    """What its derivatives at a point are made of."""

    x: Triple
    #: x1 and x2 times the derivatives of g, and minus the multiple in its second derivative.
    h1: Lanes
    h2: Lanes
    curvature: Lanes
    #: 1 / (g - x3), and 1 / (g + x3) or zero.
    upper: Lanes
    lower: Lanes
    exponent: float
    c1: float
    c2: float


@compiled
def dot(a: Triple, b: Triple) -> Lanes:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compiled
def cross(a: Triple, b: Triple) -> Triple:
    return Triple(a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


@compiled
def times(factor: Lanes, a: Triple) -> Triple:
    return Triple(factor * a[0], factor * a[1], factor * a[2])


@compiled
def plus(a: Triple, factor: Lanes, b: Triple) -> Triple:
    return Triple(a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2])


@compiled
def _g(x: Triple, exponent: float) -> Lanes:
    logarithm = log(x[0] / x[1])
    return x[1] * (logarithm if exponent == 0 else exp(exponent * logarithm))


@compiled
def as_primal(z: Triple, exponent: float) -> Triple:
    """The linear map that takes the dual cone to the cone."""
    if exponent == 0:
        return Triple(z[0], 0.0 - z[2], z[2] - z[1])
    return Triple(z[0] * (1 / exponent), z[1] * (1 / (1 - exponent)), z[2])


@compiled
def margin(x: Triple, exponent: float) -> Lanes:
    """It is positive just where the point is inside the cone."""
    least = minimum(x[0], x[1])
    return if_less(0.0, least, _g(x, exponent) - (x[2] if exponent == 0 else absolute(x[2])), least)


@compiled
def barrier_at(x: Triple, exponent: float) -> Barrier:
    g, other = _g(x, exponent), 1 - exponent
    if exponent == 0:
        return Barrier(x, x[1], g - x[1], x[1], 1.0 / (g - x[2]), 0.0 * g, exponent, 1.0, 1.0)
    upper, lower = 1.0 / (g - x[2]), 1.0 / (g + x[2])
    return Barrier(x, exponent * g, other * g, exponent * other * g, upper, lower, exponent, other, exponent)


@compiled
def dual_shadow(f: Barrier) -> Triple:
    """Minus the gradient."""
    both = f.upper + f.lower
    return Triple((both * f.h1 + f.c1) / f.x[0], (both * f.h2 + f.c2) / f.x[1], f.lower - f.upper)


@compiled
def primal_shadow(z: Triple, exponent: float) -> Triple:
    """The point whose `dual_shadow` is z. It follows from the root of one concave function."""
    if exponent == 0:
        depth = 1.0 - z[1] / z[2] + log(z[0] / (0.0 - z[2]))
        y = depth * (4.0 + depth) / (8.0 + depth)
        for _ in range(_NEWTON_STEPS - 1):
            y += (depth - y - log1p(y)) * (1.0 + y) / (2.0 + y)
        second = -1.0 / (z[2] * y)
        return Triple((1.0 + 1.0 / y) / z[0], second, second * (1.0 - z[1] / z[2] - 2.0 * y))
    other = 1 - exponent
    g = _g(as_primal(z, exponent), exponent)
    depth = minimum(_DEEPEST, 0.0 - log(maximum(absolute(z[2]) / g, 1e-100)))
    y, k1, k2 = maximum(depth, 0.5 * (exp(2.0 * depth) - 1.0)), 0.5 + 0.5 / exponent, 0.5 + 0.5 / other
    for _ in range(_NEWTON_STEPS):
        miss = depth - exponent * log1p(k1 * y) - other * log1p(k2 * y) + 0.5 * log1p(y)
        y += miss / (exponent * k1 / (1.0 + k1 * y) + other * k2 / (1.0 + k2 * y) - 0.5 / (1.0 + y))
    first, second = 2 * exponent * (k1 + 1.0 / y) / z[0], 2 * other * (k2 + 1.0 / y) / z[1]
    return Triple(first, second, if_less(depth, _DEEPEST, -2.0 / (y * z[2]), 0.0))


@compiled
def inverse_hessian(f: Barrier, b: Triple) -> Triple:
    """Times b. Once v3 is eliminated, the rest is a diagonal matrix and two of rank one."""
    upper, lower, h1, h2 = f.upper * f.upper, f.lower * f.lower, f.h1, f.h2
    per_sum = 1.0 / (upper + lower)
    lean, along, across = (
        (upper - lower) * per_sum,
        4.0 * upper * lower * per_sum,
        (f.upper + f.lower) * f.curvature,
    )
    b1, b2 = f.x[0] * b[0] + lean * b[2] * h1, f.x[1] * b[1] + lean * b[2] * h2
    determinant = (
        f.c1 * f.c2
        + f.c1 * (along * h2 * h2 + across)
        + f.c2 * (along * h1 * h1 + across)
        + along * across * (h1 + h2) * (h1 + h2)
    )
    even, odd, factor = across * (b1 + b2), along * (h2 * b1 - h1 * b2), 1.0 / determinant
    v1, v2 = (f.c2 * b1 + even + odd * h2) * factor, (f.c1 * b2 + even - odd * h1) * factor
    return Triple(v1 * f.x[0], v2 * f.x[1], lean * (h1 * v1 + h2 * v2) + b[2] * per_sum)


@compiled
def third_derivative(f: Barrier, u: Triple, v: Triple) -> Triple:
    """Along u and v."""
    per1, per2 = 1.0 / f.x[0], 1.0 / f.x[1]
    u1, u2, v1, v2 = u[0] * per1, u[1] * per2, v[0] * per1, v[1] * per2
    du, dv, gu, gv = u1 - u2, v1 - v2, f.h1 * u1 + f.h2 * u2, f.h1 * v1 + f.h2 * v2
    first, second, third = -2 * f.c1 * u1 * v1, -2 * f.c2 * u2 * v2, spread(0.0)
    for face in range(1 if f.exponent == 0 else 2):
        sign, inverse = 2.0 * face - 1.0, f.lower if face else f.upper
        pu, pv, bend = inverse * (gu + sign * u[2]), inverse * (gv + sign * v[2]), inverse * f.curvature
        normal, mixed = inverse * (-2.0 * pu * pv - bend * du * dv), du * pv + dv * pu
        first += normal * f.h1 + bend * (f.exponent * du * dv - mixed - u1 * dv - v1 * du)
        second += normal * f.h2 + bend * ((1 - f.exponent) * du * dv + mixed + u2 * dv + v2 * du)
        third += normal * sign
    return Triple(first * per1, second * per2, third)
