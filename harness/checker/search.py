"""The steps of a search, which show that no solution is as good as a bound. All is done in integers.

A *literal* 2 j + 1 stands for x_j, and 2 j for -x_j. A step gives an inequality, or tighter bounds on the
literals, or a *conflict*: lower bounds on literals of integer variables that no such solution has all of.
"""

from collections.abc import Sequence
from typing import NamedTuple

from gmpy2 import mpq

from harness.checker.instance import CONSTANT, Instance
from harness.checker.shelf import Shelf
from harness.checker.vipr import Constraint, ProofError
from harness.checker.whole_rows import LONGEST_SHIFT, WholeRows
from harness.checker.words import Vector, Words

#: Bounds are counted in multiples of one over this, and rounded outwards.
UNIT = 1 << 120

#: By literal: its upper bound, if it has one.
Bounds = list[int | None]


class Fact(NamedTuple):
    """An inequality has a `constant` and positive coefficients of literals. A conflict has only bounds."""

    literals: dict[int, int]
    constant: int | None = None


def check_search(instance: Instance, words: Words, derived: Shelf[Constraint]) -> tuple[mpq | None, int]:
    """The bound, which no solution reaches, and the number of steps. None says that there is no solution."""
    for word in ("SEARCH", "1", "BOUND"):
        words.word(word)
    bound = None if (word := words.word()) == "none" else words.numbers([word])[0]
    words.word("CUTS")
    cuts = [_as_row(derived, words.count()) for _ in range(words.count())]
    rows = WholeRows(instance, [*cuts, cutoff_row(instance, bound)])
    words.word("SHIFTS")
    rows.shifts = [words.count() for _ in range(len(rows))]
    if max(rows.shifts) > LONGEST_SHIFT:
        raise words.error("a shift is too long")
    search, steps = Search(instance, rows), 0
    for steps, (rule, numbers) in enumerate(words.lines_of_integers(), start=1):
        try:
            search.take(rule, numbers)
        except ProofError as error:
            raise ProofError(f"step {steps} of the search fails: {error}") from None
    if not search.is_complete:
        raise ProofError("the search ends before it has ruled out every solution")
    return bound, steps


def cutoff_row(instance: Instance, bound: mpq | None) -> Vector:
    """It is non-negative at a solution that is as good as the bound."""
    if bound is None:
        return {}
    sign, objective = 1 if instance.sense == "min" else -1, instance.objective
    return {j: -sign * c for j, c in objective.items()} | {
        CONSTANT: sign * (bound - objective.get(CONSTANT, 0))
    }


def _as_row(derived: Shelf[Constraint], number: int) -> Vector:
    if number >= len(derived) or (cut := derived[number]).assumptions or cut.sense < 0:
        raise ProofError(f"the search's cut {number} is no inequality that holds without assumptions")
    return cut.left | {CONSTANT: -cut.right}


class Search:
    """What the steps so far have shown. A new fact takes the place of any earlier one of its number."""

    def __init__(self, instance: Instance, rows: WholeRows) -> None:
        self._integers, self._rows, self._facts = instance.integers, rows, dict[int, Fact]()
        self.upper: Bounds = [None] * (2 * instance.variables)
        self.is_complete = False

    def take(self, rule: str, numbers: list[int]) -> None:
        if rule == "sum" and numbers:
            total = self._rows.combination(_pairs(numbers[1:]))
            constant = total.pop(CONSTANT) * UNIT
            literals = {2 * j + (value > 0): abs(value) for j, value in total.items() if value}
            self._facts[numbers[0]] = Fact(literals, constant)
        elif rule == "conflict" and len(numbers) > 1 and numbers[1] >= 0:
            end = 2 + 2 * numbers[1]
            self._facts[numbers[0]] = self._conflict(_pairs(numbers[2:end]), numbers[end:])
        elif rule == "bounds":
            self.is_complete = self.is_complete or self._ends_in_a_contradiction(self.upper, numbers)
        else:
            raise ProofError("it is no sum, conflict or bounds")

    def _conflict(self, assumed: dict[int, int], reasons: Sequence[int]) -> Fact:
        if not all(literal >> 1 in self._integers for literal in assumed):
            raise ProofError("it assumes a bound on a variable that need not be whole")
        upper, conflict = self.upper.copy(), Fact({literal: low * UNIT for literal, low in assumed.items()})
        holds = self.is_complete or any(
            _lowered(upper, own ^ 1, -low) for own, low in conflict.literals.items()
        )
        if not (holds or self._ends_in_a_contradiction(upper, reasons)):
            raise ProofError("its reasons lead to no contradiction")
        self.is_complete |= not assumed
        return conflict

    def _ends_in_a_contradiction(self, upper: Bounds, reasons: Sequence[int]) -> bool:
        """Tighten the bounds by each reason in turn: a fact, and the literal that it is to raise."""
        last, largest, unbounded = None, 0, list[int]()
        for number, literal in zip(reasons[::2], reasons[1::2], strict=False):
            if (fact := self._facts.get(number)) is None:
                raise ProofError(f"there is no fact {number}")
            literals, constant = fact
            if constant is None:
                if _denies_all(upper, literals):
                    return True
                last = None
                continue
            # An inequality only lowers the opposites of its literals, so its largest value stays as it is.
            if fact is not last:
                last, largest, unbounded = fact, constant, []
                for own, coefficient in literals.items():
                    if (most := upper[own]) is None:
                        unbounded.append(own)
                    else:
                        largest += coefficient * most
                if largest < 0 and not unbounded:
                    return True
            if literal in literals and (not unbounded or unbounded == [literal]):
                coefficient = literals[literal]
                most = -((coefficient * (upper[literal] or 0) - largest) // coefficient)
                if _lowered(
                    upper, literal ^ 1, most - most % UNIT if literal >> 1 in self._integers else most
                ):
                    return True
        return False


def _denies_all(upper: Bounds, conflict: dict[int, int]) -> bool:
    """If all but one of the conflict's bounds hold, that one is denied. True says that nothing is left."""
    unmet = [own for own, low in conflict.items() if (most := upper[own ^ 1]) is None or -most < low]
    return not unmet or (len(unmet) == 1 and _lowered(upper, unmet[0], conflict[unmet[0]] - UNIT))


def _lowered(upper: Bounds, literal: int, most: int) -> bool:
    """Give the literal this upper bound if it is tighter. True says that it contradicts the lower one."""
    if (old := upper[literal]) is None or most < old:
        upper[literal] = most
    return (opposite := upper[literal ^ 1]) is not None and most + opposite < 0


def _pairs(numbers: Sequence[int]) -> dict[int, int]:
    pairs = dict(zip(numbers[::2], numbers[1::2], strict=False))
    if 2 * len(pairs) != len(numbers):
        raise ProofError("an index is repeated, or has no number")
    return pairs
