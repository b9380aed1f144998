"""Bounds on variables, each derived exactly from the row that gave it in propagation, and only on demand."""

from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from harness.checker.words import Vector
from harness.domain.bounds import Box, propagation_multipliers, propagation_rows, swept_domain
from harness.domain.propagation import NONE
from harness.model import Problem
from harness.proofs.ledger import Ledger
from harness.proofs.premises import Premises
from harness.proofs.proof_steps import ONE, Step, UnprovableError, Weights, add_weights, below, combined


class VariableBound(NamedTuple):
    """`weight * step` is `x >= value` for a lower bound, and `-x >= value` for an upper one."""

    step: Step
    weight: mpq
    value: mpq


class Bounds:
    """`matrix` has propagation's rows: the problem's linear ones, and the cones' first K* rows."""

    def __init__(self, problem: Problem, premises: Premises, ledger: Ledger) -> None:
        self._premises, self._ledger, self._integer = premises, ledger, problem.integer
        self.matrix, self.sides = propagation_rows(problem)
        self.multipliers = propagation_multipliers(problem)
        self._domain = domain = swept_domain(problem)[0]
        self.box = Box(*domain.lower_and_upper())
        #: By literal, as plain lists: where on the trail it has its first bound, and what its last one gains.
        first, loosest = np.full(2 * problem.n, NONE), domain.bounds.copy()
        literals, previous = domain.literal[: domain.size], domain.previous[: domain.size]
        first[literals[previous == NONE]] = np.flatnonzero(previous == NONE)
        seconds = np.flatnonzero((previous != NONE) & (previous == first[literals]))
        loosest[literals[seconds]] = domain.bound_before[seconds]
        self._first = first.tolist()
        self._gains = np.subtract(
            domain.bounds, loosest, out=np.zeros(len(first)), where=first != NONE
        ).tolist()
        self._known: dict[int, VariableBound | None] = {NONE: None}

    def row(self, row: int) -> Weights:
        """One of the rows of `matrix`."""
        span = slice(self.multipliers.indptr[row], self.multipliers.indptr[row + 1])
        return self._premises.weights(
            self.multipliers.indices[span], self.multipliers.data[span], remember=True
        )

    def cheap(self, j: int, upper: bool) -> VariableBound | None:
        """The bound with the shortest derivation, if the variable has any."""
        return self._bound(self._first[2 * j + (not upper)])

    def paid(self, residual: Vector, weights: Weights, negligible: float) -> mpq:
        """Add to the weights the bounds that make up the residual, and return what they add on the right.

        A tighter bound takes more steps, so it is used only if it gains more than is `negligible`.
        """
        total = mpq(0)
        for j, value in residual.items():
            upper, size = value < 0, abs(value)
            bound = self.cheap(j, upper)
            if (gain := self._gains[2 * j + (not upper)]) and gain * float(size) > negligible:
                bound = self._bound(int(self._domain.latest[2 * j + (not upper)])) or bound
            if bound is None:
                raise UnprovableError
            if weight := weights.get(bound.step, 0) + size * bound.weight:
                weights[bound.step] = weight
            else:
                del weights[bound.step]
            total += size * bound.value
        return total

    def _bound(self, place: int) -> VariableBound | None:
        """The bound at this place on the trail."""
        if place not in self._known:
            try:
                self._known[place] = self._derived(place)
            except UnprovableError:
                self._known[place] = None
        return self._known[place]

    def _before(self, literal: int, wave: int) -> VariableBound | None:
        place = self._domain.latest[literal]
        while place != NONE and self._domain.wave_of[place] >= wave:
            place = self._domain.previous[place]
        return self._bound(int(place))

    def _derived(self, place: int) -> VariableBound:
        domain = self._domain
        j, is_lower = divmod(int(domain.literal[place]), 2)
        weights, sign = self.row(int(domain.reason[place])), ONE if is_lower else -ONE
        left, right = combined(weights)
        if (own := sign * left.pop(j, 0)) <= 0:
            raise UnprovableError
        for k, value in left.items():
            if (other := self._before(2 * k + (value < 0), domain.wave_of[place])) is None:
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
