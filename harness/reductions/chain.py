"""What every transformation has, and several of them in a row."""

from collections.abc import Sequence
from typing import Protocol

from harness.arrays import Floats
from harness.model import Problem
from harness.reductions.substitution import Substitution


class Transformation(Protocol):
    """A step to an equivalent problem. It may add, remove, reorder or rescale variables."""

    @property
    def problem(self) -> Problem:
        """The new problem."""

    @property
    def substitution(self) -> Substitution | None:
        """The original's variables as affine functions of the new ones, if they are known to be that."""

    def apply(self, x: Floats) -> Floats:
        """A solution of the original as one of `problem`."""

    def invert(self, x: Floats) -> Floats:
        """A point of `problem` as one of the original."""


class Chain:
    """Steps that each start from the problem of the one before. A chain is itself a transformation."""

    def __init__(self, original: Problem, steps: Sequence[Transformation] = ()) -> None:
        self.original = original
        self.steps = tuple(steps)

    @property
    def problem(self) -> Problem:
        return self.steps[-1].problem if self.steps else self.original

    @property
    def substitution(self) -> Substitution | None:
        result = Substitution.of_the_first(self.original.n, self.original.n)
        for step in self.steps:
            if (own := step.substitution) is None:
                return None
            result = result.then(own)
        return result

    def then(self, step: Transformation) -> "Chain":
        """The chain with one more step, which must start from `problem`."""
        return Chain(self.original, (*self.steps, step))

    def apply(self, x: Floats) -> Floats:
        for step in self.steps:
            x = step.apply(x)
        return x

    def invert(self, x: Floats) -> Floats:
        for step in reversed(self.steps):
            x = step.invert(x)
        return x
