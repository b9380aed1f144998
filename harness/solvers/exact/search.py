"""Branch and bound with nothing taken on trust: points are polished and checked, and can refute bounds."""

import math
import time
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats
from harness.backends import backend_class
from harness.model import Cut
from harness.model.accuracy import is_feasible
from harness.model.permutation import Permutation
from harness.model.scaling import Scaling
from harness.solvers.exact.choice import able_exact_solvers
from harness.solvers.exact.result import ExactResult, Request
from harness.solvers.polish import polish

_SEEDS = 2_000_000_000


class Attempt(NamedTuple):
    """A solver and its settings. A careful one has tighter tolerances, refitted units and another order."""

    solver: str
    careful: bool = False
    presolve: bool = True


def attempts(solvers: list[str]) -> list[Attempt]:
    """Each solver as it comes, then each with care, then each without its presolve."""
    settings = ((False, True), (True, True), (True, False))
    return [Attempt(solver, *setting) for setting in settings for solver in solvers]


@dataclass(frozen=True)
class Claim:
    """A solver's word that no solution's minimisation is under `bound`."""

    attempt: Attempt
    bound: float
    result: ExactResult


class Search:
    """Solves of one problem. It keeps the best checked solution, whose minimisation is `value`."""

    def __init__(self, scaling: Scaling, seed: int = 0) -> None:
        self.problem, self.scaling, self._seed = scaling.original, scaling, seed
        self.x: Floats | None = None
        self.value = math.inf
        self._hint: Floats | None = None

    def offer(self, rough: Floats) -> None:
        """Keep a point, once polished, if it is feasible and the best so far."""
        feasible = self.keep(polish(self.problem, rough))
        self._hint = self.x if feasible else rough

    def keep(self, x: Floats) -> bool:
        """The same without polishing. It tells whether the point is feasible."""
        feasible = is_feasible(self.problem, x)
        if feasible and (value := float(self.problem.c @ x + self.problem.c0)) < self.value:
            self.x, self.value = x, value
        return feasible

    def run(self, attempt: Attempt, seconds: float, cutoff: float = math.inf) -> Claim:
        """One solve, for points under the cutoff."""
        scaling = self.scaling
        if attempt.careful and self._hint is not None:
            scaling = scaling.refitted(self._hint)
        seed = (self._seed + attempt.careful + (not attempt.presolve)) % _SEEDS
        # Without its far rows a problem can be unbounded, so the last resort keeps them.
        given = scaling.near_problem if attempt.presolve else replace(scaling.problem, c0=0.0)
        shuffle = Permutation(given, seed) if attempt.careful else None
        scaled_cutoff = (cutoff - self.problem.c0) / scaling.objective
        request = Request(min(seconds, 1e20), seed, scaled_cutoff, attempt.careful, attempt.presolve)
        result: ExactResult = backend_class("exact solver", attempt.solver).solve(
            shuffle.problem if shuffle else given, request
        )
        if result.x is not None:
            self.offer(scaling.original_point(shuffle.restore_point(result.x) if shuffle else result.x))
        bound = -math.inf
        if result.status == "infeasible":
            bound = cutoff
        elif result.bound is not None:
            bound = min(scaling.original_value(self.problem.sign * result.bound), cutoff)
        return Claim(attempt, bound, result)


class Below(NamedTuple):
    """A checked solution under the value asked for, or the solver that found there to be none, or neither."""

    x: Floats | None = None
    excluded_by: str | None = None


def search_below(scaling: Scaling, value: float, seconds: float) -> Below:
    """Look for a solution whose minimisation is under `value`, which may be inf."""
    search, deadline = Search(scaling), time.perf_counter() + seconds
    for attempt in attempts(able_exact_solvers(scaling.original)):
        if (left := deadline - time.perf_counter()) <= 0:
            break
        claim = search.run(attempt, left, value)
        if claim.result.status in ("unbounded", "infeasible_or_unbounded", "failed") and value < math.inf:
            claim = _any_point_below(search, attempt, value, max(deadline - time.perf_counter(), 1e-3))
        if search.value < value:
            return Below(x=search.x)
        if claim.bound >= value:
            return Below(excluded_by=attempt.solver)
    return Below()


def _any_point_below(search: Search, attempt: Attempt, value: float, seconds: float) -> Claim:
    """An unbounded objective gives no point, so it becomes a row."""
    problem = search.problem
    scaling = search.scaling.with_cuts([Cut.from_dense(-problem.c, problem.c0 - value)])
    feasibility = Search(scaling.with_objective(np.zeros(problem.n)))
    claim = feasibility.run(attempt, seconds)
    if feasibility.x is not None:
        search.keep(feasibility.x)
    return replace(claim, bound=value if claim.bound == math.inf else -math.inf)
