"""The steps so far, which the checker takes as they are written, and which rows of a problem they give."""

import math
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq, remove

from harness.arrays import Floats, Indices, Matrix, split_rows
from harness.checker.instance import CONSTANT, Instance
from harness.checker.knowledge import ONE, ZERO, constant
from harness.checker.reductions import HEADER, REDUCTIONS, Steps
from harness.checker.vipr import ProofError
from harness.checker.words import Vector, Words
from harness.clock import check_time
from harness.cones import Cone, Semidefinite
from harness.domain.implications import CONTRADICTION, Implications
from harness.domain.propagation import NONE
from harness.model import Problem
from harness.model.problem import per_problem
from harness.proofs.file_rows import near_in_dual


class Script:
    def __init__(self, instance: Instance, rows: Sequence[int]) -> None:
        """It uses these rows of the instance, which get the numbers from 1."""
        self._instance, self.lines = instance, [f"{HEADER} {listed(rows)}"]
        self.go_back_to(1)

    def go_back_to(self, length: int) -> None:
        """Forget all but so many lines. A step may change rows, so the others are taken again."""
        first, *others = self.lines[:length]
        self._steps, self.lines = Steps(self._instance, _words(first)), [first]
        self.known, self._fixings = self._steps.known, dict[int, int]()
        for line in others:
            self.take(line)

    def take(self, *parts: object) -> int:
        """Write a step, unless it raises a ProofError. Returns the number of the first row that it adds."""
        check_time()
        words, first = _words(line := " ".join(map(str, parts))), len(self.known.rows)
        self._steps.rules[words.word()](words)
        self.lines.append(line)
        return first

    def kept(self, variables: Sequence[int], rows: Sequence[int]) -> tuple[str, Instance]:
        """A last line, and the instance that it would give."""
        lists = f"{listed(variables)} {listed(rows)}"
        return f"keep {lists}", self._steps.keep(_words(lists))

    def implied(self, row: Vector) -> int:
        """A row that the bounds keep non-negative."""
        return self.take("row 0", affine(row))

    def fixing(self, j: int) -> int:
        """The equation that gives a fixed variable its value."""
        if j not in self._fixings or self.known.rows[self._fixings[j]].keys() - {CONSTANT} != {j}:
            if (value := self.known.value({j: ONE})) is None:
                raise ProofError("a variable's bounds are equal only after rounding")
            self._fixings[j] = self.take("equation", affine({j: ONE} | constant(-value)))
        return self._fixings[j]

    def fix(self, rows: Iterable[int], variables: set[int]) -> None:
        """Put the values of these variables into the rows."""
        for row in rows if variables else ():
            self.eliminate([row], {j: self.fixing(j) for j in self.known.rows[row] if j in variables})

    def eliminate(self, rows: Iterable[int], equations: Mapping[int, int]) -> None:
        """Take variables out of the rows, each by its own equation."""
        known = self.known.rows
        if any(j not in known[own] for j, own in equations.items()):
            raise ProofError("an equation lacks the variable that it defines")
        for row in rows if equations else ():
            terms = [(equations[j], j, value) for j, value in known[row].items() if j in equations]
            if terms:
                self.take("rewrite", row, vector({own: -value / known[own][j] for own, j, value in terms}))


class View(NamedTuple):
    """A problem, with the script's number for each of its variables and of its equations and rows."""

    script: Script
    problem: Problem
    variables: Indices
    rows: Indices

    @property
    def rows_of_g(self) -> Indices:
        return self.rows[len(self.problem.e) :]

    def literal(self, literal: int) -> int:
        return int(2 * self.variables[literal // 2] + literal % 2)

    def decimal_rows(self, rows: Matrix) -> list[Vector]:
        """Affine rows over the script's variables, with the shortest decimals that give these doubles."""
        names = np.append(CONSTANT, self.variables)
        return [
            {j: decimal(own) for j, own in zip(names[index].tolist(), value.tolist(), strict=True) if own}
            for index, value in split_rows(rows)
        ]

    def multipliers(self, index: Indices, value: Floats) -> Vector:
        """Weights of the script's rows, in the dual cones, near these of the problem's."""
        known, weights, cones = self.script.known, Vector(), dict[int, dict[int, float]]()
        for row, own, weight in zip(index.tolist(), self.rows[index].tolist(), value.tolist(), strict=True):
            if (block := known.blocks[own]).cone[0] != "L":
                first = self.problem.cones.block_start[row - len(self.problem.e)]
                cones.setdefault(int(first), {block.start: 0.0})[own] = weight
            elif weight > 0 or (weight and block.cone == "L="):
                weights[own] = decimal(weight)
        for first, given in cones.items():
            block = known.blocks[self.rows_of_g[first]]
            rows = list(given if block.cone == "Q" else block.rows)
            exact = near_in_dual(block, _duals(self.problem)[first], [given.get(row, 0.0) for row in rows])
            weights |= {row: weight for row, weight in zip(rows, exact, strict=True) if weight}
        return weights

    def derive(self, log: Implications) -> None:
        """The checker works out each bound itself, so the log's values are not needed."""
        reasons = [vector(self.multipliers(*row)) for row in split_rows(log.multipliers)]
        entries = zip(log.case.tolist(), log.reason.tolist(), log.literal.tolist(), strict=True)
        for (case, reason, refutes), own in groupby(entries, lambda e: (*e[:2], e[2] == CONTRADICTION)):
            assumed = listed([] if case == NONE else [self.literal(case)])
            if refutes:
                self.script.take("refute", assumed, reasons[reason])
            else:
                literals = dict.fromkeys(self.literal(literal) for _, _, literal in own)
                self.script.take("bounds", assumed, reasons[reason], listed(list(literals)))


@per_problem
def entry_scales(problem: Problem) -> Floats:
    """For each row of G, its size beside the script's. A matrix has the root of 2 off its diagonal."""
    scales = np.ones(len(problem.h))
    for cone, rows in problem.cones.nonlinear_groups:
        if isinstance(cone, Semidefinite):
            scales[rows] = cone.entries()[2]
    return scales


@per_problem
def _duals(problem: Problem) -> dict[int, Cone]:
    """By the first row of each non-linear cone."""
    groups = [(cone.dual(), rows[:, 0].tolist()) for cone, rows in problem.cones.nonlinear_groups]
    return {first: dual for dual, firsts in groups for first in firsts}


def decimal(value: float) -> mpq:
    """The shortest decimal that gives this double. A file's numbers are decimals, so sums then stay short."""
    if not math.isfinite(value):
        raise ProofError("a number is not finite")
    return mpq(*Decimal(repr(float(value))).as_integer_ratio())


def number(value: mpq) -> str:
    """As a decimal, if that is exact and shorter than the fraction."""
    if value.denominator > 1000:
        rest, twos = remove(value.denominator, 2)
        rest, fives = remove(rest, 5)
        if rest == 1 and twos < 2 * fives + 20 and (places := max(twos, fives)) < 1000:
            return f"{value * 10**places}e-{places}"
    return str(value)


def listed(items: Sequence[object]) -> str:
    return " ".join(map(str, [len(items), *items]))


def vector(row: Vector) -> str:
    return listed([f"{j} {number(value)}" for j, value in row.items() if j != CONSTANT])


def affine(row: Vector) -> str:
    return f"{number(row.get(CONSTANT, ZERO))} {vector(row)}"


def _words(line: str) -> Words:
    return Words(REDUCTIONS, [line], "%")
