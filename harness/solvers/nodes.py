"""The LP of a search tree's nodes: an outer approximation in HiGHS that grows where a node needs it."""

import time
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Indices, Mask, Matrix, canonical, row_scales, stacked
from harness.model import Problem
from harness.model.bounds import Box
from harness.solvers.linear import new_highs, run_alone
from harness.solvers.outer import tangents

_OPTIONS: dict[str, str | float] = {
    "presolve": "off",
    "dual_feasibility_tolerance": 1e-9,
    "simplex_dual_edge_weight_strategy": 1,
    "simplex_iteration_limit": 20_000,
}
#: In choosing among cuts: the violation at which one joins, the most at once, and the most passes.
_VIOLATED, _MOST_AT_ONCE, _MOST_PASSES = 1e-5, 50, 30
#: A tangent leaves when it has had no multiplier in this many solves.
_MAX_AGE = 100


class Duals(NamedTuple):
    """Multipliers on the rows that the LP has ever had, by their numbers."""

    rows: Indices
    values: Floats


NO_DUALS = Duals(np.zeros(0, dtype=np.int64), np.zeros(0))


class Basis(NamedTuple):
    """HiGHS's basis, and the numbers of the rows that it is for."""

    statuses: Any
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
        self._problem, self._box, self._highs = problem, box, new_highs(problem.c, *box, _OPTIONS)
        self._rows_of_g = Matrix(sparse.eye_array(len(problem.h)))
        E, equations = problem.E, len(problem.e)
        self._highs.addRows(equations, problem.e, problem.e, E.nnz, E.indptr[:-1], E.indices, E.data)
        #: Every inequality so far, as multipliers on G. The equations have the first numbers.
        self._sources: list[Matrix] = []
        self._numbers, self._last_used, self._count = np.arange(equations), np.zeros(equations), equations
        self._solves = 0
        self._add(stacked(self._rows_of_g[rows], problem.cones_initial_cuts))
        self._permanent = self._count

    def keep_binding(self, candidates: Indices) -> int:
        """Of these rows of G, keep those that hold the root's bound up. Returns their non-zeros."""
        rows, sides = self._problem.G[candidates], -self._problem.h[candidates]
        sizes, before = row_scales(rows), self._highs.getNumNz()
        for _ in range(_MOST_PASSES):
            if (answer := self.solve(self._box)) is None or answer.x is None:
                break
            violations = (sides - rows @ answer.x) / sizes
            worst = np.argsort(-violations, kind="stable")[:_MOST_AT_ONCE]
            self._add(self._rows_of_g[candidates[worst[violations[worst] > _VIOLATED]]])
            if not (self.refine(answer.x, _VIOLATED) or violations.max(initial=0.0) > _VIOLATED):
                break
        if self.solve(self._box) is not None:
            self._delete(self._last_used < self._solves)
        self._permanent = self._count
        return int(self._highs.getNumNz() - before)

    def solve(self, box: Box, start: Basis | None = None) -> NodeAnswer | None:
        """From that basis, or else the last. None if HiGHS has no answer by the deadline."""
        if (box.lower > box.upper).any():
            return NodeAnswer(np.inf, None, NO_DUALS)
        highs = self._highs
        changed = np.flatnonzero((box.lower != self._box.lower) | (box.upper != self._box.upper))
        highs.changeColsBounds(len(changed), changed, box.lower[changed], box.upper[changed])
        self._box, self._solves = box, self._solves + 1
        if start is not None:
            self._restore(start)
        for _ in range(2):
            if (seconds := self._deadline - time.perf_counter()) <= 0:
                break
            highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
            status = run_alone(highs)
            if status == "kOptimal":
                solution, basis = highs.getSolution(), Basis(highs.getBasis(), self._numbers)
                x, duals = np.array(solution.col_value), self._duals(solution.row_dual)
                return NodeAnswer(highs.getObjectiveValue(), x, duals, basis)
            if status == "kInfeasible" and (ray := highs.getDualRay())[1]:
                return NodeAnswer(np.inf, None, self._duals(ray[2]))
            highs.clearSolver()
        return None

    def refine(self, x: Floats, threshold: float) -> bool:
        """Add a tangent for each cone that the last optimum violates, and tell whether there was any."""
        cones = self._problem.cones
        if not cones.nonlinear_groups or cones.violation(slacks := self._problem.slacks(x)) <= threshold:
            return False
        old = self._last_used < self._solves - _MAX_AGE
        # Deleting rows costs a factorization, so it waits for many.
        if (old & (self._numbers >= self._permanent)).sum() > len(old) / 8:
            self._delete(old)
        self._add(new := tangents(cones, slacks, threshold))
        return bool(new.shape[0])

    def weights(self, duals: list[Duals]) -> tuple[Matrix, Matrix]:
        """Each set of multipliers as a row of weights on E, and one on G."""
        starts, equations = np.cumsum([0, *(len(d.rows) for d in duals)]), len(self._problem.e)
        values, rows = np.concatenate([d.values for d in duals]), np.concatenate([d.rows for d in duals])
        values = np.where(rows < equations, values, np.maximum(values, 0.0))
        matrix = Matrix((values, rows, starts), shape=(len(duals), self._count))
        return matrix[:, :equations], canonical(matrix[:, equations:] @ stacked(*self._sources))

    def _restore(self, basis: Basis) -> None:
        """Rows that came since are basic. A basis that needs a row that has gone is of no use."""
        import highspy

        if basis.rows is self._numbers:
            self._highs.setBasis(basis.statuses)
            return
        basic, statuses, kept = (
            highspy.HighsBasisStatus.kBasic,
            basis.statuses.row_status,
            np.isin(basis.rows, self._numbers),
        )
        if all(statuses[k] == basic for k in np.flatnonzero(~kept).tolist()):
            new = highspy.HighsBasis()
            new.col_status, new.valid, new.alien = basis.statuses.col_status, True, False
            new.row_status = list(compress(statuses, kept.tolist())) + [basic] * (
                len(self._numbers) - int(kept.sum())
            )
            self._highs.setBasis(new)

    def _duals(self, by_row: list[float]) -> Duals:
        values = np.array(by_row)
        used = np.flatnonzero(values)
        self._last_used[used] = self._solves
        return Duals(self._numbers[used], values[used])

    def _add(self, multipliers: Matrix) -> None:
        rows, count = Matrix(multipliers @ self._problem.G), multipliers.shape[0]
        sides, above = -(multipliers @ self._problem.h), np.full(count, np.inf)
        self._highs.addRows(count, sides, above, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
        self._sources.append(multipliers)
        self._numbers = np.append(self._numbers, self._count + np.arange(count))
        self._last_used = np.append(self._last_used, np.full(count, self._solves))
        self._count += count

    def _delete(self, unused: Mask) -> None:
        basic = np.array(
            [status.name == "kBasic" for status in self._highs.getBasis().row_status], dtype=bool
        )
        gone = unused & basic & (self._numbers >= self._permanent)
        self._highs.deleteRows(int(gone.sum()), np.flatnonzero(gone))
        self._numbers, self._last_used = self._numbers[~gone], self._last_used[~gone]
