"""Solving a search tree's nodes on an outer approximation that grows where a node needs it."""

from typing import NamedTuple

import numpy as np

from harness.arrays import (
    Floats,
    Indices,
    Mask,
    Matrix,
    row_scales,
    unit_rows,
)
from harness.clock import is_past
from harness.cones.tangents import deepest_rows
from harness.domain.bounds import Box
from harness.model import Problem
from harness.solvers.highs.model import HighsBasis
from harness.solvers.highs.outer_lp import NO_DUALS, Duals, OuterLp

#: Reduced costs are paid for at the bounds, so they must be accurate; and no node may take for ever.
_OPTIONS = {"dual_feasibility_tolerance": 1e-9, "simplex_iteration_limit": 20_000}
#: In choosing among cuts: the violation at which one joins, the most at once, and the most passes.
_VIOLATED, _MOST_AT_ONCE, _MOST_PASSES = 1e-5, 50, 30
#: A ray of size one that leaves a cone by less is taken to stay in it.
_RAY_VIOLATED = 1e-9
#: A tangent leaves when it has had no multiplier in this many solves.
_MAX_AGE = 100


class Basis(NamedTuple):
    """HiGHS's basis, and the numbers of the rows that it is for."""

    statuses: HighsBasis
    rows: Indices


class NodeAnswer(NamedTuple):
    """An optimum; or with an infinite `bound` and no `x`, the multipliers of a contradiction."""

    bound: float
    x: Floats | None
    duals: Duals
    basis: Basis | None = None


class NodeLp:
    """For a scaled problem. It starts with the equations, these `rows` of G, and some tangents."""

    def __init__(self, problem: Problem, box: Box, rows: Indices, deadline: float) -> None:
        self._deadline = deadline
        self._problem = problem
        self.lp = OuterLp(problem, box, _OPTIONS)
        #: The numbers of the present rows among all that it ever had, and when each last had a multiplier.
        self._count = self._solves = 0
        self._numbers = np.zeros(0, dtype=np.int64)
        self._last_used = np.zeros(0)
        self.lp.add_own_rows(np.append(np.arange(len(problem.e)), len(problem.e) + rows))
        self._add(problem.cones_initial_cuts)
        self._permanent = self._count

    def keep_binding(self, candidates: Indices) -> int:
        """Of these rows of G, keep those that hold the root's bound up. Returns their non-zeros."""
        rows = self._problem.G[candidates]
        sides = -self._problem.h[candidates]
        sizes = row_scales(rows)
        before = self.lp.nonzeros
        for _ in range(_MOST_PASSES):
            if (answer := self.solve(self.lp.box)) is None or answer.x is None:
                break
            violations = (sides - rows @ answer.x) / sizes
            worst = np.argsort(-violations, kind="stable")[:_MOST_AT_ONCE]
            self._add(unit_rows(candidates[worst[violations[worst] > _VIOLATED]], len(self._problem.h)))
            if not (self.refine(answer.x, _VIOLATED) or violations.max(initial=0.0) > _VIOLATED):
                break
        if self.solve(self.lp.box) is not None:
            self._delete(self._last_used < self._solves)
        self._permanent = self._count
        return self.lp.nonzeros - before

    def solve(self, box: Box, start: Basis | None = None) -> NodeAnswer | None:
        """From that basis, or else the last. None if HiGHS has no answer by the deadline."""
        if (box.lower > box.upper).any():
            return NodeAnswer(np.inf, None, NO_DUALS)
        lp = self.lp
        changed = np.flatnonzero((box.lower != self.lp.box.lower) | (box.upper != self.lp.box.upper))
        lp.set_bounds(changed, box.lower[changed], box.upper[changed])
        self.lp.box = box
        self._solves += 1
        if start is not None and start.rows is self._numbers:
            lp.set_basis(start.statuses)
        elif start is not None:
            lp.set_earlier_basis(start.statuses, np.isin(start.rows, self._numbers))
        failures = 0
        for _ in range(_MOST_PASSES):
            if failures == 2 or is_past(self._deadline):
                break
            status = lp.run(self._deadline)
            if status == "kOptimal":
                x, duals = lp.point_and_duals()
                return NodeAnswer(lp.objective, x, self._duals(duals), Basis(lp.basis(), self._numbers))
            if status == "kInfeasible" and (ray := lp.dual_ray()) is not None:
                return NodeAnswer(np.inf, None, self._duals(ray))
            if not (
                status.startswith("kUnbounded") and self._add(lp.tangents_against_the_ray(_RAY_VIOLATED))
            ):
                failures += 1
                lp.forget_basis()
        contradiction = self.lp.contradiction(self._deadline) if failures == 2 else None
        return None if contradiction is None else NodeAnswer(np.inf, None, contradiction)

    def refine(self, x: Floats, threshold: float) -> bool:
        """Add a tangent for each cone that the last optimum violates, and tell whether there was any."""
        cones = self._problem.cones
        if not cones.nonlinear_groups or cones.violation(slacks := self._problem.slacks(x)) <= threshold:
            return False
        old = self._last_used < self._solves - _MAX_AGE
        # Deleting rows costs a factorization, so it waits for many.
        if (old & (self._numbers >= self._permanent)).sum() > len(old) / 8:
            self._delete(old)
        return self._add(deepest_rows(cones, slacks, threshold))

    def _duals(self, values: Floats) -> Duals:
        self._last_used[values != 0] = self._solves
        return self.lp.sparse_duals(values)

    def _add(self, multipliers: Matrix) -> bool:
        """Tells whether there was any row."""
        self.lp.add_kstar(multipliers)
        count = len(self.lp.rows) - len(self._numbers)
        self._numbers = np.append(self._numbers, self._count + np.arange(count))
        self._last_used = np.append(self._last_used, np.full(count, self._solves))
        self._count += count
        return count > 0

    def _delete(self, unused: Mask) -> None:
        gone = unused & self.lp.basic_rows() & (self._numbers >= self._permanent)
        self.lp.delete_own(gone)
        self._numbers = self._numbers[~gone]
        self._last_used = self._last_used[~gone]
