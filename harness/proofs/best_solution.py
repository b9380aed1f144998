"""The best solution in rationals, and the bound that would prove it optimal."""

import math

from gmpy2 import mpq

from harness.arrays import Floats
from harness.checker.instance import Instance
from harness.checker.solution import has_whole_objective, value_at
from harness.checker.vipr import ProofError
from harness.model import Problem
from harness.model.tolerances import Tolerances
from harness.proofs.rational_point import exact_solution
from harness.relaxation.polish import polish
from harness.validity.claims import Incumbent, objective_unit, rounded

#: Making the solution exact may cost this share of the gap.
_FOR_THE_SOLUTION = 0.02
#: The search's cutoff is above the bound by this share of the gap, and at least of the objective's size.
_MARGIN, _LEAST_MARGIN = 0.03, 1e-9
#: The bound is aimed at this share of the gap, so that rounding cannot take it outside.
_INSIDE = 0.9999
#: An objective that is a whole number is rounded up from this far above the one before.
_ABOVE_A_WHOLE_NUMBER = 1e-3


class BestSolution:
    """The best solution in rationals. Values are those of the minimisation, with its constant."""

    def __init__(self, instance: Instance, problem: Problem, gap: float) -> None:
        self._instance, self._problem, self.gap = instance, problem, gap
        self.point: list[mpq] | None = None
        #: The best in floating point, which stands in as long as no rational one is found.
        self.rough = Incumbent()
        self.value = math.inf
        #: Why that one could not be made exact.
        self.obstacle = ""
        self._is_whole = has_whole_objective(instance)
        self._tried: set[bytes] = set()

    @property
    def is_zero(self) -> bool:
        return abs(self.rough.value) <= Tolerances.ZERO_SUM * objective_unit(self._problem)

    @property
    def size(self) -> float:
        """What the gap is relative to. For an optimum of zero, that is the objective's least coefficient."""
        return objective_unit(self._problem) if self.is_zero else abs(self.value)

    @property
    def wanted_bound(self) -> float:
        """If no solution reaches it, this one is optimal within the gap."""
        if self.value == math.inf:
            return math.inf
        wanted, constant = self.value - _INSIDE * self.gap * self.size, self._problem.c0
        if not self._is_whole:
            return wanted
        return min(math.ceil(wanted - constant), round(self.value - constant)) - 1 + constant + _ABOVE_A_WHOLE_NUMBER

    @property
    def margin(self) -> float:
        """What is kept for making a search's multipliers exact."""
        if self.value == math.inf:
            return 0.0
        margin = max(_MARGIN * self.gap, _LEAST_MARGIN) * self.size
        return max(margin, _ABOVE_A_WHOLE_NUMBER) if self._is_whole else margin

    @property
    def cutoff(self) -> float:
        return self.wanted_bound + self.margin

    def offer(self, x: Floats) -> None:
        """A point with whole integers, whose other values may be rough."""
        problem = self._problem
        if (key := rounded(problem, x)[problem.integer].tobytes()) in self._tried:
            return
        self._tried.add(key)
        found = polish(problem, x)
        if found.x is None or (self.point is not None and found.value >= self.rough.value):
            return
        loss = _FOR_THE_SOLUTION * self.gap * (abs(found.value) or objective_unit(problem))
        try:
            point = exact_solution(self._instance, problem, found.x, loss)
        except ProofError as error:
            if self.point is None and found.value < self.value:
                self.rough, self.value, self.obstacle = found, found.value, str(error)
            return
        value = problem.sign * float(value_at(self._instance.objective, point))
        if self.point is None or value < self.value:
            self.point, self.rough, self.value = point, found, value
