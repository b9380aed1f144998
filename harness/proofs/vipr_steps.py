"""A recorded tree with plain reasons as VIPR's steps: a `lin` or `rnd` for each bound, an `uns` for a split."""

from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from harness.arrays import Floats, Indices, split_rows
from harness.checker.solution import has_whole_objective
from harness.checker.words import Vector, add_multiple
from harness.domain.bounds import propagation_multipliers
from harness.domain.propagation import NONE
from harness.proofs.deep_calls import Call, result_of
from harness.proofs.derived_cuts import Deriver
from harness.proofs.proof_steps import ONE, Step, UnprovableError, Weights, add_weights, below, combined
from harness.proofs.recorded_tree import Lemma, RecordedTree
from harness.tree.journal import cited

#: Paying at a loose bound may cost this much of the scaled objective, for each variable.
_NEGLIGIBLE = 1e-10


class _Bound(NamedTuple):
    """The weights' combination says that a literal is at least the value."""

    weights: Weights
    value: mpq


class ViprSteps:
    """The tree's problem has the rows of the deriver's, and then these `cuts`."""

    def __init__(self, tree: RecordedTree, deriver: Deriver, cuts: list[Step], enough: float) -> None:
        self._tree, self._deriver, self._ledger, self._cuts = tree, deriver, deriver.ledger, cuts
        self._enough, problem = enough, tree.scaling.original
        self._first_cut = len(problem.rows_rhs) - len(cuts)
        self._multipliers = split_rows(propagation_multipliers(problem))
        self._splits: dict[tuple[int, int], tuple[Weights, Weights]] = {}
        self._at_the_root: dict[int, _Bound] = {}
        self.leaves = 0

    def last_step(self, children: list[int]) -> Step:
        """What the tree shows of the objective. Raises UnprovableError if a leaf cannot be made exact."""
        self._children = children
        for record in self._tree.roots:
            if step := self._followed(self._tree.lemma(record), self._at_the_root):
                return step
        return result_of(self._shown(0))

    def _shown(self, position: int) -> Call[Step]:
        tree, child = self._tree, self._children[position]
        if child == NONE or tree.scaling.original_value(tree.values[position]) >= self._enough:
            self.leaves += 1
            return self._of_lemma(tree.lemmas[position])
        lower, upper = sorted((child, tree.other_side(child) or 0), key=lambda own: tree.positions[own].literal)
        _, literal, bound, _ = tree.positions[lower]
        return self._ledger.united((yield self._shown(lower)), (yield self._shown(upper)), self._split(literal, bound))

    def _split(self, literal: int, bound: int) -> tuple[Weights, Weights]:
        """The two sides, of which one gives the literal this bound."""
        key = j, floor = literal >> 1, bound - 1 if literal & 1 else -bound
        if key not in self._splits:
            self._splits[key] = self._ledger.split({j: ONE}, mpq(floor))
        return self._splits[key]

    def _of_lemma(self, record: int) -> Step:
        lemma, bounds = self._tree.lemma(record), dict(self._at_the_root)
        for literal, bound in lemma.assumed.items():
            bounds[literal] = _Bound(self._split(literal, bound)[literal & 1], mpq(bound))
        if step := self._followed(lemma, bounds):
            return step
        for literal in lemma.assumed:
            if step := self._contradiction(dict(bounds[literal].weights), bounds):
                return step
        raise UnprovableError

    def _followed(self, lemma: Lemma, bounds: dict[int, _Bound]) -> Step | None:
        """Tighten the bounds by the lemma's steps, and return the last if it gives no bound."""
        for reason, literal in zip(lemma.reasons, lemma.literals, strict=True):
            if reason < NONE:
                record = cited(reason)
                return self._of_sum(record, bounds) if self._tree.is_sum(record) else self._of_lemma(record)
            weights = self._weights(*self._multipliers[reason], remember=True)
            if literal == NONE:
                return self._contradiction(weights, bounds)
            self._tighten(literal, weights, bounds)
        return None

    def _weights(self, rows: Indices, multipliers: Floats, remember: bool = False) -> Weights:
        is_own = rows < self._first_cut
        weights = self._deriver.premises.weights(rows[is_own], multipliers[is_own], remember)
        on_cuts = zip((rows[~is_own] - self._first_cut).tolist(), multipliers[~is_own].tolist(), strict=True)
        return weights | {self._cuts[k]: mpq(weight) for k, weight in on_cuts if weight > 0}

    def _tighten(self, literal: int, weights: Weights, bounds: dict[int, _Bound]) -> None:
        j, sign = literal >> 1, ONE if literal & 1 else -ONE
        if (own := sign * combined(weights)[0].get(j, 0)) > 0:
            weights = {step: weight / own for step, weight in weights.items()}
            value, is_whole = self._paid({j: sign}, weights, bounds), j in self._ledger.instance.integers
            value = -(-value // 1) if is_whole else value if value.denominator.bit_length() < 53 else below(value)
            step = self._ledger.derived({j: sign}, mpq(value), weights, "rnd" if is_whole else "lin")
            bounds[literal] = _Bound({step: ONE}, step.right)

    def _contradiction(self, weights: Weights, bounds: dict[int, _Bound]) -> Step | None:
        try:
            right = self._paid({}, weights, bounds)
        except UnprovableError:
            return None
        return self._ledger.derived({}, below(right), weights) if right > 0 else None

    def _of_sum(self, record: int, bounds: dict[int, _Bound]) -> Step | None:
        ledger, repair, (multipliers, has_objective) = self._ledger, self._deriver.repair, self._tree.sum(record)
        weights = self._weights(rows := np.flatnonzero(multipliers), multipliers[rows])
        residual = dict(ledger.objective if has_objective else {})
        add_multiple(residual, combined(weights)[0], -ONE)
        lacking = {j for j in repair.open if 2 * j + (residual.get(j, 0) > 0) not in bounds}
        weights = repair.repaired(weights, residual, lacking)[0]
        if not has_objective:
            return self._contradiction(weights, bounds)
        right = self._paid(ledger.objective, weights, bounds)
        if has_whole_objective(ledger.instance):
            return ledger.derived(ledger.objective, mpq(-(-right // 1)), weights, "rnd")
        return ledger.derived(ledger.objective, below(right), weights)

    def _paid(self, left: Vector, weights: Weights, bounds: dict[int, _Bound]) -> mpq:
        """Add bounds to the weights until they combine to `left`, and return their right side."""
        (own, right), residual = combined(weights), dict(left)
        add_multiple(residual, own, -ONE)
        for j, value in list(residual.items()):
            if bound := bounds.get(2 * j + (value > 0)):
                add_weights(weights, bound.weights, abs(residual.pop(j)))
                right += abs(value) * bound.value
        negligible = _NEGLIGIBLE * self._tree.scaling.objective * (left is self._ledger.objective)
        return right + self._deriver.bounds.paid(residual, weights, negligible)
