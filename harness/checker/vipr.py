"""The derivations of a VIPR file (Cheung, Gleixner and Steffy), each from earlier constraints."""

from collections.abc import Container
from typing import NamedTuple

from gmpy2 import mpq

from harness.checker.shelf import Shelf
from harness.checker.words import Vector, Words, add_multiple
from harness.errors import CutbenchError

_SENSES = {"G": 1, "E": 0, "L": -1}
_NONE: frozenset[int] = frozenset()
#: A constraint takes the memory of so many coefficients besides its own.
_OVERHEAD = 3


class ProofError(CutbenchError):
    """A proof is well formed, but does not hold for the instance."""


class Constraint(NamedTuple):
    """`left x >= right` for sense 1, `=` for 0 and `<=` for -1, wherever the `assumptions` hold."""

    left: Vector
    sense: int
    right: mpq
    assumptions: frozenset[int] = _NONE

    @property
    def is_absurd(self) -> bool:
        return not self.left and bool(self.sense * self.right > 0 if self.sense else self.right != 0)

    def size(self) -> int:
        return _OVERHEAD + len(self.left) + len(self.assumptions)

    def dominates(self, other: "Constraint") -> bool:
        if self.is_absurd:
            return True
        if self.left != other.left or self.sense not in (0, other.sense):
            return False
        return bool(
            other.sense * (self.right - other.right) >= 0 if other.sense else self.right == other.right
        )


class Derivations:
    """The constraints so far. Each holds at every solution that meets its assumptions."""

    def __init__(self, words: Words, integers: Container[int], objective: Vector, shelf: Shelf[Constraint]) -> None:
        self._words, self._integers, self._objective = words, integers, objective
        self.constraints = shelf

    def stated(self) -> tuple[str, Constraint]:
        """The next constraint of the file, with its name."""
        words = self._words
        name, sense, right, length = words.word(), _SENSES[words.word(*_SENSES)], words.number(), words.word()
        return name[:40], Constraint(
            self._objective if length == "OBJ" else words.vector(length), sense, right
        )

    def derive(self) -> None:
        """Check the next step, and add its constraint."""
        words, number = self._words, len(self.constraints)
        name, claim = self.stated()
        words.word("{")
        try:
            match words.word("asm", "lin", "rnd", "uns"):
                case "asm":
                    sources = [claim._replace(assumptions=frozenset([number]))]
                case "lin":
                    sources = [self._combination(words.vector())]
                case "rnd":
                    sources = [self._rounded(self._combination(words.vector()))]
                case _:
                    sources = self._cases([words.count() for _ in range(4)])
            if not all(source.dominates(claim) for source in sources):
                raise ProofError("it does not follow from what it cites")
        except ProofError as error:
            raise ProofError(f"step {number} ({name}) fails: {error}") from None
        words.word("}")
        words.number()  # When it may be forgotten.
        self.constraints.append(claim._replace(assumptions=_NONE.union(*(s.assumptions for s in sources))))

    def _earlier(self, number: int) -> Constraint:
        if number >= len(self.constraints):
            raise ProofError(f"it cites {number}, which does not come before it")
        return self.constraints[number]

    def _combination(self, weights: Vector) -> Constraint:
        left, right, senses, assumptions = Vector(), mpq(0), set[int](), _NONE
        for number, weight in weights.items():
            cited = self._earlier(number)
            add_multiple(left, cited.left, weight)
            right += weight * cited.right
            senses.add(cited.sense if weight > 0 else -cited.sense)
            assumptions = assumptions | cited.assumptions if cited.assumptions else assumptions
        if {1, -1} <= senses:
            raise ProofError("it adds inequalities of opposite senses")
        return Constraint(left, sum(senses), right, assumptions)

    def _is_whole(self, left: Vector) -> bool:
        """Whether `left x` is a whole number in every solution."""
        return all(j in self._integers and value.denominator == 1 for j, value in left.items())

    def _rounded(self, given: Constraint) -> Constraint:
        if not self._is_whole(given.left):
            raise ProofError("it rounds a sum that need not be whole")
        # Up for >=, and down for <=.
        return (
            given._replace(right=mpq(-given.sense * (-given.sense * given.right // 1)))
            if given.sense
            else given
        )

    def _cases(self, numbers: list[int]) -> list[Constraint]:
        """The constraints of a split's two sides, each freed of its side."""
        first, first_side, second, second_side = map(self._earlier, numbers)
        below, above = sorted((first_side, second_side), key=lambda side: side.sense)
        is_split = (below.sense, above.sense, above.left, above.right) == (-1, 1, below.left, below.right + 1)
        if not (is_split and self._is_whole(below.left) and below.right.denominator == 1):
            raise ProofError("its two cases need not cover every solution")
        return [
            case._replace(assumptions=case.assumptions - {side})
            for case, side in ((first, numbers[1]), (second, numbers[3]))
        ]
