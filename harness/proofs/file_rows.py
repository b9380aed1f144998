"""From multipliers of a `Problem`'s rows to exact ones of the file's own rows and cones."""

import math
from collections.abc import Sequence

import numpy as np
from gmpy2 import mpq

from harness.arrays import Floats, Indices, Matrix
from harness.checker.duals import in_dual
from harness.checker.instance import Block, Instance
from harness.checker.words import Vector
from harness.cones import Cone, Semidefinite
from harness.model import Problem
from harness.proofs.proof_steps import UnprovableError

#: The spacing of doubles at 1.
_EPSILON = 2.0**-52
#: A rotated cone's head that is this small beside the other is what rounding left of a zero.
_LOST_HEAD = 32 * _EPSILON
#: Shares by which multipliers are moved inwards, until they are in the dual cone exactly.
_NUDGES = (0.0, 2.0**-50, 2.0**-46, 2.0**-40, 2.0**-30)


class FileRows:
    """The problem's rows are the instance's: first those of `L=`, then the others but for `F`.

    A problem that was written to the file has its semidefinite cones moved behind the rest.
    """

    def __init__(self, instance: Instance, problem: Problem) -> None:
        self._problem = problem
        kept = [block for block in instance.blocks if block.cone == "L="]
        kept += [block for block in instance.blocks if block.cone not in ("L=", "F")]
        equations, in_matrix = len(problem.e), np.zeros(len(problem.rows_rhs), dtype=bool)
        self._duals: dict[int, Cone] = {}
        for cone, rows in problem.cones.nonlinear_groups:
            in_matrix[equations + rows] = isinstance(cone, Semidefinite)
            self._duals |= dict.fromkeys((equations + rows[:, 0]).tolist(), cone.dual())
        places = np.argsort(np.argsort(in_matrix, kind="stable"))
        #: For each of the problem's rows: its block, its place in that, its number in the file, and its sign.
        sizes = np.array([block.size for block in kept], dtype=int)
        self._blocks, self._block = kept, np.repeat(np.arange(len(kept)), sizes)[places]
        self._place = places - (np.cumsum(sizes) - sizes)[self._block]
        self._kind = np.array([block.cone for block in kept], dtype=str)[self._block]
        self.numbers: Indices = np.array([b.start for b in kept], dtype=int)[self._block] + self._place
        self.signs = np.where(self._kind == "L-", -1, 1)
        self.is_linear = np.char.startswith(self._kind, "L")
        #: The first row of each one's cone. A linear row is its own.
        self.firsts: Indices = np.arange(len(places)) - self._place * ~self.is_linear

    def rough_map(self) -> Matrix:
        """Takes the problem's multipliers to the file's in floating point, and keeps their order."""
        count, scales = len(self.signs), self.signs.astype(float)
        for cone, rows in self._problem.cones.nonlinear_groups:
            if isinstance(cone, Semidefinite):
                scales[len(self._problem.e) + rows] = cone.entries()[2]
        first = np.flatnonzero((self._kind == "QR") & (self._place == 0))
        scales[first], scales[first + 1] = 0.5**0.5, -(0.5**0.5)
        rows, columns = (np.concatenate([np.arange(count), first + k, first + 1 - k]) for k in (0, 1))
        return Matrix((np.append(scales, np.full(2 * len(first), 0.5**0.5)), (rows, columns)), (count, count))

    def parts(
        self, rows: Indices, multipliers: Floats
    ) -> tuple[dict[int, mpq], dict[int, tuple[float, ...]]]:
        """The usable weights of linear rows, and those of each non-linear cone by its first row."""
        rows, repeats = np.unique(rows, return_inverse=True)
        multipliers = np.bincount(repeats, multipliers, len(rows)).astype(float)
        if not np.isfinite(multipliers).all():
            raise UnprovableError
        chosen = self.is_linear[rows] & np.where(
            rows < len(self._problem.e), multipliers != 0, multipliers > 0
        )
        linear = dict(zip(rows[chosen].tolist(), map(mpq, multipliers[chosen].tolist()), strict=True))
        conic = ~self.is_linear[rows] & (multipliers != 0)
        cones: dict[int, list[float]] = {}
        for row, place, value in zip(
            rows[conic].tolist(), self._place[rows[conic]].tolist(), multipliers[conic].tolist(), strict=True
        ):
            if row - place not in cones:
                cones[row - place] = [0.0] * self._blocks[self._block[row]].size
            cones[row - place][place] = value
        return linear, {first: tuple(values) for first, values in cones.items()}

    def in_the_dual(self, first: int, values: Sequence[float]) -> Vector:
        """For the cone that begins at this row of the problem: weights of the file's rows near these."""
        block = self._blocks[self._block[first]]
        exact = near_in_dual(block, self._duals.get(first), values)
        return {row: value for row, value in enumerate(exact, start=block.start) if value}

    def exact(self, rows: Indices, multipliers: Floats) -> Vector:
        """Weights of the file's rows, in the dual cones, near these of the problem's."""
        linear, cones = self.parts(rows, multipliers)
        weights = {int(self.numbers[row]): int(self.signs[row]) * own for row, own in linear.items()}
        for first, values in cones.items():
            weights |= self.in_the_dual(first, values)
        return weights


def near_in_dual(block: Block, dual: Cone | None, values: Sequence[float]) -> list[mpq]:
    """Weights of the block's rows, from those of the problem's cone that has this dual."""
    if block.cone in ("Q", "QR"):
        return list(map(mpq, _in_second_order(values) if block.cone == "Q" else _in_rotated(values)))
    return _in_other_dual(block, dual, np.array(values))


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
