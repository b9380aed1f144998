"""Bounds on variables, each derived exactly from the row that gave it in propagation, and only on demand."""

from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from harness.arrays import entry_rows
from harness.checker.words import Vector
from harness.domain.bounds import propagation_passes, propagation_rows
from harness.model import Problem
from harness.proofs.ledger import Ledger
from harness.proofs.premises import Premises
from harness.proofs.steps import ONE, Step, UnprovableError, Weights, add_weights, below, combined


class VariableBound(NamedTuple):
    """`weight * step` is `x >= value` for a lower bound, and `-x >= value` for an upper one."""

    step: Step
    weight: mpq
    value: mpq


class Bounds:
    """`matrix` has propagation's rows: the problem's linear ones, and the cones' first K* rows."""

    def __init__(self, problem: Problem, premises: Premises, ledger: Ledger) -> None:
        self._premises, self._ledger, self._integer = premises, ledger, problem.integer
        self.matrix, self.sides, self.multipliers = propagation_rows(problem)
        matrix, rows = self.matrix, entry_rows(self.matrix)
        is_upper, values, reasons = (matrix.data < 0).astype(int), [], []
        for box, offers, _ in propagation_passes(problem, matrix, self.sides):
            order = np.argsort(np.nan_to_num(offers * np.sign(matrix.data), nan=-np.inf), kind="stable")
            best = np.zeros((2, problem.n), dtype=int)
            best[is_upper[order], matrix.indices[order]] = rows[order]  # The tightest comes last, and stays.
            values.append([box.lower, -box.upper])
            reasons.append(best)
        #: By pass, side and variable: the bound on x or on -x, and the row that offered the best.
        self._values, self._reasons, self.box = np.array(values), np.array(reasons), box
        self._first = np.argmax(np.isfinite(self._values), axis=0)
        #: By side and variable, as plain lists: the first bound, and the last.
        self._loosest = np.take_along_axis(self._values, self._first[None], axis=0)[0].tolist()
        self._tightest = self._values[-1].tolist()
        self._known: dict[tuple[int, int, int], VariableBound | None] = {}
        self._cheap: list[dict[int, VariableBound | None]] = [{}, {}]

    def row(self, row: int) -> Weights:
        """One of the rows of `matrix`."""
        span = slice(self.multipliers.indptr[row], self.multipliers.indptr[row + 1])
        return self._premises.weights(
            self.multipliers.indices[span], self.multipliers.data[span], remember=True
        )

    def cheap(self, j: int, upper: bool) -> VariableBound | None:
        """The bound with the shortest derivation, if the variable has any."""
        known = self._cheap[upper]
        if j not in known:
            known[j] = self._bound(j, int(upper), int(self._first[int(upper), j]))
        return known[j]

    def paid(self, residual: Vector, weights: Weights, negligible: float) -> mpq:
        """Add to the weights the bounds that make up the residual, and return what they add on the right.

        A tighter bound takes more steps, so it is used only if it gains more than is `negligible`.
        """
        total = mpq(0)
        for j, value in residual.items():
            upper, size = value < 0, abs(value)
            bound = self.cheap(j, upper)
            if (gain := self._tightest[upper][j] - self._loosest[upper][j]) and gain * float(
                size
            ) > negligible:
                bound = self._bound(j, int(upper), len(self._values) - 1) or bound
            if bound is None:
                raise UnprovableError
            if weight := weights.get(bound.step, 0) + size * bound.weight:
                weights[bound.step] = weight
            else:
                del weights[bound.step]
            total += size * bound.value
        return total

    def _bound(self, j: int, side: int, stage: int) -> VariableBound | None:
        """The bound as it stood after a pass."""
        history = self._values[: stage + 1, side, j]
        if not np.isfinite(history[-1]):
            return None
        key = j, side, int(np.argmax(history == history[-1]))
        if key not in self._known:
            try:
                self._known[key] = self._derived(*key)
            except UnprovableError:
                self._known[key] = None
        return self._known[key]

    def _derived(self, j: int, side: int, stage: int) -> VariableBound:
        weights, sign = self.row(int(self._reasons[stage, side, j])), -ONE if side else ONE
        left, right = combined(weights)
        if (own := sign * left.pop(j, 0)) <= 0:
            raise UnprovableError
        for k, value in left.items():
            if (other := self._bound(k, int(value > 0), stage - 1) if stage else None) is None:
                raise UnprovableError
            add_weights(weights, {other.step: other.weight}, abs(value))
            right += abs(value) * other.value
        value, weights = right / own, {step: weight / own for step, weight in weights.items()}
        if self._integer[j] and value.denominator != 1:
            step = self._ledger.derived({j: sign}, mpq(-(-value // 1)), weights, "rnd")
        elif len(weights) == 1:
            return VariableBound(*next(iter(weights.items())), value)
        else:
            step = self._ledger.derived(
                {j: sign}, value if value.denominator.bit_length() < 53 else below(value), weights
            )
        return VariableBound(step, ONE, step.right)
