"""VIPR splits only on declared integers, so a split on an implied one is rewritten by its equation."""

from collections import defaultdict
from functools import cached_property

from gmpy2 import mpq

from harness.checker.words import add_multiple
from harness.model import Problem, Split
from harness.proofs.ledger import Ledger
from harness.proofs.premises import Premises
from harness.proofs.proof_steps import ONE, Step, UnprovableError, Weights, add_weights


class Splits:
    def __init__(self, problem: Problem, premises: Premises, ledger: Ledger) -> None:
        self._problem, self._premises, self._ledger = problem, premises, ledger
        self._declared = problem.integer.tolist()

    def assumed(self, split: Split) -> tuple[tuple[Weights, Weights], tuple[Weights, Weights]]:
        """The two assumptions, and the weights that give each side of the split as it was stated."""
        normal, floor, equations = dict[int, mpq](), mpq(split.floor), Weights()
        for j, value in zip(split.index.tolist(), split.value.tolist(), strict=True):
            add_multiple(normal, {j: ONE} if value else {}, mpq(value))
        while implied := [j for j in normal if not self._declared[j]]:
            if not all(j in self._definitions for j in implied):
                raise UnprovableError
            j = max(implied, key=lambda j: self._definitions[j][0])
            equation = self._definitions[j][1]
            factor = normal[j] / equation.left[j]
            add_multiple(normal, equation.left, -factor)
            add_weights(equations, {equation: factor})
            floor -= factor * equation.right
        if any(value.denominator != 1 for value in (floor, *normal.values())):
            raise UnprovableError
        sides = self._ledger.split(normal, floor)
        return sides, (sides[0] | {step: -weight for step, weight in equations.items()}, sides[1] | equations)

    @cached_property
    def _definitions(self) -> dict[int, tuple[int, Step]]:
        """For each implied integer: when it was found, and the equation that makes it whole."""
        found: dict[int, tuple[int, Step]] = {}
        unknown, waiting = dict[Step, set[int]](), defaultdict[int, list[Step]](list)
        for equation in map(self._premises.row, range(len(self._problem.e))):
            if all(value.denominator == 1 for value in (equation.right, *equation.left.values())):
                unknown[equation] = {j for j in equation.left if not self._declared[j]}
                for j in unknown[equation]:
                    waiting[j].append(equation)
        for equation in (ready := list(unknown)):
            if len(unknown[equation]) == 1 and abs(equation.left[j := min(unknown[equation])]) == 1:
                found[j] = len(found), equation
                for other in waiting[j]:
                    unknown[other].discard(j)
                    ready.append(other)
        return found
