"""Whether a vector lies in one of CBF's cones, or in its dual. False may also mean too close to tell."""

from collections.abc import Sequence

from gmpy2 import isqrt, lcm, mpq, mpz

from harness.checker.instance import Block

#: Logarithms are enclosed in whole multiples of 2 to the minus this.
_BITS = 128
#: Logarithms cannot show that a point is on a power cone's boundary. Whole powers up to this one can.
_LARGEST_POWER = 1000
_DUALS = {"EXP": "EXP*", "EXP*": "EXP", "POW": "POW*", "POW*": "POW"}


def in_cone(block: Block, s: Sequence[mpq]) -> bool:
    """The block's cone, which is not linear, is the dual of its dual."""
    if block.cone == "PSD":
        side = int(isqrt(2 * len(s)))
        places = ((i, j) for j in range(side) for i in range(j, side))
        s = [value * (1 if i == j else 2) for value, (i, j) in zip(s, places, strict=True)]
    return in_dual(block._replace(cone=_DUALS.get(block.cone, block.cone)), s)


def in_dual(block: Block, u: Sequence[mpq]) -> bool:
    """Whether u's >= 0 for every s in the block's cone, which is not linear."""
    match block.cone:
        case "Q":
            return bool(u[0] >= 0 and u[0] ** 2 >= _squares(u[1:]))
        case "QR":
            return bool(u[0] >= 0 and u[1] >= 0 and 2 * u[0] * u[1] >= _squares(u[2:]))
        case "EXP":
            return _in_exponential(u[0], -u[2], u[2] - u[1])
        case "EXP*":
            return _in_exponential(*u)
        case "POW" | "POW*":
            count = len(block.weights)
            heads = (
                [h / w for h, w in zip(u, block.weights, strict=False)] if block.cone == "POW" else u[:count]
            )
            return _in_power(heads, block.weights, _squares(u[count:]))
    return block.cone == "PSD" and _is_semidefinite(u)


def _squares(values: Sequence[mpq]) -> mpq:
    return sum([value * value for value in values], mpq(0))


def _in_exponential(x1: mpq, x2: mpq, x3: mpq) -> bool:
    """x1 >= x2 exp(x3 / x2) with x2 > 0, or a limit of such points."""
    if x2 == 0:
        return bool(x1 >= 0 and x3 <= 0)
    return bool(x2 > 0 and x1 > 0 and log_bounds(x1 / x2)[0] >= x3 / x2)


def _in_power(heads: Sequence[mpq], weights: Sequence[mpq], tail_squared: mpq) -> bool:
    """The weighted geometric mean of the heads is at least the tail's norm."""
    if min(heads) <= 0 or not tail_squared:
        return bool(min(heads) >= 0 and not tail_squared)
    logs = (
        weight * log_bounds(head**2 / tail_squared)[0] for head, weight in zip(heads, weights, strict=True)
    )
    if sum(logs) >= 0:
        return True
    power = lcm(1, *(weight.denominator for weight in weights))
    if power > _LARGEST_POWER:
        return False
    product = mpq(1)
    for head, weight in zip(heads, weights, strict=True):
        product *= (head**2 / tail_squared) ** int(weight * power)
    return bool(product >= 1)


def _is_semidefinite(u: Sequence[mpq]) -> bool:
    """`u` weighs the lower triangle by columns, so the matrix has half of it off the diagonal."""
    side, entries = int(isqrt(2 * len(u))), iter(u)
    columns = [[next(entries) / (1 if i == j else 2) for i in range(j, side)] for j in range(side)]
    while columns:
        (pivot, *below), *columns = columns
        if pivot < 0 or (pivot == 0 and any(below)):
            return False
        for j, factor in enumerate(below):
            if factor:
                columns[j] = [a - b * factor / pivot for a, b in zip(columns[j], below[j:], strict=True)]
    return True


def log_bounds(x: mpq) -> tuple[mpq, mpq]:
    """Rationals under and over the logarithm of a positive number."""
    doublings = x.numerator.bit_length() - x.denominator.bit_length()
    doublings -= x < mpq(2) ** doublings
    low, high = _series(x / mpq(2) ** doublings)
    of_two = sorted(doublings * bound for bound in _LOG_TWO)
    return low + of_two[0], high + of_two[1]


def _series(x: mpq) -> tuple[mpq, mpq]:
    """For 1 <= x <= 2: log x = 2 (z + z^3 / 3 + z^5 / 5 + ...) with z = (x - 1) / (x + 1) <= 1 / 3."""
    z, unit = (x - 1) / (x + 1), mpz(1) << _BITS
    if not z:
        return z, z
    # Everything is rounded down, so a power is under its true value by less than 3 units, and a term by less
    # than 4. Once a power is 0, all later terms add up to less than 4.
    power, square = (unit * q.numerator // q.denominator for q in (z, z * z))
    total, terms = mpz(0), 0
    while power:
        total, terms = total + power // (2 * terms + 1), terms + 1
        power = power * square >> _BITS
    return mpq(2 * total, unit), mpq(2 * (total + 4 * terms + 4), unit)


_LOG_TWO = _series(mpq(2))
