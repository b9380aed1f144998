"""A tree's journal as Python reads it: its positions with what is proved at each, and its records on disk."""

import math
from tempfile import TemporaryFile
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, Indices
from harness.domain.propagation import NONE
from harness.proofs.proof_steps import UnprovableError
from harness.reductions.scaling import Scaling
from harness.tree.journal import LEMMA, NOWHERE, POSITION, ROOT, STEPS, SUM, Journal, cited
from harness.tree.trials import MOST_CHOICES

_NUMBER_BYTES = 8
#: A record is known by a number of 32 bits.
_MOST_NUMBERS = 2_000_000_000


class Lemma(NamedTuple):
    #: Of the scaled objective, or of the contradiction if its sum is a ray.
    value: float
    assumed: dict[int, int]
    #: Its steps in order. A reason is a row of the domains, or a `cited` record.
    reasons: list[int]
    literals: list[int]


class Sum(NamedTuple):
    """Multipliers of the problem's rows, in its own units."""

    weights: Floats
    has_objective: bool


class Position(NamedTuple):
    """A bound on a literal, after those of the parent. It is implied by the lemma `cause`, or is a branch."""

    parent: int
    literal: int
    bound: int
    cause: int


class RecordedTree:
    """Position 0 is the root. The lanes have multipliers for these `rows` of the scaled problem."""

    def __init__(self, scaling: Scaling, rows: Indices) -> None:
        self.scaling, self._rows, self._file = scaling, rows, TemporaryFile()  # noqa: SIM115
        self._numbers = 0
        #: The records that tighten the root's bounds, and whether the last ends in a contradiction.
        self.roots: list[int] = []
        self.is_exhausted = False
        self.positions = [Position(NONE, NONE, 0, NONE)]
        self._by_content: dict[Position, int] = {}
        self._by_record = {NONE: 0}
        #: By position: its best lemma and that one's value.
        self.lemmas, self.values = [NONE], [-math.inf]
        #: Whether each sum has the objective. Those that Python has made are kept whole.
        self._sums: dict[int, bool] = {}
        self._foreign: dict[int, Sum] = {}
        #: The steps of all lemmas so far.
        self.steps = 0

    def close(self) -> None:
        self._file.close()

    @property
    def is_full(self) -> bool:
        return self._numbers > _MOST_NUMBERS

    @property
    def sums(self) -> int:
        return len(self._sums)

    def take_from(self, journal: Journal) -> None:
        expected, stream = journal.size, journal.take()
        if len(stream) < expected:
            raise UnprovableError
        numbers, at = memoryview(stream), 0  # type: ignore[arg-type]
        while at < expected:
            kind, length, record = numbers[at], int(numbers[at + 1]), self._numbers + at
            if kind == SUM:
                self._sums[record] = bool(numbers[at + 2])
            elif kind == POSITION:
                self._add_position(record, *map(int, numbers[at + 2 : at + length]))
            elif kind == ROOT:
                self.roots.append(record)
                self.is_exhausted = numbers[at + 3] == math.inf
            elif kind == LEMMA:
                self.steps += length // 3
                if numbers[at + 2] != NOWHERE:
                    has_objective = self._sums.get(cited(int(numbers[at + STEPS])))
                    self._add_lemma(record, int(numbers[at + 2]), numbers[at + 3] if has_objective else math.inf)
            at += length
        self._numbers += expected
        self._file.write(stream.data)

    def _add_position(self, record: int, parent: int, literal: int, bound: int, cause: int) -> None:
        """A trial and the child that takes the same branch later are one position."""
        position = Position(self._by_record[parent], literal, bound, cause)
        self._by_record[record] = number = self._by_content.setdefault(position, len(self.positions))
        if number == len(self.positions):
            self.positions.append(position)
            self.lemmas.append(NONE)
            self.values.append(-math.inf)

    def _add_lemma(self, record: int, position: int, value: float) -> None:
        if value >= self.values[number := self._by_record[position]]:
            self.lemmas[number], self.values[number] = record, value

    def add_foreign(self, journal: Journal, own: Sum) -> int:
        """The record for multipliers that the lanes have not found."""
        record = journal.add_empty_sum(own.has_objective)
        self._foreign[record] = own
        return record

    def other_side(self, number: int) -> int | None:
        """The opposite branch. If a trial has ruled it out along with others, it begins higher up."""
        parent, literal, bound, _ = self.positions[number]
        for _ in range(MOST_CHOICES):
            if (other := self._by_content.get(Position(parent, literal ^ 1, 1 - bound, NONE))) or not parent:
                return other
            parent = self.positions[parent].parent
        return None

    def best_children(self) -> tuple[float, list[int]]:
        """The least value that is proved at the root, and for each position the child that proves most."""
        values, children = self.values.copy(), [NONE] * len(self.values)
        for number in range(len(values) - 1, 0, -1):
            value, (parent, _, _, cause) = values[number], self.positions[number]
            if cause == NONE and value > values[parent]:
                other = self.other_side(number)
                value = -math.inf if other is None else min(value, values[other])
            if value > values[parent]:
                values[parent], children[parent] = value, number
        return math.inf if self.is_exhausted else values[0], children

    def is_sum(self, record: int) -> bool:
        return record in self._sums

    def sum(self, record: int) -> Sum:
        if record in self._foreign:
            return self._foreign[record]
        weights = np.zeros(len(self.scaling.original.rows_rhs))
        weights[self._rows] = self._read(record)[3:]
        return Sum(self.scaling.original_weights(weights) * self.scaling.objective, self._sums[record])

    def lemma(self, record: int) -> Lemma:
        numbers = self._read(record)
        steps = numbers[STEPS:].reshape(-1, 3)[::-1].astype(np.int64)
        is_assumed = steps[:, 0] == NONE
        reasons, literals, _ = steps[~is_assumed].T.tolist()
        # Of two bounds on one literal, the tighter comes later.
        return Lemma(float(numbers[3]), dict(steps[is_assumed, 1:].tolist()), reasons, literals)

    def _read(self, record: int) -> Floats:
        self._file.seek(_NUMBER_BYTES * record)
        start = self._file.read(2 * _NUMBER_BYTES)
        return np.frombuffer(start + self._file.read(_NUMBER_BYTES * (int(np.frombuffer(start)[1]) - 2)))
