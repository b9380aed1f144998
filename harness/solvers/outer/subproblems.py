"""The conic problem at fixed integers, which gives a solution and the cuts that rule out a better one.

Work is counted in seconds that are estimated from sizes and iterations. No clock is read, so a solve takes
the same path on a slower machine.
"""

import heapq
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, Mask
from harness.cones import Semidefinite
from harness.model import Problem
from harness.reductions.fixing import restriction
from harness.solvers.clarabel import Clarabel
from harness.solvers.conic import SolveStatus, relaxation_program
from harness.validity.claims import rounded

#: Subproblems that only look for solutions may take this share of the tree's work.
_SHARE = 0.1
#: A subproblem's cost for being set up, and for each non-zero there and in each iteration.
_SET_UP_SECONDS, _NONZERO_SECONDS = 2e-3, 3e-7
#: Low estimates of a tree's cost: for its presolve, a node, a simplex iteration, and each row in that.
_PRESOLVE_SECONDS, _NODE_SECONDS, _ITERATION_SECONDS, _ROW_SECONDS = 0.3, 3e-4, 1e-5, 2e-8
#: A solve that needs more iterations seldom ends well.
_MOST_ITERATIONS = 60
#: So many assignments wait for their turn.
_MOST_WAITING = 20


class Outcome(NamedTuple):
    #: The optimum by the solver's word, if there is one.
    x: Floats | None
    #: Of the rows of G: the optimal ones, or a ray that shows infeasibility.
    multipliers: Floats


class Subproblems:
    """Only a point's integers matter here. Each assignment is solved once."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._optima: dict[bytes, float | None] = {}
        self._waiting: list[tuple[float, bytes]] = []
        self._work = 0.0

    def are_affordable(self, nodes: int, iterations: int, rows: int) -> bool:
        """Whether another is within the share of a tree with this much behind it."""
        simplex = iterations * (_ITERATION_SECONDS + _ROW_SECONDS * rows)
        return self._work <= _SHARE * (_PRESOLVE_SECONDS + _NODE_SECONDS * nodes + simplex)

    def is_new(self, x: Floats) -> bool:
        return self._key(x) not in self._optima

    def optimum(self, x: Floats) -> float | None:
        """The value that its subproblem gave, if that has been solved and has one."""
        return self._optima.get(self._key(x))

    def forget_optimum(self, x: Floats) -> None:
        """For an optimum that has turned out not to be feasible."""
        self._optima[self._key(x)] = None

    def keep_for_later(self, x: Floats, estimate: float) -> None:
        if self.is_new(x):
            self._waiting = heapq.nsmallest(_MOST_WAITING, {*self._waiting, (estimate, self._key(x))})

    def next_waiting(self, cutoff: float) -> Floats | None:
        """The new assignment with the best estimate, if that is under the cutoff."""
        while self._waiting:
            estimate, key = self._waiting.pop(0)
            if estimate < cutoff and key not in self._optima:
                x = np.zeros(self._problem.n)
                x[self._problem.integer] = np.frombuffer(key)
                return x
        return None

    def relaxation(self) -> Outcome:
        """With nothing fixed. Its multipliers' cuts give the first LP the relaxation's bound."""
        n = self._problem.n
        return self._solved(np.zeros(n, dtype=bool), np.zeros(n))[0]

    def solve(self, x: Floats) -> Outcome:
        problem = self._problem
        outcome, work = self._solved(problem.integer, rounded(problem, x))
        self._work += work
        self._optima[self._key(x)] = None if outcome.x is None else float(problem.c @ outcome.x + problem.c0)
        return outcome

    def _key(self, x: Floats) -> bytes:
        return (np.rint(x[self._problem.integer]) + 0.0).tobytes()

    def _solved(self, fixed: Mask, point: Floats) -> tuple[Outcome, float]:
        whole = self._problem
        multipliers = np.zeros(len(whole.h))
        work = _SET_UP_SECONDS + _NONZERO_SECONDS * whole.rows.nnz
        rest = restriction(whole, fixed, point)
        if not rest.problem.n:
            return Outcome(rest.point, multipliers), work
        solution = Clarabel(max_iter=_MOST_ITERATIONS).solve(relaxation_program(rest.problem))
        dense = sum(cone.dim**2 for cone in rest.problem.cones if isinstance(cone, Semidefinite))
        work += _NONZERO_SECONDS * (rest.problem.rows.nnz + dense) * solution.iterations
        if solution.y is None or not np.isfinite(solution.y).all():
            return Outcome(None, multipliers), work
        multipliers[rest.rows] = solution.y[len(rest.problem.e) :]
        if solution.status is SolveStatus.INFEASIBLE and multipliers.any():
            multipliers /= abs(multipliers).max()
        if not solution.status.solved:
            return Outcome(None, multipliers), work
        return Outcome(rest.completed(solution.w), multipliers), work
