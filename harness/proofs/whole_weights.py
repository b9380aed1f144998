"""A sum's multipliers as short whole numbers that lie in the dual cones exactly.

Each row is shifted so that its largest value within the variables' bounds is about one power of two. Rounding
its weight then costs as much as rounding any other's, and a sum gets no more digits than its spare needs.
"""

import math
from collections.abc import Container
from contextlib import suppress

import numpy as np
from gmpy2 import lcm, mpq

from harness.arrays import Floats, Indices, Matrix, entry_sizes, stacked
from harness.checker.instance import CONSTANT
from harness.checker.vipr import ProofError
from harness.checker.whole_rows import WholeRows
from harness.checker.words import Vector
from harness.domain.bounds import Box
from harness.model import Problem
from harness.proofs.elimination import satisfying
from harness.proofs.file_rows import FileRows
from harness.proofs.recorded_tree import Sum

#: A bound beyond so many times its variable's size cannot pay for rounding.
FAR = 1e6
#: A variable without bounds counts as so many times its size, which leaves its rows all their digits.
_UNBOUNDED = 1e13
#: A cone's weights go inwards by this share of the largest, and by the next if a repair takes them outside.
_INWARDS = (2.0**-50, 1e-13, 1e-11, 1e-9)
#: A residual that is so many bits under its terms is one that a repair of others could turn.
_NOISE_BITS = 30
_REPAIRS = 4
#: Rounding to this share of the largest weight loses none of its digits.
_FULL_PRECISION = 2.0**-60
#: In a repair, the weight of a cone's row counts as this share of itself, since it has less room.
_CONES_SHARE = 1e-3


class WholeWeights:
    """It sets the shifts of the `rows`. The problem's rows are those of the `file`, and then the cuts."""

    def __init__(self, problem: Problem, sizes: Floats, box: Box, file: FileRows, rows: WholeRows) -> None:
        self._file, self._rows, own = file, rows, len(file.numbers)
        further = np.arange(rows.first_further, len(rows))
        self._numbers: Indices = np.append(file.numbers, further)
        self._own, self._map, self._equations = own, file.rough_map(), len(problem.e)
        self._starts = np.append(file.firsts, own + np.arange(len(further)))
        in_cones = np.pad(~file.is_linear, (0, len(further)))
        self._signs = np.pad(file.signs, (0, len(further)), constant_values=1) * ~in_cones
        self._signs[: len(problem.e)] = 0
        self._inwards = self._inward_steps(problem)

        lower, upper = box.within(FAR * sizes)
        reach = np.maximum(np.maximum(abs(lower), abs(upper)), sizes)
        matrix = entry_sizes(stacked(problem.rows, Matrix(problem.c[None])))
        ranges = matrix @ np.where(np.isfinite(reach), reach, _UNBOUNDED * sizes)
        self._units = self._shifted(ranges + abs(np.append(problem.rows_rhs, 0.0)))
        self._error = float((1 + 2 * abs(self._inwards)).sum())
        #: The literals that have no lower bound, and those that have none that can pay for rounding.
        self.unbounded, self._far = (
            set(np.flatnonzero(np.isinf(np.column_stack(own[::-1]))).tolist())
            for own in (box, (lower, upper))
        )
        self._columns = self._columns_of(set(np.flatnonzero(np.isinf(reach)).tolist()))

    def _inward_steps(self, problem: Problem) -> Floats:
        """A point of each dual cone that stays inside when it is rounded."""
        steps = np.zeros(len(self._numbers))
        for cone, rows in problem.cones.nonlinear_groups:
            point = cone.dual().interior_point()
            steps[len(problem.e) + rows] = (
                point * (1 + 2 * math.sqrt(cone.dim)) / abs(point[point != 0]).min()
            )
        steps[: self._own] = self._map @ steps[: self._own]
        return steps

    def _shifted(self, ranges: Floats) -> Floats:
        """For each row, what one unit of its whole weight is divided by."""
        largest = np.zeros(len(ranges))
        np.maximum.at(largest, self._starts, ranges)
        firsts = np.unique(self._starts)
        denominators = [
            self._rows.denominator(self._rows.unit_of(row)) for row in self._numbers[firsts].tolist()
        ]
        lengths = np.array([own.bit_length() for own in denominators])
        bits = lengths + np.frexp(largest[firsts])[1]
        shifts = np.zeros(len(self._rows), dtype=int)
        shifts[self._numbers[firsts]] = bits.max() - bits
        self._rows.shifts = shifts.tolist()
        leading = np.array([own / (1 << own.bit_length()) for own in denominators])
        largest[firsts] = np.ldexp(1 / leading, bits - lengths)
        return largest[self._starts]

    def _columns_of(self, variables: set[int]) -> dict[int, dict[int, int]]:
        columns: dict[int, dict[int, int]] = {j: {} for j in variables}
        for row in self._numbers.tolist() if variables else ():
            for j, value in self._rows.whole(row).entries:
                if j in columns:
                    columns[j][row] = value
        return columns

    def of_a_row(self, rows: Indices, multipliers: Floats) -> dict[int, int]:
        """For one of the rows that are propagated, exactly."""
        if rows[0] >= self._own:
            return {int(self._numbers[rows[0]]): 1}
        return _whole(self._file.exact(rows, multipliers))

    def rounded(self, own: Sum, spare: float, bounded: Container[int]) -> dict[int, int]:
        """They prove about `spare` less at most. The `bounded` literals have lower bounds of their own."""
        weights = np.append(own.weights, 1.0 * own.has_objective)
        weights[: self._own] = self._map @ weights[: self._own]
        weights *= self._units
        most = abs(weights).max(initial=0.0)
        # Bounds that have run off leave a sum more to spare than its terms, and then every digit counts.
        weights *= self._error / (most * _FULL_PRECISION if 0 < most < spare else spare)
        largest = np.zeros(len(weights))
        np.maximum.at(largest, self._starts, abs(weights))
        largest = largest[self._starts]
        for share in _INWARDS:
            near = np.rint(weights + self._inwards * (1 + share * largest))
            kept = np.flatnonzero((largest > 0.5) & (near != 0) & (near * self._signs >= 0))
            whole = dict(zip(self._numbers[kept].tolist(), map(int, near[kept].tolist()), strict=True))
            if (repaired := self._repaired(whole, bounded)) is whole:
                break
            with suppress(ProofError):
                self._rows.combination(repaired)
                break
        return repaired

    def _repaired(self, weights: dict[int, int], bounded: Container[int]) -> dict[int, int]:
        """With no residual that would need a bound which its variable lacks."""
        exact: set[int] = set()
        for _ in range(_REPAIRS):
            is_unpaid = False
            for j, column in self._columns.items():
                terms = [weights[row] * value for row, value in column.items() if row in weights]
                paying = 2 * j + ((residual := sum(terms)) < 0)
                is_noise = abs(residual) << _NOISE_BITS < sum(map(abs, terms))
                lacks = paying in (self._far if is_noise else self.unbounded) and paying not in bounded
                is_unpaid |= bool(residual and lacks)
                if is_noise or (residual and lacks):
                    exact.add(j)
            if not is_unpaid:
                break
            weights = self._with_zeros(weights, [self._columns[j] for j in sorted(exact)])
        return weights

    def _with_zeros(self, weights: dict[int, int], columns: list[dict[int, int]]) -> dict[int, int]:
        """Nearby weights whose products with these columns are zero."""
        equations, rows = set(self._numbers[: self._equations].tolist()), self._rows
        moving = sorted({row for column in columns for row in column if row in weights or row in equations})
        places, largest = {row: k for k, row in enumerate(moving)}, max(map(abs, weights.values()))
        sizes = [
            1.0
            if row in equations
            else abs(weights[row]) / largest * (_CONES_SHARE if rows.whole(row).cone else 1)
            for row in moving
        ]
        system: list[Vector] = []
        for column in columns:
            most = max(map(abs, column.values()))
            system.append({places[row]: mpq(value, most) for row, value in column.items() if row in places})
        cutoff = {places.get(len(rows) - 1, CONSTANT)}
        moved = satisfying(system, [mpq(weights.get(row, 0)) for row in moving], cutoff, sizes)
        return _whole(weights | dict(zip(moving, moved, strict=True)))


def _whole(weights: Vector) -> dict[int, int]:
    denominator = lcm(1, *{weight.denominator for weight in weights.values()})
    return {row: int(weight * denominator) for row, weight in weights.items() if weight}
