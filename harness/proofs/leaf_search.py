"""The search for a proof of an optimum: the best exact solution, and a tree that leaves none far better."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from gmpy2 import mpq

from harness.arrays import Floats
from harness.checker.instance import Instance
from harness.checker.solution import value_at
from harness.checker.vipr import ProofError
from harness.clock import OutOfTime, cut_off_at, is_past, now, seconds_since
from harness.domain.bounds import Box
from harness.model import Cut, Problem
from harness.model.idle import idle_columns
from harness.model.tolerances import Tolerances
from harness.proofs.derived_cuts import Deriver
from harness.proofs.leaves import LeafProver
from harness.proofs.proof_steps import Step, UnprovableError
from harness.proofs.rational_point import exact_solution
from harness.reductions.scaling import Scaling
from harness.relaxation.polish import polish
from harness.solvers.highs.node_lp import NodeLp
from harness.tree.lp_search.best_bound import Gains, Node
from harness.tree.lp_search.exhaustive import ExhaustiveSearch
from harness.tree.lp_search.first_lp import is_usable, root_lp
from harness.validity.claims import Incumbent, objective_unit, rounded

#: Shares of the gap: what making the solution exact may cost, and what is kept for making the leaves exact.
_FOR_THE_SOLUTION, _FOR_THE_LEAVES = 0.02, 0.03
#: A bound this many times a variable's size is left out of the LP.
_REACH = 1e5
#: The LP's cost of a variable with one bound is lowered, so that its true reduced cost has the right sign by
#: a margin: of at most the first number, and of at least the second. All margins may cost a share of the gap.
_MOST_MARGIN, _LEAST_MARGIN, _FOR_THE_MARGINS = 1e-7, 1e-10, 0.05
#: The cuts in the LP may have so many non-zeros, or as many as the problem.
_CUT_NONZEROS = 800
#: An objective that is a whole number is rounded up from this far above the one before.
_ABOVE_A_WHOLE_NUMBER = 1e-3
#: The time for a leaf's exact step, for each of the problem's non-zeros, until it has been measured.
_SECONDS_A_NONZERO = 2e-6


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
        return self.value - self.gap * self.size if self.value < math.inf else math.inf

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


class TreeProof:
    """One search until the `deadline`. `report` is told how many leaves are closed and how many wait."""

    def __init__(
        self,
        deriver: Deriver,
        scaling: Scaling,
        best: BestSolution,
        deadline: float,
        report: Callable[[int, int], None],
    ) -> None:
        self._deriver, self._scaling, self._best = deriver, scaling, best
        self._deadline, self._report = deadline, report
        reach = _REACH * np.maximum(scaling.sizes, scaling.columns)
        self._box = Box(*(side / scaling.columns for side in deriver.bounds.box.within(reach)))
        self._margins = self._cost_margins()
        self._proving_seconds = _SECONDS_A_NONZERO * scaling.original.rows.nnz
        self.leaves = 0
        self.ran_out_of_time = False

    def run(self, cuts: Sequence[Cut]) -> Step | None:
        """What the tree shows of the objective, if anything."""
        problem = self._scaling.original
        lp, units, numbers = self._root(cuts)
        self._prover = LeafProver(self._deriver, units, numbers)
        self._search = ExhaustiveSearch(lp, self._box, np.flatnonzero(problem.integer), Gains(problem.n))
        self._search.cutoff = self._cutoff()
        with suppress(UnprovableError):
            self._search.run(self)
        self.leaves = self._prover.leaves
        self.ran_out_of_time |= is_past(self._deadline)
        return self._prover.result

    def offer(self, x: Floats) -> None:
        with suppress(OutOfTime), cut_off_at(self._deadline):
            self._best.offer(self._scaling.original_point(x))
        self._search.cutoff = self._cutoff()

    def close(self, leaf: Node) -> None:
        start = now()
        self._prover.close(leaf, self._search.cutoff)
        self._proving_seconds += seconds_since(start)

    def must_stop(self, waiting: int) -> bool:
        self._report(self._prover.leaves, waiting)
        closing = waiting * self._proving_seconds / (self._prover.leaves + 1)
        self.ran_out_of_time = now() + closing >= self._deadline
        return self.ran_out_of_time

    def _cost_margins(self) -> Floats:
        scaling, best = self._scaling, self._best
        signs = np.isfinite(self._box.lower) * 1.0 - np.isfinite(self._box.upper)
        signs[idle_columns(scaling.original)] = 0.0
        if best.rough.x is None:
            return _MOST_MARGIN * signs
        distance = signs @ scaling.scaled_point(best.rough.x) - self._box.least_products(signs).sum()
        affordable = _FOR_THE_MARGINS * best.gap * best.size / scaling.objective / max(distance, 1.0)
        return float(np.clip(affordable, _LEAST_MARGIN, _MOST_MARGIN)) * signs

    def _cutoff(self) -> float:
        """The LP's value from which a leaf's exact bound is within the gap."""
        best, scaling = self._best, self._scaling
        if best.value == math.inf:
            return math.inf
        wanted = best.wanted_bound + _FOR_THE_LEAVES * best.gap * best.size - scaling.original.c0
        if self._prover.is_whole:
            whole = min(math.ceil(wanted), round(best.value - scaling.original.c0))
            wanted = min(wanted, whole - 1 + _ABOVE_A_WHOLE_NUMBER)
        return wanted / scaling.objective - float(self._box.least_products(self._margins).sum())

    def _root(self, cuts: Sequence[Cut]) -> tuple[NodeLp, Scaling, list[int]]:
        """The LP, its units, and the numbers of the cuts that are their last rows."""
        problem, deriver = self._scaling.original, self._deriver
        most_nonzeros = max(_CUT_NONZEROS, problem.rows.nnz)
        # The margins may leave the LP unbounded. If it is so without them, there may still be no solution.
        costs = self._scaling.problem.c
        choices = [(costs, self._margins), (costs, 0 * costs), (0 * costs, self._margins)]
        while True:
            usable = [cut for cut in cuts if is_usable(problem, cut) and cut.number not in deriver.left_out]
            units, numbers = self._scaling.with_cuts(usable), [cut.number for cut in usable]
            costs, self._margins = choices[0]
            scaled = replace(units.problem, c=costs - self._margins, c0=0.0).read_only()
            lp = root_lp(problem, scaled, self._box, most_nonzeros, self._deadline)
            has_another = len(choices) > 1 + (self._best.value < math.inf)
            if has_another and lp.solve(self._box) is None and not is_past(self._deadline):
                del choices[0]
                continue
            places = [int(row.index[0]) - len(problem.rows_rhs) for row in lp.lp.rows if len(row.index)]
            if deriver.derive(numbers[place] for place in places if place >= 0):
                return lp, units, numbers
