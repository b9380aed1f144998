"""The steps of a proof as they are made, and the files of those that its last step needs."""

import math
from array import array
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from gmpy2 import mpq

from harness.checker.instance import CONSTANT, Instance
from harness.checker.words import Vector, add_multiple
from harness.clock import check_time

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


@dataclass(slots=True)
class _Line:
    """A step as text. Only that is kept, since most premises are used once and there may be millions."""

    claim: str
    #: `premise`, or the name of a rule.
    rule: str
    cited: "array[int]" = field(default_factory=lambda: array("q"))
    #: A premise's multipliers of the instance's rows, or the weights of the cited steps.
    numbers: str = ""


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


def _vector(vector: Vector) -> str:
    return " ".join([str(len(vector)), *[f"{j} {value!s}" for j, value in vector.items()]])


class Ledger:
    """Every step that was made."""

    def __init__(self) -> None:
        self._lines: list[_Line] = []

    def premise(self, left: Vector, right: mpq, is_equation: bool, multipliers: Vector) -> Step:
        claim = f"{'E' if is_equation else 'G'} {right!s} {_vector(left)}"
        self._lines.append(_Line(claim, "premise", _NOTHING, _vector(multipliers)))
        return Step(len(self._lines) - 1, left, right, is_equation)

    def derived(self, left: Vector, right: mpq, weights: Weights, rule: str = "lin") -> Step:
        """A step that the weights' combination dominates; under `rnd`, once it is rounded."""
        self._add(f"G {right!s} {_vector(left)}", rule, weights, " ".join(map(str, weights.values())))
        return Step(len(self._lines) - 1, left, right)

    def split(self, normal: Vector, floor: mpq) -> tuple[Weights, Weights]:
        """The assumptions `-normal x >= -floor` and `normal x >= floor + 1`."""
        sides = []
        for sense, right, sign in (("L", floor, -ONE), ("G", floor + 1, ONE)):
            self._add(f"{sense} {right!s} {_vector(normal)}", "asm", ())
            sides.append({Step(len(self._lines) - 1, normal, right): sign})
        return sides[0], sides[1]

    def united(self, first: Step, second: Step, sides: tuple[Weights, Weights]) -> Step:
        """What two steps with one left side show, each under one side of a split."""
        right = min(first.right, second.right)
        self._add(f"G {right!s} {_vector(first.left)}", "uns", (first, *sides[0], second, *sides[1]))
        return Step(len(self._lines) - 1, first.left, right)

    def concluded(self, instance: Instance, weights: Weights, bound: mpq | None) -> "Finished":
        """End with the step that the minimisation is at least the bound, or with None, that 0 >= 1."""
        if bound is None:
            claim, relation = "G 1 0", "infeas"
        elif instance.sense == "min":
            claim, relation = f"G {bound!s} OBJ", f"range {bound!s} inf"
        else:
            claim, relation = f"L {-bound!s} OBJ", f"range -inf {-bound!s}"
            weights = {step: -weight for step, weight in weights.items()}
        self._add(claim, "lin", weights, " ".join(map(str, weights.values())))
        return Finished(instance, self._lines, relation)

    def _add(self, claim: str, rule: str, cited: Iterable[Step], numbers: str = "") -> None:
        check_time()
        self._lines.append(_Line(claim, rule, array("q", [step.number for step in cited]), numbers))


_NOTHING = array("q")


class Finished:
    """The steps that the last one needs: the premises first, as VIPR has them."""

    def __init__(self, instance: Instance, lines: list[_Line], relation: str) -> None:
        needed = bytearray(len(lines))
        needed[-1] = True
        for number in reversed(range(len(lines))):
            for cited in lines[number].cited if needed[number] else ():
                needed[cited] = True
        self._instance, self._lines, self._relation, self.needed = instance, lines, relation, needed
        self._premises = [k for k, line in enumerate(lines) if needed[k] and line.rule == "premise"]
        self._steps = [k for k, line in enumerate(lines) if needed[k] and line.rule != "premise"]

    def vipr(self) -> Iterator[str]:
        instance, lines = self._instance, self._lines
        yield from (
            "VER 1.0",
            f"VAR {instance.variables}",
            " ".join(f"x{j}" for j in range(instance.variables)),
        )
        yield from (f"INT {len(instance.integers)}", " ".join(map(str, sorted(instance.integers))))
        yield f"OBJ {instance.sense}"
        yield _vector({j: value for j, value in instance.objective.items() if j != CONSTANT})
        yield f"CON {len(self._premises)} 0"
        yield from (f"p{k} {lines[number].claim}" for k, number in enumerate(self._premises))
        yield from (f"RTP {self._relation}", "SOL 0", f"DER {len(self._steps)}")
        places = {number: k for k, number in enumerate([*self._premises, *self._steps])}
        for number in self._steps:
            line = lines[number]
            reason = [str(places[cited]) for cited in line.cited]
            if line.rule in ("lin", "rnd"):
                reason = [str(len(reason)), *map(" ".join, zip(reason, line.numbers.split(), strict=True))]
            yield f"s{places[number]} {line.claim} {{ {' '.join([line.rule, *reason])} }} -1"

    def multipliers(self) -> Iterator[str]:
        yield "% For each premise of the proof: its name, and its multiples of the instance's rows."
        yield from (f"p{k} {self._lines[number].numbers}" for k, number in enumerate(self._premises))
