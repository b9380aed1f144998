"""Just enough algebra to write a model the way a paper does."""

from collections.abc import Iterable, Sequence

import numpy as np

from harness.arrays import Matrix, stack_rows
from harness.cones import Cone, Exponential, NonNegative, SecondOrder
from harness.model import Problem


class Affine:
    """A constant plus a coefficient for each of some variables."""

    def __init__(self, terms: dict[int, float], constant: float = 0.0) -> None:
        self.terms, self.constant = terms, constant

    def __add__(self, other: "Affine | float") -> "Affine":
        return total([self, other])

    def __mul__(self, factor: float) -> "Affine":
        return Affine({j: factor * value for j, value in self.terms.items()}, factor * self.constant)

    def __sub__(self, other: "Affine | float") -> "Affine":
        return self + other * -1

    def __rsub__(self, other: float) -> "Affine":
        return self * -1 + other

    __radd__ = __add__
    __rmul__ = __mul__


def total(parts: Iterable[Affine | float]) -> Affine:
    """The sum, in linear time."""
    result = Affine({})
    for part in parts:
        if isinstance(part, Affine):
            for j, value in part.terms.items():
                result.terms[j] = result.terms.get(j, 0.0) + value
        result.constant += part.constant if isinstance(part, Affine) else part
    return result


class Builder:
    """Collects variables and constraints into a `Problem`."""

    def __init__(self) -> None:
        self._count = 0
        self._integers: list[int] = []
        self._equations: list[Affine] = []
        self._inequalities: list[Affine] = []
        self._conic: list[Affine] = []
        self._cones: list[Cone] = []

    def variable(self, lower: float | None = None, upper: float | None = None) -> Affine:
        """A continuous variable."""
        x = Affine({self._count: 1.0})
        self._count += 1
        if lower is not None:
            self.at_most(lower, x)
        if upper is not None:
            self.at_most(x, upper)
        return x

    def binary(self, upper: float | None = 1) -> Affine:
        """An integer variable from 0 to 1. Pass `upper=None` where another row implies the bound."""
        self._integers.append(self._count)
        return self.variable(0, upper)

    def choice(self, count: int) -> list[Affine]:
        """Binaries of which exactly one is 1."""
        options = [self.binary(upper=None) for _ in range(count)]
        self.equal(total(options), 1)
        return options

    def equal(self, left: Affine, right: Affine | float) -> None:
        """left = right."""
        self._equations.append(left - right)

    def at_most(self, left: Affine | float, right: Affine | float) -> None:
        """left <= right."""
        self._inequalities.append(total([right, left * -1]))

    def norm_at_most(self, tail: Sequence[Affine | float], head: Affine | float) -> None:
        """||tail|| <= head."""
        self._conic += [total([part]) for part in (head, *tail)]
        self._cones.append(SecondOrder(1 + len(tail)))

    def squares_at_most(self, tail: Sequence[Affine | float], a: Affine, b: Affine | float) -> None:
        """||tail||^2 <= ab, with a and b non-negative."""
        self.norm_at_most([a - b, *(2 * part for part in tail)], a + b)

    def logarithm_at_least(self, argument: Affine, least: Affine) -> None:
        """log(argument) >= least."""
        self._conic += [argument, total([1.0]), least]
        self._cones.append(Exponential())

    def minimise(self, objective: Affine, name: str) -> Problem:
        """The finished problem."""
        rows = self._inequalities + self._conic
        return Problem.from_arrays(
            self._matrix([objective]).toarray(),
            constant=objective.constant,
            E=self._matrix(self._equations),
            e=[-row.constant for row in self._equations],
            G=self._matrix(rows),
            h=[row.constant for row in rows],
            cones=[NonNegative(len(self._inequalities)), *self._cones],
            integers=self._integers,
            name=name,
        )

    def _matrix(self, rows: Sequence[Affine]) -> Matrix:
        indices = [np.array(list(row.terms), dtype=np.int64) for row in rows]
        return stack_rows(indices, [np.array(list(row.terms.values())) for row in rows], self._count)
