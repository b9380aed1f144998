"""A proof as it is written, step by step, and the files of those steps that its last one needs.

The steps go to temporary files as text, since most are used once and there may be millions.
"""

from array import array
from collections.abc import Collection, Iterator
from tempfile import SpooledTemporaryFile

import numpy as np
from gmpy2 import mpq

from harness.arrays import Indices
from harness.checker.instance import CONSTANT, Instance
from harness.checker.words import Vector
from harness.clock import check_time
from harness.ownership import SIGNATURE, signature_of
from harness.proofs.proof_steps import ONE, Step, Weights

#: A smaller proof stays in memory.
_SPOOLED_BYTES = 2**24
#: The bytes of a step's number.
_NUMBER_BYTES = 8


def _vector(vector: Vector) -> str:
    return " ".join([str(len(vector)), *[f"{j} {value!s}" for j, value in vector.items()]])


class Ledger:
    """Every step that was made. Close it once its files are written."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self._sign = ONE if instance.sense == "min" else -ONE
        #: That of the minimisation, without its constant.
        self.objective = {j: self._sign * value for j, value in instance.objective.items() if j != CONSTANT}
        self.constant = self._sign * instance.objective.get(CONSTANT, 0)
        #: A line for each step, with its claim, rule and multipliers or weights; and what each cites.
        self._lines = SpooledTemporaryFile(_SPOOLED_BYTES, "w+")  # noqa: SIM115
        self._cited = SpooledTemporaryFile(_SPOOLED_BYTES)  # noqa: SIM115
        self._cited_starts = array("q", [0])
        self.is_premise = bytearray()

    def close(self) -> None:
        self._lines.close()
        self._cited.close()

    def premise(self, left: Vector, right: mpq, is_equation: bool, multipliers: Vector) -> Step:
        claim = f"{'E' if is_equation else 'G'} {right!s} {_vector(left)}"
        return Step(self._add(claim, "premise", (), _vector(multipliers)), left, right, is_equation)

    def derived(self, left: Vector, right: mpq, weights: Weights, rule: str = "lin") -> Step:
        """A step that the weights' combination dominates; under `rnd`, once it is rounded.

        If `left` is this ledger's `objective`, it is stated in the file's sense, and can only be `united`.
        """
        is_turned = left is self.objective and self._sign < 0
        numbers = [-weight for weight in weights.values()] if is_turned else weights.values()
        number = self._add(self._claim(left, right), rule, weights, " ".join(map(str, numbers)))
        return Step(number, left, right)

    def split(self, normal: Vector, floor: mpq) -> tuple[Weights, Weights]:
        """The assumptions `-normal x >= -floor` and `normal x >= floor + 1`."""
        sides = []
        for sense, right, sign in (("L", floor, -ONE), ("G", floor + 1, ONE)):
            number = self._add(f"{sense} {right!s} {_vector(normal)}", "asm", ())
            sides.append({Step(number, normal, right): sign})
        return sides[0], sides[1]

    def united(self, first: Step, second: Step, sides: tuple[Weights, Weights]) -> Step:
        """What two steps show, each under one side of a split. They have one left side, or one is absurd."""
        weaker = min(first, second, key=lambda step: (self.is_absurd(step), step.right))
        cited = first, *sides[0], second, *sides[1]
        return Step(
            self._add(self._claim(weaker.left, weaker.right), "uns", cited), weaker.left, weaker.right
        )

    def is_absurd(self, step: Step) -> bool:
        """Whether it says that 0 is positive."""
        return not step.left and bool(step.right > 0)

    def relation(self, last: Step) -> str:
        """What VIPR is told that this step proves."""
        if self.is_absurd(last):
            return "infeas"
        return f"range {last.right!s} inf" if self._sign > 0 else f"range -inf {-last.right!s}"

    def cited_by(self, number: int) -> Indices:
        start, end = self._cited_starts[number : number + 2]
        self._cited.seek(_NUMBER_BYTES * start)
        return np.frombuffer(self._cited.read(_NUMBER_BYTES * (end - start)), dtype=np.int64)

    def lines(self) -> Iterator[str]:
        """No step can be added once these are read."""
        self._lines.seek(0)
        return iter(self._lines)

    def _claim(self, left: Vector, right: mpq) -> str:
        if left is not self.objective:
            return f"G {right!s} {_vector(left)}"
        return f"G {right!s} OBJ" if self._sign > 0 else f"L {-right!s} OBJ"

    def _add(self, claim: str, rule: str, cited: Collection[Step], numbers: str = "") -> int:
        check_time()
        self._lines.write(f"{claim};{rule};{numbers}\n")
        self._cited.write(array("q", [step.number for step in cited]).tobytes())
        self._cited_starts.append(self._cited_starts[-1] + len(cited))
        self.is_premise.append(rule == "premise")
        return len(self.is_premise) - 1


class Finished:
    """The steps that the last one needs: the premises first, as VIPR has them."""

    def __init__(self, ledger: Ledger, last: Step) -> None:
        self._ledger, self._last = ledger, last
        self.needed = needed = np.zeros(len(ledger.is_premise), dtype=bool)
        needed[last.number] = True
        for number in range(last.number, -1, -1):
            if needed[number] and not ledger.is_premise[number]:
                needed[ledger.cited_by(number)] = True
        is_premise = np.array(ledger.is_premise, dtype=bool)
        self._premises, self._steps = needed & is_premise, needed & ~is_premise
        self._places = (
            np.where(is_premise, self._premises.cumsum(), self._premises.sum() + self._steps.cumsum()) - 1
        )

    def place_of(self, step: Step) -> int:
        """The number of a needed step in the file."""
        return int(self._places[step.number])

    def vipr(self) -> Iterator[str]:
        instance = self._ledger.instance
        yield from ("VER 1.0", f"VAR {instance.variables}")
        yield " ".join(f"x{j}" for j in range(instance.variables))
        yield from (f"INT {len(instance.integers)}", " ".join(map(str, sorted(instance.integers))))
        yield f"OBJ {instance.sense}"
        yield _vector({j: value for j, value in instance.objective.items() if j != CONSTANT})
        yield f"CON {self._premises.sum()} 0"
        yield from (f"p{self._places[number]} {claim}" for number, claim, _, _ in self._lines(self._premises))
        yield from (f"RTP {self._ledger.relation(self._last)}", "SOL 0", f"DER {self._steps.sum()}")
        for number, claim, rule, numbers in self._lines(self._steps):
            reason = list(map(str, self._places[self._ledger.cited_by(number)].tolist()))
            if rule in ("lin", "rnd"):
                reason = [str(len(reason)), *map(" ".join, zip(reason, numbers.split(), strict=True))]
            yield f"s{self._places[number]} {claim} {{ {' '.join([rule, *reason])} }} -1"

    def multipliers(self, solution: bytes | None = None) -> Iterator[str]:
        """Their comment vouches for the solution, whose own file has no place for one."""
        signature = SIGNATURE if solution is None else signature_of(solution)
        layout = "For each premise of the proof: its name, and its multiples of the instance's rows."
        yield f"% {layout} {signature}."
        yield from (f"p{self._places[number]} {own}" for number, _, _, own in self._lines(self._premises))

    def _lines(self, wanted: np.ndarray) -> Iterator[tuple[int, str, str, str]]:
        for number, line in enumerate(self._ledger.lines()):
            if wanted[number]:
                check_time()
                claim, rule, numbers = line[:-1].split(";")
                yield number, claim, rule, numbers
