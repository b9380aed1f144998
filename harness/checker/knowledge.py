"""What is known of every solution: rows that lie in cones, and bounds on the variables in some cases.

A *literal* is 2 j + 1 for x_j, and 2 j for -x_j, so every bound is a lower bound on a literal. A binary's
literal is *true* if x_j is 1 for 2 j + 1, and 0 for 2 j. A *case* is the solutions in which some are true.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from gmpy2 import mpq

from harness.checker.duals import in_dual
from harness.checker.instance import CONSTANT, Block
from harness.checker.vipr import ProofError
from harness.checker.words import Vector, add_multiple

Case = tuple[int, ...]
ZERO, ONE = mpq(0), mpq(1)
#: The row that has the objective.
OBJECTIVE = 0
#: So that numbers stay short, a bound with a larger denominator is weakened, and a larger bound is not kept.
_LARGE = 10**200


def weighted(*terms: tuple[mpq | int, Vector]) -> Vector:
    """The sum of these multiples of rows."""
    total = Vector()
    for weight, row in terms:
        if weight:
            add_multiple(total, row, weight)
    return total


def constant(value: mpq) -> Vector:
    return {CONSTANT: value} if value else {}


def indicator(literal: int) -> Vector:
    """It is 1 where a binary's literal is true, and 0 elsewhere."""
    return {literal >> 1: ONE} if literal & 1 else {CONSTANT: ONE, literal >> 1: -ONE}


class Knowledge:
    """Nothing here is ever taken back, and a new variable has a value at every solution."""

    def __init__(self, variables: int, integers: set[int], objective: Vector) -> None:
        self.variables, self.integers = variables, integers
        #: Each row has a block. That of a linear row has no other.
        self.rows, self.blocks = [objective], [Block("F", OBJECTIVE, 1)]
        self._bounds: dict[Case, dict[int, mpq]] = {(): {}}

    def new_variable(self) -> Vector:
        self.variables += 1
        return {self.variables - 1: ONE}

    def add(self, cone: str, rows: Sequence[Vector], weights: tuple[mpq, ...] = ()) -> None:
        self.blocks += [Block(cone, len(self.rows), len(rows), weights)] * len(rows)
        self.rows += rows
        self.take_stated_bounds(len(self.rows) - 1)

    def take_stated_bounds(self, number: int) -> None:
        """A linear row of one variable needs no step to give its bounds."""
        row, cone = self.rows[number], self.blocks[number].cone
        if cone in ("L+", "L=") and len(row) - (CONSTANT in row) == 1:
            literals = 2 * max(row), 2 * max(row) + 1
            self.propagate(row, literals, ())
            if cone == "L=":
                self.propagate(weighted((-1, row)), literals, ())

    def block_with(self, numbers: Sequence[int]) -> Block:
        """These rows must be one block. A second-order cone may omit rows of its tail, or reorder them."""
        if numbers and (block := self.blocks[numbers[0]]).start == numbers[0] and block.cone != "F":
            if block.cone != "Q" and list(numbers) == list(block.rows):
                return block
            if block.cone == "Q" and len({row for row in numbers if row in block.rows}) == len(numbers):
                return block._replace(size=len(numbers))
        raise ProofError("its rows are not those of one cone")

    def combination(self, weights: Vector) -> Vector:
        """A row that is non-negative, since the weights are in the duals of their rows' cones."""
        by_block = defaultdict[int, Vector](dict)
        for row, weight in weights.items():
            by_block[self.blocks[row].start][row] = weight
        for start, own in by_block.items():
            if not _in_dual(self.blocks[start], own):
                raise ProofError(f"the multipliers are not in the dual of the cone of row {start}")
        return weighted(*((weight, self.rows[row]) for row, weight in weights.items()))

    def assume(self, literals: Iterable[int]) -> Case:
        """Literals of binaries, as a case."""
        case = tuple(literals)
        for literal in case:
            j = literal >> 1
            if j not in self.integers or not (
                self.holds(indicator(2 * j)) and self.holds(indicator(2 * j + 1))
            ):
                raise ProofError(f"variable {j} is not known to be binary")
        self._bounds.setdefault(case, {literal: mpq(literal & 1) for literal in case})
        return case

    def lower(self, literal: int, case: Case = ()) -> mpq | None:
        own, common = self._bounds[case].get(literal), self._bounds[()].get(literal)
        return common if own is None or (common is not None and common > own) else own

    def least(self, row: Vector, case: Case = ()) -> mpq | None:
        """The row's least value within the bounds, if it has one."""
        total = ZERO
        for j, value in row.items():
            if j == CONSTANT:
                total += value
            elif (bound := self.lower(2 * j + (value > 0), case)) is None:
                return None
            else:
                total += abs(value) * bound
        return total

    def most(self, row: Vector, case: Case = ()) -> mpq | None:
        least = self.least({j: -value for j, value in row.items()}, case)
        return None if least is None else -least

    def holds(self, row: Vector, case: Case = ()) -> bool:
        """Whether the bounds keep the row non-negative."""
        return (least := self.least(row, case)) is not None and least >= 0

    def value(self, row: Vector, case: Case = ()) -> mpq | None:
        """The row's value, if the bounds fix it. Where they cross, the case is empty and any will do."""
        least, most = self.least(row, case), self.most(row, case)
        return None if least is None or most is None or least < most else least

    def propagate(self, row: Vector, literals: Iterable[int], case: Case) -> None:
        """Keep any bounds on these literals that a non-negative row gives, with its other terms largest."""
        sizes = {2 * j + (value > 0): abs(value) for j, value in row.items() if j != CONSTANT}
        bounds = ((literal, self.lower(literal ^ 1, case)) for literal in sizes)
        largest = {literal: -sizes[literal] * bound for literal, bound in bounds if bound is not None}
        total = sum(largest.values(), row.get(CONSTANT, ZERO))
        for literal in literals:
            if literal in sizes and len(largest) - (literal in largest) == len(sizes) - 1:
                self.tighten(literal, (largest.get(literal, ZERO) - total) / sizes[literal], case)

    def tighten(self, literal: int, bound: mpq, case: Case) -> None:
        if literal >> 1 in self.integers:
            bound = mpq(-(-bound // 1))
        elif bound.denominator > _LARGE:
            bound = mpq(bound * _LARGE // 1, _LARGE)
        if abs(bound) < _LARGE and ((old := self.lower(literal, case)) is None or bound > old):
            self._bounds[case][literal] = bound


def _in_dual(block: Block, weights: Vector) -> bool:
    if block.cone in ("F", "L+", "L="):
        return block.cone == "L=" or (block.cone == "L+" and weights[block.start] >= 0)
    # The zeros in a long tail would only take time.
    rows = [block.start, *weights.keys() - {block.start}] if block.cone == "Q" else block.rows
    return in_dual(block, [weights.get(row, ZERO) for row in rows])
