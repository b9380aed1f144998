"""The LP of a search tree's nodes: an outer approximation in HiGHS that grows where a node needs it."""

import time
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from harness.arrays import (
    Floats,
    Indices,
    Mask,
    Matrix,
    canonical,
    row_scales,
    split_rows,
    stack_rows,
    stacked,
)
from harness.model import Problem
from harness.model.bounds import Box
from harness.solvers.highs.model import HighsBasis, HighsLp

_OPTIONS: dict[str, str | float] = {
    "presolve": "off",
    "dual_feasibility_tolerance": 1e-9,
    "simplex_dual_edge_weight_strategy": 1,
    "simplex_iteration_limit": 20_000,
}
#: In choosing among cuts: the violation at which one joins, the most at once, and the most passes.
_VIOLATED, _MOST_AT_ONCE, _MOST_PASSES = 1e-5, 50, 30
#: A ray of size one that leaves a cone by less is taken to stay in it.
_RAY_VIOLATED = 1e-9
#: HiGHS's own feasibility tolerance.
_INFEASIBLE = 1e-7
#: A tangent leaves when it has had no multiplier in this many solves.
_MAX_AGE = 100


@dataclass(eq=False)
class LpRow:
    """These multiples of the problem's `rows`: an equation, a linear inequality, or a K* row."""

    index: Indices
    values: Floats
    is_equation: bool = False


class Duals(NamedTuple):
    """Multipliers on an array of `LpRow`s, which may have left the LP since."""

    rows: NDArray[np.object_]
    values: Floats


NO_DUALS = Duals(np.zeros(0, dtype=object), np.zeros(0))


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
        self._box = box
        self._lp = HighsLp(problem.c, *box, _OPTIONS)
        self._lp.add_rows(problem.E, problem.e, problem.e)
        self._rows_of_g = Matrix(sparse.eye_array(len(problem.h)))
        #: The present rows, and their numbers among all that it has ever had. The equations come first.
        self._count = len(problem.e)
        equations = (LpRow(np.array([row]), np.ones(1), True) for row in range(self._count))
        self.rows = np.fromiter(equations, dtype=object)
        self._numbers = np.arange(self._count)
        self._last_used = np.zeros(self._count)
        self._solves = 0
        self._add(stacked(self._rows_of_g[rows], problem.cones_initial_cuts))
        self._permanent = self._count

    def keep_binding(self, candidates: Indices) -> int:
        """Of these rows of G, keep those that hold the root's bound up. Returns their non-zeros."""
        rows = self._problem.G[candidates]
        sides = -self._problem.h[candidates]
        sizes = row_scales(rows)
        before = self._lp.nonzeros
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
        return self._lp.nonzeros - before

    def solve(self, box: Box, start: Basis | None = None) -> NodeAnswer | None:
        """From that basis, or else the last. None if HiGHS has no answer by the deadline."""
        if (box.lower > box.upper).any():
            return NodeAnswer(np.inf, None, NO_DUALS)
        lp = self._lp
        changed = np.flatnonzero((box.lower != self._box.lower) | (box.upper != self._box.upper))
        lp.set_bounds(changed, box.lower[changed], box.upper[changed])
        self._box = box
        self._solves += 1
        if start is not None and start.rows is self._numbers:
            lp.set_basis(start.statuses)
        elif start is not None:
            lp.set_earlier_basis(start.statuses, np.isin(start.rows, self._numbers))
        failures = 0
        for _ in range(_MOST_PASSES):
            if failures == 2 or time.perf_counter() >= self._deadline:
                break
            status = lp.run(self._deadline)
            if status == "kOptimal":
                x, duals = lp.point_and_duals()
                return NodeAnswer(lp.objective, x, self._duals(duals), Basis(lp.basis(), self._numbers))
            if status == "kInfeasible" and (ray := lp.dual_ray()) is not None:
                return NodeAnswer(np.inf, None, self._duals(ray))
            if not (status.startswith("kUnbounded") and self._cut_off_the_ray()):
                failures += 1
                lp.forget_basis()
        return self._contradiction() if failures == 2 else None

    def _contradiction(self) -> NodeAnswer | None:
        """HiGHS may give up on an infeasible LP. The least violation of its rows has the same proof."""
        problem, sources = self._problem, self._sources(self.rows)
        is_equation = np.arange(len(self.rows)) < len(problem.e)
        lower, upper = self._box
        costs = np.append(np.zeros(problem.n), 1.0)
        lp = HighsLp(costs, np.append(lower, 0.0), np.append(upper, np.inf), _OPTIONS)
        rows = sparse.hstack([sources @ problem.rows, Matrix(1.0 * ~is_equation[:, None])], format="csr")
        sides = sources @ problem.rows_rhs
        lp.add_rows(Matrix(rows), sides, np.where(is_equation, sides, np.inf))
        if lp.run(self._deadline) != "kOptimal" or lp.objective <= _INFEASIBLE:
            return None
        return NodeAnswer(np.inf, None, self._duals(lp.point_and_duals()[1]))

    def _cut_off_the_ray(self) -> bool:
        """Add tangents for the cones that an unbounded direction leaves, and tell whether there was any."""
        if (ray := self._lp.primal_ray()) is None or not ray.any():
            return False
        new = self._problem.cones.tangents(self._problem.G @ (ray / abs(ray).max()), _RAY_VIOLATED)
        self._add(new)
        return bool(new.shape[0])

    def refine(self, x: Floats, threshold: float) -> bool:
        """Add a tangent for each cone that the last optimum violates, and tell whether there was any."""
        cones = self._problem.cones
        if not cones.nonlinear_groups or cones.violation(slacks := self._problem.slacks(x)) <= threshold:
            return False
        old = self._last_used < self._solves - _MAX_AGE
        # Deleting rows costs a factorization, so it waits for many.
        if (old & (self._numbers >= self._permanent)).sum() > len(old) / 8:
            self._delete(old)
        self._add(new := cones.tangents(slacks, threshold))
        return bool(new.shape[0])

    def weights(self, duals: list[Duals]) -> tuple[Matrix, Matrix]:
        """Each set of multipliers as a row of weights on E, and one on G."""
        places: dict[LpRow, int] = {}
        columns = [
            np.array([places.setdefault(row, len(places)) for row in d.rows], dtype=int) for d in duals
        ]
        matrix = stack_rows(columns, [d.values for d in duals], len(places))
        is_equation = np.array([row.is_equation for row in places], dtype=bool)
        matrix.data = np.where(is_equation[matrix.indices], matrix.data, np.maximum(matrix.data, 0.0))
        problem = self._problem
        weights = canonical(matrix @ self._sources(places))
        return weights[:, : len(problem.e)], weights[:, len(problem.e) :]

    def _sources(self, rows: Collection[LpRow]) -> Matrix:
        """Each of the LP's rows as multiples of the problem's."""
        return stack_rows([r.index for r in rows], [r.values for r in rows], len(self._problem.rows_rhs))

    def _duals(self, values: Floats) -> Duals:
        used = np.flatnonzero(values)
        self._last_used[used] = self._solves
        return Duals(self.rows[used], values[used])

    def _add(self, multipliers: Matrix) -> None:
        count = multipliers.shape[0]
        self._lp.add_rows(Matrix(multipliers @ self._problem.G), -(multipliers @ self._problem.h))
        new = (LpRow(len(self._problem.e) + index, values) for index, values in split_rows(multipliers))
        self.rows = np.append(self.rows, np.fromiter(new, dtype=object))
        self._numbers = np.append(self._numbers, self._count + np.arange(count))
        self._last_used = np.append(self._last_used, np.full(count, self._solves))
        self._count += count

    def _delete(self, unused: Mask) -> None:
        gone = unused & self._lp.basic_rows() & (self._numbers >= self._permanent)
        self._lp.delete_rows(np.flatnonzero(gone))
        self.rows = self.rows[~gone]
        self._numbers = self._numbers[~gone]
        self._last_used = self._last_used[~gone]
