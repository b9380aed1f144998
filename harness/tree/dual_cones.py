"""Moving multipliers into the dual cones, with room for rounding. It uses none of the solver's arithmetic."""

import math
from collections.abc import Sequence

import numpy as np

from harness.arrays import Floats, Indices
from harness.compiled import Struct, compiled
from harness.cones import Cone, Exponential, Power, SecondOrder, Semidefinite
from harness.validity.implication import EPSILON

_CLASSES = (SecondOrder, Exponential, Power, Semidefinite)
_SECOND_ORDER, _EXPONENTIAL, _POWER, _SEMIDEFINITE = range(len(_CLASSES))
#: A matrix's diagonal is raised by this share of its largest entry, and then by so many times more each time.
_FIRST_SHIFT, _SHIFT_FACTOR, _SHIFTS = 1e-13, 30.0, 11
#: A smaller number could lose digits to underflow.
_TINY = 1e-100


class DualCones(Struct):
    """The cones have the last rows. A power cone has three dimensions."""

    start: Indices
    kind: Indices
    #: A power cone's first weight.
    exponent: Floats
    #: The share by which the weights stay inside. A residual that passes for rounding could be removed by a
    #: smaller change, so it cannot be all that keeps them in the cone.
    depth: Floats
    #: Room for a matrix.
    factor: Floats

    def __init__(self, cones: Sequence[Cone], errors: Floats) -> None:
        """`errors` has for each row the largest share of a residual that passes for rounding."""
        starts = np.cumsum([0, *(cone.dim for cone in cones)])
        self.start = starts + (len(errors) - starts[-1])
        self.depth = 4 * np.maximum.reduceat(errors, self.start[:-1]) + EPSILON * (8 + np.diff(starts))
        self.kind = np.array([_CLASSES.index(type(cone)) for cone in cones])
        self.exponent = np.array([cone.weights[0] if isinstance(cone, Power) else 0.0 for cone in cones])
        self.factor = np.zeros(2 * np.diff(starts)[self.kind == _SEMIDEFINITE].max(initial=0))

    @compiled
    def take_in(self, weights: Floats) -> None:
        """Weights that are well inside stay as they are."""
        for cone in range(len(self.kind)):
            own, kind = weights[self.start[cone] : self.start[cone + 1]], self.kind[cone]
            depth = self.depth[cone]
            if kind == _SECOND_ORDER:
                _into_second_order(own, depth)
            elif kind == _EXPONENTIAL:
                _into_exponential(own, depth)
            elif kind == _POWER:
                _into_power(own, depth, self.exponent[cone])
            else:
                _into_semidefinite(own, depth, self.factor)


@compiled
def _into_second_order(y: Floats, depth: float) -> None:
    squares = 0.0
    for i in range(1, len(y)):
        squares += y[i] * y[i]
    y[0] = max(y[0], math.sqrt(squares) * (1.0 + depth))


@compiled
def _into_exponential(y: Floats, depth: float) -> None:
    """The dual has y2 >= y3 (1 + log(y1 / -y3)). Its second row is often constant, so that weight moves."""
    if y[0] > _TINY and y[2] < -_TINY:
        first, last = math.log(y[0]), math.log(-y[2])
        y[1] = max(y[1], y[2] * (1.0 + first - last - depth * (1.0 + abs(first) + abs(last))))
    else:
        y[0], y[1], y[2] = max(y[0], 0.0), max(y[1], 0.0), 0.0


@compiled
def _into_power(y: Floats, depth: float, exponent: float) -> None:
    most = 0.0
    if y[0] > _TINY and y[1] > _TINY:
        first, second = math.log(y[0] / exponent), math.log(y[1] / (1.0 - exponent))
        slip = depth * (1.0 + abs(first) + abs(second))
        most = math.exp(exponent * first + (1.0 - exponent) * second - slip)
    y[0], y[1], y[2] = max(y[0], 0.0), max(y[1], 0.0), min(max(y[2], -most), most)


@compiled
def _into_semidefinite(y: Floats, depth: float, factor: Floats) -> None:
    n, shift = int(math.sqrt(2.0 * len(y))), 0.0
    for i in range(len(y)):
        shift = max(shift, _FIRST_SHIFT * abs(y[i]))
    for _ in range(_SHIFTS if shift > _TINY else 0):
        if _is_definite(y, depth, factor, n):
            return
        for i in range(n):
            y[i * (2 * n - i + 1) >> 1] += shift
        shift *= _SHIFT_FACTOR
    for i in range(len(y)):
        y[i] = 0.0


@compiled
def _is_definite(y: Floats, depth: float, factor: Floats, n: int) -> bool:
    """By Cholesky's method, on a diagonal that is lowered by more than its rounding can add.

    A factorization that ends is exact for entries within (n + 1) epsilon sqrt(a_ii a_jj) of the matrix's.
    """
    for i in range(n):
        for j in range(i + 1):
            entry = y[(j * (2 * n - j - 1) >> 1) + i]
            entry *= 1.0 - (EPSILON * (n + 4) * n + depth) if i == j else math.sqrt(0.5)
            for k in range(j):
                entry -= factor[i * n + k] * factor[j * n + k]
            if i == j and not entry > _TINY:
                return False
            factor[i * n + j] = math.sqrt(entry) if i == j else entry / factor[j * n + j]
    return True
