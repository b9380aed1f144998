"""The logarithm and the exponential in every lane, to a few units in the last place.

The C library would take them one lane at a time.
"""

import math

from harness.compiled.lanes import Lanes, binary_exponent, maximum, minimum, nearest_whole, two_to_the
from harness.compiled.structs import compiled

_LOG_2, _ROOT_2 = math.log(2), math.sqrt(2)
#: What the double `_LOG_2_HEAD`, whose multiples are exact, lacks of log 2.
_LOG_2_HEAD, _LOG_2_REST = 0.693359375, -2.1219444005469058e-4
#: Beyond this, the result would leave the range of doubles.
_LARGEST_EXPONENT = 700.0


@compiled
def log(a: Lanes) -> Lanes:
    """Of a positive number. Its mantissa m, taken near 1, has the logarithm 2 artanh((m - 1) / (m + 1))."""
    exponent = binary_exponent(a * _ROOT_2)
    mantissa = a * two_to_the(0.0 - exponent)
    t = (mantissa - 1.0) / (mantissa + 1.0)
    t2 = t * t
    t4 = t2 * t2
    even = 2.0 + t4 * (2 / 5 + t4 * (2 / 9 + t4 * (2 / 13 + t4 * (2 / 17))))
    odd = 2 / 3 + t4 * (2 / 7 + t4 * (2 / 11 + t4 * (2 / 15 + t4 * (2 / 19))))
    return exponent * _LOG_2 + t * (even + t2 * odd)


@compiled
def log1p(a: Lanes) -> Lanes:
    """The second term is what rounding has taken off the sum."""
    rounded = 1.0 + a
    return log(rounded) + (a - (rounded - 1.0)) / rounded


@compiled
def exp(a: Lanes) -> Lanes:
    a = minimum(_LARGEST_EXPONENT, maximum(-_LARGEST_EXPONENT, a))
    exponent = nearest_whole(a * (1 / _LOG_2))
    rest = a - exponent * _LOG_2_HEAD - exponent * _LOG_2_REST
    series = 1.0 + rest * (1 / 13)
    for k in range(12, 0, -1):
        series = 1.0 + rest * (1 / k) * series
    return series * two_to_the(exponent)
