"""Branch and bound with nothing taken on trust: points are polished and checked, and can refute bounds."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats
from harness.backends import backend_class
from harness.model import Cut
from harness.model.claims import Incumbent, as_incumbent, rounded
from harness.model.magnitudes import BIG_M, big_m_ratios
from harness.model.permutation import Permutation
from harness.model.ranges import HARMFUL_BIG_M
from harness.model.scaling import Scaling, fit_scaling, unscaled
from harness.solvers.exact.big_m import branches, leaking_variable, switched_on, with_small_big_ms
from harness.solvers.exact.choice import able_exact_solvers
from harness.solvers.exact.result import ExactResult, Request
from harness.solvers.polish import polish

_SEEDS = 2_000_000_000
#: The most of a solve's time that goes into bounds for its big-Ms.
_TIGHTENING_SHARE = 0.3
#: The least time that another solve gets to contradict or confirm the first.
SECOND_OPINION_SECONDS = 1.0


def first_try_seconds(seconds: float) -> float:
    """A solver can stall on a harmful big-M, so without care it gets only a part of the time."""
    return min(seconds, max(SECOND_OPINION_SECONDS, seconds / 10))


class Attempt(NamedTuple):
    """A solver and its settings. A careful one has tighter tolerances, refitted units and another order."""

    solver: str
    careful: bool = False
    presolve: bool = True
    #: The problem's own numbers, with no scaling and no tightening.
    as_written: bool = False


def attempts(solvers: list[str]) -> list[Attempt]:
    """Each solver as it comes, then with care, then on the problem as written, then without its presolve."""
    settings = [{}, {"careful": True}, {"as_written": True}, {"careful": True, "presolve": False}]
    return [Attempt(solver, **setting) for setting in settings for solver in solvers]


@dataclass(frozen=True)
class Claim:
    """A solver's word that no solution's minimisation is under `bound`."""

    attempt: Attempt
    bound: float
    result: ExactResult
    #: Whether what the solver was given had a big-M of a size that makes solvers err.
    had_big_m: bool = False


def believed_bound(claims: Sequence[Claim]) -> float:
    """The best bound of these claims. One on a model with a harmful big-M counts only if a second agrees."""
    bounds = sorted(claim.bound for claim in claims)
    return max([*bounds[:-1], *(claim.bound for claim in claims if not claim.had_big_m)], default=-math.inf)


class Search:
    """Solves of one problem. It keeps the `best` checked solution."""

    def __init__(self, scaling: Scaling, seed: int = 0) -> None:
        self.problem, self.scaling, self._seed = scaling.original, scaling, seed
        self.best = Incumbent()
        self._rough: Floats | None = None
        self._refitted: tuple[Floats | None, Scaling] = (None, scaling)

    def offer(self, rough: Floats) -> None:
        """Keep a solver's point, once polished, if it is feasible and the best so far."""
        self._rough = rough
        self._consider(polish(self.problem, rough))
        # Under a big-M, a binary that a solver takes for 0 may be carrying all of its row's flow.
        if self.problem.c @ rough + self.problem.c0 < self.best.cutoff:
            repaired = switched_on(self.problem, rough)
            if not np.array_equal(repaired, rounded(self.problem, rough)):
                self._consider(polish(self.problem, repaired))

    def keep(self, x: Floats) -> None:
        """The same without polishing."""
        self._consider(as_incumbent(self.problem, x))

    def has_harmful_big_m(self) -> bool:
        """Whether a big-M is so far beyond the best solution's values that a solver may well err."""
        return _largest_big_m(self._at_best_point()) > HARMFUL_BIG_M

    def run(self, attempt: Attempt, seconds: float, cutoff: float = math.inf) -> Claim:
        """One solve, for points under the cutoff."""
        start = time.perf_counter()
        scaling = self._at_best_point()
        if attempt.as_written:
            scaling = replace(unscaled(self.problem), sizes=scaling.sizes)
        elif _largest_big_m(scaling) > BIG_M:
            scaling = with_small_big_ms(scaling, cutoff, start + _TIGHTENING_SHARE * seconds)
        elif not attempt.careful:
            scaling = self.scaling
        left = max(start + seconds - time.perf_counter(), 1e-3)
        if _largest_big_m(scaling) <= HARMFUL_BIG_M:
            return self._solve(scaling, attempt, left, cutoff)
        claim = self._solve(scaling, attempt, left if attempt.careful else first_try_seconds(left), cutoff)
        if attempt.careful:
            claim = self._branch_on_leaks(scaling, claim, start + seconds, cutoff)
        return replace(claim, had_big_m=True)

    def _consider(self, found: Incumbent) -> None:
        if found.value < self.best.value:
            self.best = found

    def _at_best_point(self) -> Scaling:
        point = self._rough if self.best.x is None else self.best.x
        if point is not None and point is not self._refitted[0]:
            self._refitted = point, self.scaling.refitted(point)
        return self._refitted[1]

    def _solve(self, scaling: Scaling, attempt: Attempt, seconds: float, cutoff: float) -> Claim:
        result, bound = self._call_solver(scaling, attempt, seconds, cutoff), -math.inf
        if result.status in ("unbounded", "infeasible_or_unbounded", "failed") and cutoff < math.inf:
            # An objective that may be unbounded gives no point, so it becomes a row.
            under_cutoff = scaling.with_cuts([Cut.from_dense(-self.problem.c, self.problem.c0 - cutoff)])
            feasibility = under_cutoff.with_objective(np.zeros(self.problem.n))
            left = max(seconds - result.seconds, 1e-3)
            result = replace(self._call_solver(feasibility, attempt, left, math.inf), bound=None)
        if result.x is not None:
            self.offer(result.x)
        if result.status == "infeasible":
            bound = cutoff
        elif result.bound is not None:
            bound = min(scaling.original_value(self.problem.sign * result.bound), cutoff)
        return Claim(attempt, bound, result)

    def _call_solver(self, scaling: Scaling, attempt: Attempt, seconds: float, cutoff: float) -> ExactResult:
        """The solver's answer for the scaled problem, with its point in the problem's own units."""
        seed = (self._seed + attempt.careful + (not attempt.presolve)) % _SEEDS
        # Without its far rows a problem can be unbounded, so the last resort keeps them.
        given = scaling.near_problem if attempt.presolve else replace(scaling.problem, c0=0.0)
        shuffle = Permutation(given, seed) if attempt.careful else None
        scaled_cutoff = (cutoff - scaling.original.c0) / scaling.objective
        request = Request(min(seconds, 1e20), seed, scaled_cutoff, attempt.careful, attempt.presolve)
        result: ExactResult = backend_class("exact solver", attempt.solver).solve(
            shuffle.problem if shuffle else given, request
        )
        if result.x is None:
            return result
        return replace(
            result, x=scaling.original_point(shuffle.restore_point(result.x) if shuffle else result.x)
        )

    def _branch_on_leaks(self, scaling: Scaling, root: Claim, deadline: float, cutoff: float) -> Claim:
        """While a solver's optimum leaks through a big-M, fix that integer each way and solve again."""
        pending, bounds, result = [(scaling.original, root)], [], root.result
        while pending:
            problem, claim = pending.pop()
            cutoff, x = min(cutoff, self.best.cutoff), claim.result.x
            is_open = claim.bound < cutoff and time.perf_counter() < deadline
            j = leaking_variable(problem, x, scaling.sizes) if is_open and x is not None else None
            if j is None or x is None:
                bounds.append(claim.bound)
                continue
            for branch in branches(problem, j, float(np.rint(x[j]))):
                units = replace(fit_scaling(branch, scaling.sizes), objective=scaling.objective)
                found = self._solve(units, root.attempt, max(deadline - time.perf_counter(), 1e-3), cutoff)
                pending.append((branch, replace(found, bound=max(found.bound, claim.bound))))
                nodes, seconds = result.nodes + found.result.nodes, result.seconds + found.result.seconds
                result = replace(result, nodes=nodes, seconds=seconds)
        return replace(root, bound=min(bounds), result=result)


def _largest_big_m(scaling: Scaling) -> float:
    return float(big_m_ratios(scaling.original, scaling.sizes).max(initial=0.0))


class Below(NamedTuple):
    """A checked solution under the value asked for, or the solver that found there to be none, or neither."""

    found: Incumbent = Incumbent()
    excluded_by: str | None = None


def search_below(
    scaling: Scaling, value: float, seconds: float, known: Sequence[Floats] = (), first: str | None = None
) -> Below:
    """Look for a solution whose minimisation is under `value`, which may be inf.

    The best of the `known` solutions gives the units, and the solver named `first` is tried first.
    """
    search, deadline, claims = Search(scaling), time.perf_counter() + seconds, []
    for x in known:
        search.keep(x)
    for attempt in attempts(able_exact_solvers(scaling.original, first)):
        if search.best.value < value or (left := deadline - time.perf_counter()) <= 0:
            break
        claims.append(search.run(attempt, left, value))
        if search.best.value >= value and believed_bound(claims) >= value:
            return Below(excluded_by=attempt.solver)
    return Below(search.best) if search.best.value < value else Below()
