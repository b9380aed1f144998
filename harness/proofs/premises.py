"""From multipliers of a `Problem`'s rows to premises about the file's own rows and cones."""

import math
from collections.abc import Sequence

import numpy as np
from gmpy2 import mpq

from harness.arrays import Floats, Indices
from harness.checker.duals import in_dual
from harness.checker.instance import CONSTANT, Block, Instance
from harness.checker.words import Vector, add_multiple
from harness.cones import Cone, Semidefinite
from harness.model import Problem
from harness.proofs.ledger import Ledger
from harness.proofs.proof_steps import ONE, ZERO, Step, UnprovableError, Weights

#: The spacing of doubles at 1.
_EPSILON = 2.0**-52
#: A rotated cone's head that is this small beside the other is what rounding left of a zero.
_LOST_HEAD = 32 * _EPSILON
#: Shares by which multipliers are moved inwards, until they are in the dual cone exactly.
_NUDGES = (0.0, 2.0**-50, 2.0**-46, 2.0**-40, 2.0**-30)


class Premises:
    """The problem's rows are the instance's: first those of `L=`, then the others but for `F`.

    A problem that was written to the file has its semidefinite cones moved behind the rest.
    """

    def __init__(self, instance: Instance, problem: Problem, ledger: Ledger) -> None:
        self._instance, self._ledger, self._problem = instance, ledger, problem
        kept = [block for block in instance.blocks if block.cone == "L="]
        kept += [block for block in instance.blocks if block.cone not in ("L=", "F")]
        equations, in_matrix = len(problem.e), np.zeros(len(problem.rows_rhs), dtype=bool)
        self._duals: dict[int, Cone] = {}
        for cone, rows in problem.cones.nonlinear_groups:
            in_matrix[equations + rows] = isinstance(cone, Semidefinite)
            self._duals |= dict.fromkeys((equations + rows[:, 0]).tolist(), cone.dual())
        places = np.argsort(np.argsort(in_matrix, kind="stable"))
        #: For each of the problem's rows: its block, and its place in that.
        sizes = np.array([block.size for block in kept], dtype=int)
        self._blocks, self._block = kept, np.repeat(np.arange(len(kept)), sizes)[places]
        self._place = places - (np.cumsum(sizes) - sizes)[self._block]
        self._is_linear = np.array([block.cone[0] == "L" for block in kept], dtype=bool)[self._block]
        self._linear: dict[int, Step] = {}
        self._known: dict[tuple[int, bytes], Step | None] = {}

    def row(self, row: int) -> Step:
        """One of the problem's equations or linear inequalities."""
        if row not in self._linear:
            block = self._blocks[self._block[row]]
            weight = -ONE if block.cone == "L-" else ONE
            self._linear[row] = self._premise(
                {block.start + int(self._place[row]): weight}, block.cone == "L="
            )
        return self._linear[row]

    def weights(self, rows: Indices, multipliers: Floats, remember: bool = False) -> Weights:
        """The premises that these multiples of the problem's rows stand for: one K* row for each cone.

        With `remember`, the same multipliers give the same premise again.
        """
        rows, repeats = np.unique(rows, return_inverse=True)
        multipliers = np.bincount(repeats, multipliers, len(rows)).astype(float)
        if not np.isfinite(multipliers).all():
            raise UnprovableError
        linear = self._is_linear[rows] & (multipliers != 0)
        negative = linear & (rows >= len(self._problem.e)) & (multipliers < 0)
        chosen = linear & ~negative
        weights = {
            self.row(row): mpq(w)
            for row, w in zip(rows[chosen].tolist(), multipliers[chosen].tolist(), strict=True)
        }
        conic = ~self._is_linear[rows] & (multipliers != 0)
        blocks: dict[int, tuple[int, list[float]]] = {}
        for row, number, place, value in zip(
            *(
                part.tolist()
                for part in (
                    rows[conic],
                    self._block[rows[conic]],
                    self._place[rows[conic]],
                    multipliers[conic],
                )
            ),
            strict=True,
        ):
            if number not in blocks:
                blocks[number] = row - place, [0.0] * self._blocks[number].size
            blocks[number][1][place] = value
        for number, (first, values) in blocks.items():
            key = number, np.array(values).tobytes() if remember else b""
            step = (
                self._known[key] if key in self._known else self._kstar(self._blocks[number], first, values)
            )
            if remember:
                self._known[key] = step
            if step:
                weights[step] = ONE
        return weights

    def _kstar(self, block: Block, first: int, values: list[float]) -> Step | None:
        if block.cone in ("Q", "QR"):
            exact = list(map(mpq, _in_second_order(values) if block.cone == "Q" else _in_rotated(values)))
        else:
            exact = _in_other_dual(block, self._duals.get(first), np.array(values))
        multipliers = {row: value for row, value in enumerate(exact, start=block.start) if value}
        return self._premise(multipliers, is_equation=False) if multipliers else None

    def _premise(self, multipliers: Vector, is_equation: bool) -> Step:
        left = Vector()
        for row, weight in multipliers.items():
            add_multiple(left, self._instance.row(row), weight)
        right = -left.pop(CONSTANT, ZERO)
        return self._ledger.premise(left, right, is_equation, multipliers)


def _in_second_order(values: Sequence[float]) -> list[float]:
    head, *tail = values
    least = math.hypot(*tail)
    # With a single entry in the tail its norm is exact, and t + x >= 0 must stay so.
    return [max(head, least if tail.count(0.0) >= len(tail) - 1 else least * (1 + 4 * _EPSILON)), *tail]


def _in_rotated(values: Sequence[float]) -> list[float]:
    """The problem has the heads' sum and difference over the root of 2."""
    heads, tail = [(values[0] + values[1]) * 0.5**0.5, (values[0] - values[1]) * 0.5**0.5], list(values[2:])
    small, large = (0, 1) if heads[0] < heads[1] else (1, 0)
    if heads[large] <= 0 or (
        heads[small] <= _LOST_HEAD * heads[large] and math.hypot(*tail) <= _LOST_HEAD**0.5 * heads[large]
    ):
        heads[small], heads[large], tail = 0.0, max(heads[large], 0.0), [0.0] * len(tail)
    elif any(tail):
        ratio = math.hypot(*tail) / heads[large]
        heads[small] = max(heads[small], ratio * ratio * heads[large] / 2 * (1 + 16 * _EPSILON), 1e-300)
    return [*heads, *tail]


def _in_other_dual(block: Block, dual: Cone | None, values: Floats) -> list[mpq]:
    """`dual` is None for a cone that is an orthant in disguise."""
    values = np.maximum(values, 0.0) if dual is None else dual.repair(values[None])[0]
    inwards, scales = np.zeros(len(values)), np.ones(len(values))
    if isinstance(dual, Semidefinite):
        rows, columns, scales = dual.entries()
        # Rows that the multipliers do not touch stay out.
        used = np.isin(rows, np.append(rows[values != 0], columns[values != 0]))
        inwards = (rows == columns) * used * abs(values).max()
    elif block.cone.startswith("EXP"):
        inwards[0] = values[0]
        inwards[1:] = (abs(values[1]) + abs(values[2])) * np.array(
            [1.0, 0.0] if block.cone == "EXP" else [0.0, -1.0]
        )
    else:
        inwards[: len(block.weights)] = values[: len(block.weights)]
    # Last, straight towards the middle, which gives every row a multiplier.
    directions = [inwards] + ([] if dual is None else [dual.interior_point() * abs(values).max()])
    for direction in directions:
        for share in _NUDGES:
            if in_dual(block, exact := list(map(mpq, ((values + share * direction) * scales).tolist()))):
                return exact
    raise UnprovableError
