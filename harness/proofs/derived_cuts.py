"""Each cut derived anew from its certificate: a `lin` step for each term, and `uns` steps that unite them.

The exact cut has the run's coefficients, except that one on a variable with a single bound may be rounded
outwards. Later cuts cite that version.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from gmpy2 import mpq

from harness.arrays import Floats
from harness.checker.instance import Instance
from harness.checker.words import Vector, add_multiple
from harness.model import Cut, Multipliers, Problem
from harness.proofs.exact_duals import Repair
from harness.proofs.implied_splits import Splits
from harness.proofs.ledger import Ledger
from harness.proofs.premises import Premises
from harness.proofs.proof_steps import (
    ONE,
    ZERO,
    Step,
    UnprovableError,
    Weights,
    add_weights,
    below,
    combined,
)
from harness.proofs.variable_bounds import Bounds
from harness.verdict import Verdict

#: Paying at a loose bound may cost a cut this share of its largest term.
_NEGLIGIBLE = 1e-12
#: An exact cut that is weaker by more than this share of that term is not the run's cut.
_WEAKER = 1e-6


class Deriver:
    """Exact steps about an instance, whose problem has variables of these likely `sizes`."""

    def __init__(self, instance: Instance, problem: Problem, sizes: Floats, cuts: Sequence[Cut]) -> None:
        self.ledger = ledger = Ledger(instance)
        self.premises = premises = Premises(instance, problem, ledger)
        self.bounds = Bounds(problem, premises, ledger)
        self.repair, self._splits = (
            Repair(problem, sizes, premises, self.bounds),
            Splits(problem, premises, ledger),
        )
        self._cuts, self._own_rows, self._sizes = cuts, len(problem.rows_rhs), sizes
        #: By number: the cuts that are derived, and those that cannot be or that build on one that cannot.
        self.derived: dict[int, Step] = {}
        self.left_out = {
            k for k, cut in enumerate(cuts) if cut.verdict is not Verdict.CERTIFIED or not cut.certificate
        }

    def derive(self, numbers: Iterable[int]) -> bool:
        """Derive these cuts and what they build on, and tell whether all could be."""
        wanted = pending = set(numbers) - self.derived.keys()
        while (
            pending := {parent for k in pending for parent in self._parents(k)} - wanted - self.derived.keys()
        ):
            wanted = wanted | pending
        failed = False
        for number in sorted(wanted):
            try:
                if number in self.left_out or not self.left_out.isdisjoint(self._parents(number)):
                    raise UnprovableError
                self.derived[number] = self._derived(self._cuts[number])
            except UnprovableError:
                self.left_out.add(number)
                failed = True
        for number in range(len(self._cuts)) if failed else ():
            if not self.left_out.isdisjoint(self._parents(number)):
                self.left_out.add(number)
        return not failed

    def _parents(self, number: int) -> list[int]:
        proof = self._cuts[number].certificate
        cited = [
            t.rows[(t.rows >= self._own_rows) & (t.weights != 0)] for t in (proof.terms if proof else ())
        ]
        return [row - self._own_rows for rows in cited for row in rows.tolist()]

    def _weights(self, term: Multipliers, sides: Sequence[Weights]) -> Weights:
        own = term.rows < self._own_rows
        weights = self.premises.weights(term.rows[own], term.weights[own])
        for row, weight in zip(term.rows[~own].tolist(), term.weights[~own].tolist(), strict=True):
            if weight > 0:
                add_weights(weights, {self.derived[row - self._own_rows]: mpq(weight)})
        for side, weight in zip(sides, term.v.tolist(), strict=True):
            add_weights(weights, side, mpq(max(weight, 0.0)))
        return weights

    def _derived(self, cut: Cut) -> Step:
        assert cut.certificate is not None
        disjunction = cut.certificate.disjunction
        splits = [self._splits.assumed(split) for split in disjunction.splits]
        terms = [
            self._weights(term, [splits[i][1][upper] for i, upper in disjunction.path(h)])
            for h, term in enumerate(cut.certificate.terms)
        ]
        size = max(float((abs(cut.value) * self._sizes[cut.index]).max(initial=0.0)), abs(cut.rhs))
        left = {
            j: mpq(value) for j, value in zip(cut.index.tolist(), cut.value.tolist(), strict=True) if value
        }
        if (
            not splits
            and list(terms[0].values()) == [ONE]
            and self._is_nearly(step := next(iter(terms[0])), cut, size)
        ):
            return step
        left, settled = self._agreed(left, terms)
        steps = []
        for weights, residual in settled:
            right = sum([weight * step.right for step, weight in weights.items()], ZERO)
            right += self.bounds.paid(residual, weights, _NEGLIGIBLE * size)
            if right < cut.rhs - _WEAKER * size:
                raise UnprovableError
            steps.append(self.ledger.derived(left, below(right), weights))
        return self._united(disjunction.tree, steps, [sides for sides, _ in splits])

    def _united(self, tree: str, steps: list[Step], splits: list[tuple[Weights, Weights]]) -> Step:
        """One step from those of the terms of a tree, or else of a product, with these assumptions."""
        if not tree:
            for sides in splits:
                steps = [
                    self.ledger.united(*pair, sides) for pair in zip(steps[::2], steps[1::2], strict=True)
                ]
            return steps[0]
        subtrees: list[Step] = []
        for node in reversed(tree):
            subtrees.append(
                steps.pop()
                if node == "L"
                else self.ledger.united(subtrees.pop(), subtrees.pop(), splits.pop())
            )
        return subtrees[0]

    def _is_nearly(self, step: Step, cut: Cut, size: float) -> bool:
        """Whether a premise is the cut up to rounding, as it is for a K* cut."""
        if step.is_equation or step.left.keys() != set(cut.index.tolist()):
            return False
        errors = (
            abs(np.array([float(step.left[j]) for j in cut.index.tolist()]) - cut.value)
            * self._sizes[cut.index]
        )
        return bool(max(errors.max(initial=0.0), abs(float(step.right) - cut.rhs)) <= _NEGLIGIBLE * size)

    def _agreed(self, left: Vector, terms: list[Weights]) -> tuple[Vector, list[tuple[Weights, Vector]]]:
        """The cut's left side, and for each term weights with a residual that bounds can pay for."""
        repair, residuals = self.repair, [dict(left) for _ in terms]
        for residual, weights in zip(residuals, terms, strict=True):
            add_multiple(residual, combined(weights)[0], -ONE)
        # Even 1e-17 on a variable without an upper bound can make a cut useless, so zeros should stay.
        for fixed in (repair.free | (repair.open - left.keys()), repair.free):
            try:
                settled = [repair.repaired(*pair, fixed) for pair in zip(terms, residuals, strict=True)]
                break
            except UnprovableError:
                if fixed is repair.free:
                    raise
        for _, residual in settled:
            for j in repair.unpaid(residual, list(residual)):
                own = left.get(j, ZERO) - residual[j]
                change = {j: (-below(-own) if residual[j] < 0 else below(own)) - left.get(j, ZERO)}
                for vector in (left, *(other for _, other in settled)):
                    add_multiple(vector, change, ONE)
        return left, settled
