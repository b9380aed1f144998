"""The constraints of an algebraic model that are more than a row with two sides."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from harness.errors import InputError


class Indicator(NamedTuple):
    """A linear row that has one must hold only where this binary variable has this value."""

    variable: int
    value: int


class OrderedSet(NamedTuple):
    """SOS1 or SOS2: at most `width` of the variables are not zero, and those are neighbours."""

    name: str
    width: int
    variables: tuple[int, ...]

    @property
    def label(self) -> str:
        return f"the SOS{self.width} {self.name!r}"

    @classmethod
    def by_weight(
        cls, name: str, width: int, variables: Sequence[int], weights: Sequence[float]
    ) -> "OrderedSet":
        members = sorted(zip(weights, variables, strict=True))
        if len(set(variables)) < len(variables):
            raise InputError(f"the SOS {name!r} has a variable twice")
        if 1 < width < len(members) and any(a[0] == b[0] for a, b in pairwise(members)):
            raise InputError(f"the SOS2 {name!r} has equal weights, which leave its order open")
        return cls(name, width, tuple(j for _, j in members))
