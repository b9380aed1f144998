"""The rules that give new cones: a shift by a binary, other squares for a sum, and a cone for each square."""

from collections.abc import Sequence
from typing import NamedTuple

from gmpy2 import mpq

from harness.checker.duals import in_cone
from harness.checker.gram import squares_are_smaller
from harness.checker.instance import CONSTANT, Block
from harness.checker.knowledge import ONE, ZERO, Case, Knowledge, constant, indicator, weighted
from harness.checker.vipr import ProofError
from harness.checker.words import Vector


def shift(known: Knowledge, numbers: Sequence[int], literal: int, offsets: Sequence[mpq]) -> None:
    """A block, less the offsets times a literal's indicator. Where that is 0, it is the old one."""
    block, rows = known.block_with(numbers), [known.rows[row] for row in numbers]
    point = corner(known, block, rows, known.assume([literal])) | {CONSTANT: ONE}
    values = [sum(value * point[j] for j, value in row.items()) for row in rows]
    if not _is_inside(block, [value - offset for value, offset in zip(values, offsets, strict=True)]):
        raise ProofError("the new rows need not hold where the literal is true")
    new = [
        weighted((1, row), (-offset, indicator(literal))) for row, offset in zip(rows, offsets, strict=True)
    ]
    known.add(block.cone, new, block.weights)


def corner(known: Knowledge, block: Block, rows: Sequence[Vector], case: Case) -> Vector:
    """Values of the rows' variables, from which every move within the bounds adds a point of the cone."""
    point = Vector()
    for j in {j for row in rows for j in row} - {CONSTANT}:
        column, value = [row.get(j, ZERO) for row in rows], known.value({j: ONE}, case)
        if value is None and _is_inside(block, column):
            value = known.least({j: ONE}, case)
        elif value is None and _is_inside(block, [-entry for entry in column]):
            value = known.most({j: ONE}, case)
        if value is None:
            raise ProofError(f"variable {j} may leave the cone where the literal is true")
        point[j] = value
    return point


def _is_inside(block: Block, values: Sequence[mpq]) -> bool:
    if block.cone in ("L+", "L="):
        return bool(values[0] == 0 or (block.cone == "L+" and values[0] > 0))
    return in_cone(block, values)


def refactor(
    known: Knowledge, numbers: Sequence[int], lift: Sequence[mpq], new: list[Vector], padding: list[Vector]
) -> None:
    """The first rows s of a second-order cone gain the `lift` d, and new rows take the place of the others.

    Let <s, d> be the product of the heads less that of the tails, which is non-negative within the cone.
    Then <s + d, s + d> exceeds <s, s> by <d, d> + 2 <s, d>, and that pays for the squares of the padding.
    """
    block, rows = _second_order(known, numbers)
    if not (0 < len(lift) <= len(rows) and in_cone(block, lift)):
        raise ProofError("the lift is not in the cone")
    staying, signed = rows[: len(lift)], [lift[0], *(-entry for entry in lift[1:])]
    room = sum((a * b for a, b in zip(signed, lift, strict=True)), ZERO)
    room += 2 * max(known.least(weighted(*zip(signed, staying, strict=True))) or ZERO, ZERO)
    for row in padding:
        least, most = known.least(row), known.most(row)
        if least is None or most is None or (room := room - max(least**2, most**2)) < 0:
            raise ProofError("the lift does not pay for the padding")
    if not squares_are_smaller(new, rows[len(lift) :] + padding):
        raise ProofError("the new squares may add up to more than the old ones")
    known.add("Q", [weighted((1, row), (1, constant(d))) for row, d in zip(staying, lift, strict=True)] + new)


def _second_order(known: Knowledge, numbers: Sequence[int]) -> tuple[Block, list[Vector]]:
    if (block := known.block_with(numbers)).cone != "Q":
        raise ProofError("its rows are not a second-order cone")
    return block, [known.rows[row] for row in numbers]


class Switch(NamedTuple):
    """A literal that fixes a square. Each of the two parts is a `cone`, is `linear`, or is `none`."""

    literal: int
    on: str
    off: str


class Splitter:
    """A second-order cone is sum(r^2) <= u w, with u and w non-negative. So sum(r^2 / w) <= u.

    u and w are the head plus and minus `sign` times the next row. With the sign 0, that row is an r.
    Where w is 0, so is every r, and the quotients are taken as 0.
    """

    def __init__(self, known: Knowledge, numbers: Sequence[int], sign: int) -> None:
        self._known, (head, *self.roots) = known, _second_order(known, numbers)[1]
        second = self.roots.pop(0) if sign and self.roots else {}
        self._u, self.w = weighted((1, head), (sign, second)), weighted((1, head), (-sign, second))
        self._size = self.w.get(CONSTANT, ZERO) if self.w.keys() <= {CONSTANT} else None
        self._products = {CONSTANT: self.w}

    def name_product(self, j: int) -> None:
        """A new variable for w x_j."""
        self._products[j] = self._known.new_variable()

    def multiply(self, number: int, slope: mpq, offset: mpq) -> None:
        """The product of a linear row and `slope w + offset`."""
        known, row = self._known, self._known.rows[number]
        is_signed = min(slope, offset) >= 0 or known.holds(weighted((slope, self.w), (1, constant(offset))))
        if known.blocks[number].cone != "L+" or not is_signed:
            raise ProofError("a factor of a product may be negative")
        known.add("L+", [weighted((slope, self._times_w(row)), (offset, row))])

    def split(self, switches: Sequence[Switch | None]) -> None:
        """If a literal with the indicator z fixes r at b, then r^2 / w is the sum of two quotients.

        They are (r - b z)^2 / (w (1 - z)) and (b z)^2 / (w z), since for either z one of them is 0 / 0.
        """
        terms = []
        for root, switch in zip(self.roots, switches, strict=True):
            if switch is None:
                terms.append(self._quotient(root, self.w))
                continue
            when_off = weighted((self._value(root, switch.literal), indicator(switch.literal)))
            parts = (
                (switch.on, switch.literal ^ 1, weighted((1, root), (-1, when_off))),
                (switch.off, switch.literal, when_off),
            )
            for kind, literal, own in parts:
                if kind == "cone":
                    terms.append(self._quotient(own, self._times_w(indicator(literal))))
                elif kind == "linear":
                    if self._size is None or self._size <= 0:
                        raise ProofError("a linear part needs a positive constant for w")
                    terms.append(weighted((self._value(root, literal) ** 2 / self._size, indicator(literal))))
        self._known.add("L+", [weighted((1, self._u), *((-1, term) for term in terms))])

    def _quotient(self, root: Vector, divisor: Vector) -> Vector:
        """A new variable for root^2 / divisor, with its cone."""
        v = self._known.new_variable()
        self._known.add("Q", [divisor | v, weighted((1, divisor), (-1, v)), weighted((2, root))])
        return v

    def _value(self, root: Vector, literal: int) -> mpq:
        if (value := self._known.value(root, self._known.assume([literal]))) is None:
            raise ProofError(f"literal {literal} does not fix its square")
        return value

    def _times_w(self, row: Vector) -> Vector:
        if self._size is not None:
            return weighted((self._size, row))
        if not row.keys() <= self._products.keys():
            raise ProofError("a product with w has no variable")
        return weighted(*((value, self._products[j]) for j, value in row.items()))
