"""From multipliers of a `Problem`'s rows to premises about the file's own rows and cones."""

from gmpy2 import mpq

from harness.arrays import Floats, Indices
from harness.checker.instance import CONSTANT, Instance
from harness.checker.words import Vector, add_multiple
from harness.model import Problem
from harness.proofs.file_rows import FileRows
from harness.proofs.ledger import Ledger
from harness.proofs.proof_steps import ONE, ZERO, Step, Weights


class Premises:
    def __init__(self, instance: Instance, problem: Problem, ledger: Ledger) -> None:
        self._instance, self._ledger, self._equations = instance, ledger, len(problem.e)
        self._rows = FileRows(instance, problem)
        self._linear: dict[int, Step] = {}
        self._known: dict[tuple[int, tuple[float, ...]], Step | None] = {}

    def row(self, row: int) -> Step:
        """One of the problem's equations or linear inequalities."""
        if row not in self._linear:
            multipliers = {int(self._rows.numbers[row]): mpq(int(self._rows.signs[row]))}
            self._linear[row] = self._premise(multipliers, row < self._equations)
        return self._linear[row]

    def weights(self, rows: Indices, multipliers: Floats, remember: bool = False) -> Weights:
        """The premises that these multiples of the problem's rows stand for: one K* row for each cone.

        With `remember`, the same multipliers give the same premise again.
        """
        linear, cones = self._rows.parts(rows, multipliers)
        weights = {self.row(row): weight for row, weight in linear.items()}
        for key in cones.items():
            step = self._known[key] if key in self._known else self._kstar(*key)
            if remember:
                self._known[key] = step
            if step:
                weights[step] = ONE
        return weights

    def _kstar(self, first: int, values: tuple[float, ...]) -> Step | None:
        multipliers = self._rows.in_the_dual(first, values)
        return self._premise(multipliers, is_equation=False) if multipliers else None

    def _premise(self, multipliers: Vector, is_equation: bool) -> Step:
        left = Vector()
        for row, weight in multipliers.items():
            add_multiple(left, self._instance.row(row), weight)
        right = -left.pop(CONSTANT, ZERO)
        return self._ledger.premise(left, right, is_equation, multipliers)
