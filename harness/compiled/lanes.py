"""Eight doubles in one vector register, so that compiled code for eight problems reads like code for one.

`array[i]` is a vector, with the usual arithmetic, and `array[i, k]` is its lane k. LLVM lowers the vectors to
what the processor has: AVX-512, AVX2, SSE or NEON. The functions here only state what each operation does,
and `numba_lanes.py` has their machine code.
"""

import itertools
from typing import Annotated, Any

import numpy as np

WIDTH = 8

Lanes = Any
LaneArray = Annotated[Any, "of vectors"]

#: Arrays that start at the same place in a page would compete for the same lines of the cache.
_staggers = itertools.cycle(range(0, 64, 5))


def lane_array(count: int) -> LaneArray:
    """So many vectors of zeros, aligned as vector loads need."""
    stagger = next(_staggers)
    raw = np.zeros(WIDTH * (count + stagger + 1))
    start = -raw.ctypes.data % (8 * WIDTH) // 8 + WIDTH * stagger
    return raw[start : start + WIDTH * count].reshape(count, WIDTH)


def spread(a: float) -> Lanes:
    return np.full(WIDTH, a)


def sqrt(a: Lanes) -> Lanes:
    return np.sqrt(a)


def absolute(a: Lanes) -> Lanes:
    return np.absolute(a)


def maximum(a: Lanes, b: Lanes) -> Lanes:
    return np.where(a > b, a, b)


def minimum(a: Lanes, b: Lanes) -> Lanes:
    return np.where(a < b, a, b)


def lane(a: Lanes, k: int) -> float:
    return float(a[k])


def if_less(a: Lanes, b: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    return np.where(a < b, then, otherwise)


def any_less(a: Lanes, b: Lanes) -> bool:
    return bool((a < b).any())


def nearest_whole(a: Lanes) -> Lanes:
    return np.rint(a)


def binary_exponent(a: Lanes) -> Lanes:
    """The floor of the logarithm to base 2, of a positive number."""
    return np.frexp(a)[1] - 1.0


def two_to_the(whole: Lanes) -> Lanes:
    """For exponents from -1022 to 1023."""
    return np.exp2(whole)
