"""The steps of `search.txt`: what the recorded tree needs to rule out every solution up to a bound."""

import itertools
import math
from collections.abc import Callable, Container, Iterable
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from harness.arrays import Matrix, canonical, split_rows, stacked
from harness.checker.instance import CONSTANT, Instance
from harness.checker.search import cutoff_row
from harness.checker.whole_rows import WholeRows
from harness.clock import check_time
from harness.domain.bounds import Box, propagation_multipliers, propagation_rows, swept_domain
from harness.domain.propagation import NONE, Domain, Rows
from harness.model import Problem
from harness.proofs.deep_calls import Call, result_of
from harness.proofs.file_rows import FileRows
from harness.proofs.proof_steps import Step, UnprovableError
from harness.proofs.recorded_tree import Lemma, RecordedTree
from harness.proofs.whole_weights import FAR, WholeWeights
from harness.tree.journal import cited

#: Sweeps for the bounds that only the cutoff gives. They end once they give no more variables one.
_MOST_SWEEPS = 300
#: Rounding a sum may cost this share of what it has to spare.
_FOR_ROUNDING = 0.25


class Claim(NamedTuple):
    """Values of the minimisation. No solution reaches the `bound`, which is `margin` under every cutoff."""

    bound: float
    margin: float


class _Conflict(NamedTuple):
    number: int
    assumed: dict[int, int]


class SearchSteps:
    """The tree's problem has the rows of the `file`, and then these `cuts`."""

    def __init__(
        self, tree: RecordedTree, instance: Instance, file: FileRows, cuts: list[Step], claim: Claim
    ) -> None:
        self._tree, self._claim, scaling = tree, claim, tree.scaling
        problem = scaling.original
        self.bound = None if claim.bound == math.inf else mpq(problem.sign * claim.bound)
        further = [*(cut.left | {CONSTANT: -cut.right} for cut in cuts), cutoff_row(instance, self.bound)]
        self.rows = WholeRows(instance, further)
        self._first_bounds, box = _first_bounds(problem, claim.bound, FAR * scaling.sizes)
        self._weights = WholeWeights(problem, scaling.sizes, box, file, self.rows)
        self._multipliers = split_rows(propagation_multipliers(problem))
        #: By reason, the facts that stay. Others have negative numbers, which are used again.
        self._numbers: dict[int, int] = {}
        self._unused: list[int] = []
        self._new_numbers = itertools.count(-1, -1)
        self.leaves = 0
        #: For each step, the record that it comes from.
        self.sources: list[int] = []

    def write(self, children: list[int], cuts: list[int], out: Callable[[str], object]) -> None:
        """With the `cuts`' numbers in `proof.vipr`. The tree has told which `children` prove most."""
        self._children, self._out = children, out
        out(f"SEARCH 1\nBOUND {'none' if self.bound is None else self.bound}\n")
        for word, numbers in (("CUTS", [len(cuts), *cuts]), ("SHIFTS", self.rows.shifts)):
            out(f"{word} {' '.join(map(str, numbers))}\n")
        result_of(self._bounds(self._first_bounds, NONE))
        for record in self._tree.roots:
            result_of(self._bounds(self._tree.lemma(record), record))
        if not self._tree.is_exhausted:
            result_of(self._ruled_out(0))

    def _step(self, rule: str, numbers: Iterable[int], record: int) -> None:
        self.sources.append(record)
        self._out(f"{rule} {' '.join(map(str, numbers))}\n")

    def _bounds(self, lemma: Lemma, record: int) -> Call[None]:
        numbers = yield self._facts(lemma, record, self._claim.margin)
        self._step("bounds", _flat(zip(numbers, lemma.literals, strict=True)), record)

    def _ruled_out(self, position: int) -> Call[_Conflict]:
        """A conflict among the position's bounds."""
        tree = self._tree
        if self._is_leaf(position):
            check_time()
            self.leaves += 1
            return (yield self._of_lemma(tree.lemmas[position], self._passing_number()))  # type: ignore[no-any-return]
        child = self._children[position]
        if tree.positions[child].cause != NONE:
            return (yield self._before_fixing(child))  # type: ignore[no-any-return]
        sides: list[_Conflict] = []
        for side in (child, tree.other_side(child) or 0):
            own: _Conflict = yield self._ruled_out(side)
            _, literal, bound, _ = tree.positions[side]
            if own.assumed.get(literal) != bound:
                self._unused += [other.number for other in sides]
                return own
            del own.assumed[literal]
            sides.append(own)
        first, second = sides
        self._unused.append(second.number)
        reasons = first.number, NONE, second.number, NONE
        return self._conflict(first.number, _both(first.assumed, second.assumed), reasons, NONE)

    def _is_leaf(self, position: int) -> bool:
        value = self._tree.scaling.original_value(self._tree.values[position])
        return self._children[position] == NONE or value >= self._claim.bound + self._claim.margin / 2

    def _before_fixing(self, position: int) -> Call[_Conflict]:
        """For the first of the bounds that one node's reduced costs have given."""
        positions = self._tree.positions
        cause, fixed = positions[position].cause, [positions[position]]
        while not self._is_leaf(position) and positions[self._children[position]].cause == cause:
            fixed.append(positions[position := self._children[position]])
        after: _Conflict = yield self._ruled_out(position)
        needed = [own.literal for own in fixed if after.assumed.get(own.literal) == own.bound]
        if not needed:
            return after
        lemma = self._tree.lemma(cause)
        numbers = yield self._facts(lemma, cause, self._claim.margin)
        reasons = [
            *zip(numbers[:-1], lemma.literals, strict=False),
            *((numbers[-1], literal) for literal in needed),
            (after.number, NONE),
        ]
        for literal in needed:
            del after.assumed[literal]
        return self._conflict(after.number, _both(after.assumed, lemma.assumed), _flat(reasons), cause)

    def _of_lemma(self, record: int, number: int) -> Call[_Conflict]:
        lemma = self._tree.lemma(record)
        numbers = yield self._facts(lemma, record, None)
        return self._conflict(number, lemma.assumed, _flat(zip(numbers, lemma.literals, strict=True)), record)

    def _conflict(self, number: int, assumed: dict[int, int], reasons: Iterable[int], record: int) -> _Conflict:
        self._step("conflict", itertools.chain((number, len(assumed)), _flat(assumed.items()), reasons), record)
        return _Conflict(number, assumed)

    def _facts(self, lemma: Lemma, record: int, spare: float | None) -> Call[list[int]]:
        """The numbers of the lemma's reasons, once each is written. It has at most one sum, which gets 0."""
        tree, known, own_sum = self._tree, self._numbers, None
        for reason in dict.fromkeys(lemma.reasons):
            if reason in known:
                continue
            if reason > NONE:
                known[reason] = len(known) + 1
                self._step("sum", (known[reason], *_flat(self._row(reason).items())), NONE)
            elif tree.is_sum(cited(reason)):
                own_sum = cited(reason)
            else:
                known[reason] = len(known) + 1
                yield self._of_lemma(cited(reason), known[reason])
        if own_sum is not None:
            self._write_sum(own_sum, lemma.value, spare, {*lemma.literals, *lemma.assumed}, record)
        return [known.get(reason, 0) for reason in lemma.reasons]

    def _row(self, row: int) -> dict[int, int]:
        """One of the domains' rows, of which the last is the cutoff's."""
        if row == len(self._multipliers):
            return {len(self.rows) - 1: 1}
        try:
            return self._weights.of_a_row(*self._multipliers[row])
        except UnprovableError:
            return {}

    def _write_sum(
        self, record: int, value: float, spare: float | None, bounded: Container[int], source: int
    ) -> None:
        own, scaling = self._tree.sum(record), self._tree.scaling
        if spare is None:
            above = scaling.original_value(value) - self._claim.bound
            spare = above if own.has_objective else value * scaling.objective
        weights = self._weights.rounded(own, _FOR_ROUNDING * spare, bounded)
        self._step("sum", itertools.chain((0,), _flat(weights.items())), source)

    def _passing_number(self) -> int:
        return self._unused.pop() if self._unused else next(self._new_numbers)


_flat = itertools.chain.from_iterable


def _both(first: dict[int, int], second: dict[int, int]) -> dict[int, int]:
    return first | {literal: max(bound, first.get(literal, bound)) for literal, bound in second.items()}


def _first_bounds(problem: Problem, cutoff: float, far: np.ndarray) -> tuple[Lemma, Box]:
    """The steps to the bounds that the tree began with, and to any that the cutoff adds."""
    domain = swept_domain(problem)[0]
    reasons, literals = domain.reason[: domain.size].tolist(), domain.literal[: domain.size].tolist()
    matrix, sides = propagation_rows(problem)
    rows = Rows(stacked(matrix, canonical(Matrix(-problem.c[None]))), np.append(sides, problem.c0 - cutoff))
    further, far = Domain(rows, problem.integer, 1), far.repeat(2)
    further.bounds[:], fruitless = domain.bounds, 0
    for _ in range(_MOST_SWEEPS):
        if fruitless > 1 or not (lacking := (further.bounds < -far).sum()):
            break
        further.size, further.latest[:] = 0, NONE
        further.sweep()
        reasons += further.reason[: further.size].tolist()
        literals += further.literal[: further.size].tolist()
        fruitless = (fruitless + 1) * ((further.bounds < -far).sum() == lacking)
    return Lemma(-math.inf, {}, reasons, literals), Box(*further.lower_and_upper())
