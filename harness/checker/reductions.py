"""The steps of `reductions.txt`, which make another instance of the one that is given.

Every solution of the given instance extends to one of the new instance with the same objective. So a bound
for the new one holds for both. Each step adds to the `Knowledge`, and the last picks the new rows from it.
"""

import itertools
from collections.abc import Callable, Sequence

from gmpy2 import mpq

from harness.checker.cone_rules import Splitter, Switch, refactor, shift
from harness.checker.instance import CONSTANT, LINEAR, Block, Instance
from harness.checker.knowledge import OBJECTIVE, Case, Knowledge, constant, weighted
from harness.checker.vipr import ProofError
from harness.checker.words import Vector, Words

REDUCTIONS, HEADER = "reductions.txt", "REDUCTIONS 1 ROWS"
#: A little over half the root of 2. With it, 2 a b >= |x|^2 gives the cone (k (a + b), k (a - b), x).
_HALF_ROOT = mpq(7071067811865476, 10**16)
_PARTS = ("cone", "linear", "none")


def reduced_instance(instance: Instance, words: Words) -> Instance:
    """Raises a ProofError for a step that fails, and an InputError for a damaged file."""
    steps = Steps(instance, words)
    for number in itertools.count(1):
        rule = words.word(*steps.rules, "keep")
        try:
            if rule == "keep":
                reduced = steps.keep(words)
                break
            steps.rules[rule](words)
        except ProofError as error:
            raise ProofError(f"step {number} ({rule}) of the reductions fails: {error}") from None
    words.end()
    return reduced


class ReducedInstance(Instance):
    def __init__(
        self, sense: str, variables: int, integers: set[int], blocks: list[Block], rows: list[Vector]
    ) -> None:
        """The objective is the last of the rows."""
        self.sense, self.variables, self.integers, self.blocks = sense, variables, integers, blocks
        *self._listed, self.objective = rows

    def row(self, row: int) -> Vector:
        return self._listed[row]


class Steps:
    """Each of the `rules` reads the rest of its step, and takes it."""

    def __init__(self, instance: Instance, words: Words) -> None:
        """The file begins with the instance's rows that it uses, so that it takes no memory for others."""
        self._sense, self.known = (
            instance.sense,
            Knowledge(instance.variables, instance.integers, instance.objective),
        )
        self.rules: dict[str, Callable[[Words], None]] = {
            "bounds": self._bounds,
            "refute": self._refute,
            "row": self._row,
            "equation": self._equation,
            "define": self._define,
            "rewrite": self._rewrite,
            "shift": self._shift,
            "refactor": self._refactor,
            "split": self._split,
        }
        for word in HEADER.split():
            words.word(word)
        for block, numbers in itertools.groupby(_distinct(words), instance.block_of):
            self._take(instance, block, list(numbers))

    def _take(self, instance: Instance, block: Block | None, numbers: list[int]) -> None:
        if block is None or block.cone == "F":
            raise ProofError(f"the reductions use row {numbers[0]}, which constrains nothing")
        rows = [instance.row(row) for row in numbers]
        if block.cone in LINEAR:
            for row in rows:
                self.known.add(
                    block.cone.replace("-", "+"), [weighted((-1 if block.cone == "L-" else 1, row))]
                )
        elif len(numbers) != block.size or numbers != list(block.rows):
            raise ProofError(f"the reductions use a part of the cone that begins at row {block.start}")
        elif block.cone == "QR":
            heads = [weighted((_HALF_ROOT, rows[0]), (sign * _HALF_ROOT, rows[1])) for sign in (1, -1)]
            self.known.add("Q", heads + rows[2:])
        else:
            self.known.add(block.cone, rows, block.weights)

    def _bounds(self, words: Words) -> None:
        case, row = self._case(words), self.known.combination(self._multipliers(words))
        self.known.propagate(row, _distinct(words), case)

    def _refute(self, words: Words) -> None:
        """If a case has no solution, then its other literals make its last one false."""
        case, row = self._case(words), self.known.combination(self._multipliers(words))
        if not case or (most := self.known.most(row, case)) is None or most >= 0:
            raise ProofError("the combination may hold in that case")
        opposite = case[-1] ^ 1
        self.known.tighten(opposite, mpq(opposite & 1), self.known.assume(case[:-1]))

    def _row(self, words: Words) -> None:
        """A combination of rows, plus a row that the bounds keep non-negative."""
        combination, rest = self.known.combination(self._multipliers(words)), self._affine(words)
        if not self.known.holds(rest):
            raise ProofError("the bounds do not imply the row")
        self.known.add("L+", [weighted((1, combination), (1, rest))])

    def _equation(self, words: Words) -> None:
        if not self.known.holds(row := self._affine(words)) or not self.known.holds(weighted((-1, row))):
            raise ProofError("the bounds do not imply the equation")
        self.known.add("L=", [row])

    def _define(self, words: Words) -> None:
        """A new variable, whose multiple and a row add up to zero."""
        if not (coefficient := words.number()):
            raise ProofError("the equation lacks its new variable")
        self.known.add("L=", [weighted((1, self._affine(words)), (coefficient, self.known.new_variable()))])

    def _rewrite(self, words: Words) -> None:
        """Adding equations to a row, or to the objective, does not change its value at a solution."""
        known, number, weights = (
            self.known,
            self._checked(words, [words.count()])[0],
            self._multipliers(words),
        )
        if any(known.blocks[row].cone != "L=" for row in weights):
            raise ProofError("only equations may be added")
        known.rows[number] = weighted((1, known.rows[number]), (1, known.combination(weights)))
        known.take_stated_bounds(number)

    def _shift(self, words: Words) -> None:
        numbers = self._rows(words)
        shift(self.known, numbers, words.count(), words.numbers(words.several(len(numbers))))

    def _refactor(self, words: Words) -> None:
        numbers, lift = self._rows(words), words.numbers(words.several(words.count()))
        new, padding = ([self._affine(words) for _ in range(words.count())] for _ in range(2))
        refactor(self.known, numbers, lift, new, padding)

    def _split(self, words: Words) -> None:
        splitter = Splitter(self.known, self._rows(words), int(words.word("-1", "0", "1")))
        for j in self._variables(words, _distinct(words)):
            splitter.name_product(j)
        for _ in range(words.count()):
            splitter.multiply(self._checked(words, [words.count()])[0], words.number(), words.number())
        splitter.split([_switch(words) for _ in splitter.roots])

    def keep(self, words: Words) -> Instance:
        """The instance with some of the variables and rows, which are numbered anew in the order given."""
        known, variables, numbers = self.known, self._variables(words, _distinct(words)), self._rows(words)
        places = {j: place for place, j in enumerate(variables)} | {CONSTANT: CONSTANT}
        blocks, start = list[Block](), 0
        for _, own in itertools.groupby(numbers, lambda row: known.blocks[row].start):
            blocks.append(known.block_with(list(own))._replace(start=start))
            start += blocks[-1].size
        if not all(known.rows[row].keys() <= places.keys() for row in (*numbers, OBJECTIVE)):
            raise ProofError("a row has a variable that is not kept")
        rows = [{places[j]: value for j, value in known.rows[row].items()} for row in (*numbers, OBJECTIVE)]
        integers = {places[j] for j in variables if j in known.integers}
        return ReducedInstance(self._sense, len(variables), integers, blocks, rows)

    def _case(self, words: Words) -> Case:
        return self.known.assume(_distinct(words))

    def _rows(self, words: Words) -> Sequence[int]:
        return self._checked(words, _distinct(words))

    def _multipliers(self, words: Words) -> Vector:
        self._checked(words, list(weights := words.vector()))
        return weights

    def _affine(self, words: Words) -> Vector:
        """A constant, and a vector."""
        value = words.number()
        self._variables(words, list(row := words.vector()))
        return row | constant(value)

    def _checked(self, words: Words, rows: list[int]) -> list[int]:
        if max(rows, default=OBJECTIVE) >= len(self.known.rows):
            raise words.error(f"there is no row {max(rows)}")
        return rows

    def _variables(self, words: Words, variables: list[int]) -> list[int]:
        if max(variables, default=CONSTANT) >= self.known.variables:
            raise words.error(f"there is no variable {max(variables)}")
        return variables


def _distinct(words: Words) -> list[int]:
    indices = list(map(words.count, words.several(words.count())))
    if len(set(indices)) < len(indices):
        raise words.error("an index is repeated")
    return indices


def _switch(words: Words) -> Switch | None:
    word = words.word()
    return None if word == "whole" else Switch(words.count(word), words.word(*_PARTS), words.word(*_PARTS))
