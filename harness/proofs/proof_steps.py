"""The steps of a proof and their combinations."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

from gmpy2 import mpq

from harness.checker.words import Vector, add_multiple

ZERO, ONE = mpq(0), mpq(1)


class UnprovableError(Exception):
    """Something has no exact derivation from what is at hand."""


@dataclass(eq=False, slots=True)
class Step:
    """`left x >= right`, or `=` if it is an equation."""

    number: int
    left: Vector
    right: mpq
    is_equation: bool = False


#: A multiple of each of some steps.
Weights: TypeAlias = dict[Step, mpq]


def below(value: mpq) -> mpq:
    """The largest double that is at most the value. Rounding outwards keeps later numbers small."""
    try:
        near = float(value)
    except OverflowError:
        raise UnprovableError from None
    return mpq(near) if near <= value else mpq(math.nextafter(near, -math.inf))


def combined(weights: Mapping[Step, mpq]) -> tuple[Vector, mpq]:
    left, right = Vector(), ZERO
    for step, weight in weights.items():
        add_multiple(left, step.left, weight)
        right += weight * step.right
    return left, right


def add_weights(total: Weights, other: Mapping[Step, mpq], factor: mpq = ONE) -> None:
    for step, weight in other.items():
        if result := total.get(step, ZERO) + factor * weight:
            total[step] = result
        else:
            total.pop(step, None)
