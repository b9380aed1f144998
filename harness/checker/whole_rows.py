"""The rows of a search in integers, and the inequalities that integer multiples of them give."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from gmpy2 import lcm, mpq

from harness.checker.duals import in_dual
from harness.checker.instance import CONSTANT, LINEAR, Block, Instance
from harness.checker.vipr import ProofError
from harness.checker.words import Vector

#: The sign that a weight must not have.
_WRONG_SIGN = {"L+": -1, "L-": 1, "L=": 0}
#: A longer shift would only serve to fill the memory.
LONGEST_SHIFT = 40_000


class WholeRow(NamedTuple):
    entries: list[tuple[int, int]]
    wrong_sign: int
    #: Its block, unless that is linear.
    cone: Block | None


class WholeRows:
    """The instance's rows, and after them `further` ones that are non-negative.

    Each is multiplied by its `denominator` and by two to its shift. A cone's rows all take its first's.
    """

    def __init__(self, instance: Instance, further: Sequence[Vector]) -> None:
        self._instance, self._further = instance, further
        self.first_further = sum(block.size for block in instance.blocks)
        self.shifts: Sequence[int] = ()
        self._known: dict[int, WholeRow] = {}

    def __len__(self) -> int:
        return self.first_further + len(self._further)

    def unit_of(self, row: int) -> Block:
        """The row's cone, or a block of that one linear row."""
        if self.first_further <= row < len(self):
            return Block("L+", row, 1)
        if (block := self._instance.block_of(row)) is None or block.cone == "F":
            raise ProofError(f"row {row} constrains nothing")
        return Block(block.cone, row, 1) if block.cone in LINEAR else block

    def exact(self, row: int) -> Vector:
        return self._instance.row(row) if row < self.first_further else self._further[row - self.first_further]

    def denominator(self, unit: Block) -> int:
        return int(lcm(1, *{value.denominator for row in unit.rows for value in self.exact(row).values()}))

    def whole(self, row: int) -> WholeRow:
        if row in self._known:
            return self._known[row]
        unit = self.unit_of(row)
        factor, cone = self.denominator(unit) << self.shifts[unit.start], None if unit.cone in LINEAR else unit
        for own in unit.rows:
            entries = [(j, int(value * factor)) for j, value in self.exact(own).items()]
            self._known[own] = WholeRow(entries, _WRONG_SIGN.get(unit.cone, 0), cone)
        return self._known[row]

    def combination(self, weights: dict[int, int]) -> dict[int, int]:
        """An affine function that is non-negative wherever the rows hold."""
        total, cones, known = defaultdict[int, int](int, {CONSTANT: 0}), dict[int, Block](), self._known
        for row, weight in weights.items():
            entries, wrong_sign, cone = known.get(row) or self.whole(row)
            if cone:
                cones[cone.start] = cone
            elif weight * wrong_sign > 0:
                raise ProofError(f"the weight of row {row} has the wrong sign")
            for j, value in entries:
                total[j] += weight * value
        for cone in cones.values():
            if not in_dual(cone, [mpq(weights.get(row, 0)) for row in cone.rows]):
                raise ProofError(f"the weights of the cone that begins at row {cone.start} are not in its dual")
        return total
