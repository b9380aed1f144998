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
from harness.model.centring import Centring
from harness.model.claims import Incumbent, as_incumbent, rounded
from harness.model.magnitudes import BIG_M, big_m_ratios
from harness.model.permutation import Permutation
from harness.model.ranges import HARMFUL_BIG_M
from harness.model.scaling import Scaling, fit_scaling, natural_scaling, unscaled
from harness.solvers.exact.big_m import (
    branches,
    largest_switch,
    leaking_variable,
    switched_on,
    with_small_big_ms,
    without_big_ms,
)
from harness.solvers.exact.choice import able_exact_solvers
from harness.solvers.exact.result import ExactResult, Request
from harness.solvers.polish import polish
from harness.solvers.relaxation import seems_unbounded

_SEEDS = 2_000_000_000
#: The most of a solve's time that goes into bounds for its big-Ms.
_TIGHTENING_SHARE = 0.3
#: A solver's bound counts for nothing if a big-M is this many times what it limits.
_RUINOUS_BIG_M = 2.0**20
#: CPLEX has no integer beyond 2.1e9, and no solver tells neighbouring ones apart there.
_LARGEST_VALUE = 1e9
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

    def offer_rounding(self, relaxed: Floats | None) -> None:
        """Round the relaxation's optimum. That finds solutions at sizes where no solver looks."""
        if relaxed is not None:
            self._consider(polish(self.problem, relaxed))

    def keep(self, x: Floats) -> None:
        """Keep a point as it is, if it is feasible and the best so far."""
        self._consider(as_incumbent(self.problem, x))

    def has_huge_values(self) -> bool:
        """Whether the best solution is too large for a solver's bound to be believed in the first scaling."""
        return _is_beyond_solvers(self.scaling, self.best.x)

    def has_harmful_big_m(self) -> bool:
        """Whether a big-M is so far beyond the best solution's values that a solver may well err."""
        return _largest_big_m(self._at_best_point()) > HARMFUL_BIG_M

    def run(self, attempt: Attempt, seconds: float, cutoff: float = math.inf) -> Claim:
        """One solve, for points under the cutoff."""
        if self.best.cancels and not attempt.as_written:
            return self._run_centred(attempt, seconds, cutoff)
        return self._run_scaled(attempt, seconds, cutoff)

    def _run_centred(self, attempt: Attempt, seconds: float, cutoff: float) -> Claim:
        """Solve in variables that are centred at the best solution, so that the objective does not cancel."""
        assert self.best.x is not None
        centring = Centring(self.problem, self.best.x)
        centred = Search(natural_scaling(centring.problem), self._seed)
        centred.offer(centring.centre)
        claim = centred._run_scaled(attempt, seconds, cutoff + centring.error)
        x = None if claim.result.x is None else centring.original_point(claim.result.x)
        for point in (x, None if centred.best.x is None else centring.original_point(centred.best.x)):
            if point is not None:
                self.keep(point)
                self.offer(point)
        reached = claim.bound >= cutoff + centring.error
        bound = cutoff if reached else claim.bound - centring.error
        return replace(claim, bound=bound, result=replace(claim.result, x=x))

    def _run_scaled(self, attempt: Attempt, seconds: float, cutoff: float) -> Claim:
        start = time.perf_counter()
        scaling = self._at_best_point()
        if attempt.as_written:
            scaling = replace(unscaled(self.problem), sizes=scaling.sizes)
        elif _largest_big_m(scaling) > BIG_M:
            scaling = with_small_big_ms(scaling, cutoff, start + _TIGHTENING_SHARE * seconds)
        elif not attempt.careful and not self.has_huge_values():
            scaling = self.scaling
        left = max(start + seconds - time.perf_counter(), 1e-3)
        if _largest_big_m(scaling) <= HARMFUL_BIG_M:
            return self._solve(scaling, attempt, left, cutoff)
        if attempt.careful:
            return self._branch_on_big_ms(scaling, attempt, start + seconds, cutoff)
        claim = self._solve(scaling, attempt, first_try_seconds(left), cutoff)
        # Beyond this size, even two solvers that agree are often wrong. They still find solutions.
        bound = claim.bound if _largest_big_m(scaling) <= _RUINOUS_BIG_M else -math.inf
        return replace(claim, bound=bound, had_big_m=True)

    def _consider(self, found: Incumbent) -> None:
        if found.value < self.best.value:
            self.best = found

    def _at_best_point(self) -> Scaling:
        point = self._rough if self.best.x is None else self.best.x
        if point is not None and point is not self._refitted[0]:
            self._refitted = point, self.scaling.refitted(point)
        return self._refitted[1]

    def _solve(self, scaling: Scaling, attempt: Attempt, seconds: float, cutoff: float) -> Claim:
        raised = cutoff + self.best.solver_error(scaling.objective)
        result, bound = self._call_solver(scaling, attempt, seconds, raised), -math.inf
        if result.status in ("unbounded", "infeasible_or_unbounded", "failed") and cutoff < math.inf:
            # An objective that may be unbounded gives no point, so it becomes a row.
            under_cutoff = scaling.with_cuts([Cut.from_dense(-self.problem.c, self.problem.c0 - raised)])
            feasibility = under_cutoff.with_objective(np.zeros(self.problem.n))
            left = max(seconds - result.seconds, 1e-3)
            result = replace(self._call_solver(feasibility, attempt, left, math.inf), bound=None)
        if result.x is not None:
            self.offer(result.x)
        if result.status == "infeasible":
            bound = cutoff
        elif result.bound is not None:
            bound = scaling.original_value(self.problem.sign * result.bound)
            bound = min(bound - self.best.solver_error(scaling.objective), cutoff)
        if any(_is_beyond_solvers(scaling, x) for x in (result.x, self.best.x)):
            bound = -math.inf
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

    def _branch_on_big_ms(self, scaling: Scaling, attempt: Attempt, deadline: float, cutoff: float) -> Claim:
        """Solve without the ruinous big-M rows. While a point breaks a big-M row, branch on its integer."""
        sizes, pending = scaling.sizes, [(scaling.original, -math.inf)]
        bounds, results, had_big_m = list[float](), list[ExactResult](), False
        had_no_solution = self.best.x is None
        while pending:
            if had_no_solution and self.best.x is not None and time.perf_counter() < deadline:
                # The first solution may let the big-Ms shrink, which saves most of the branching.
                return self.run(attempt, deadline - time.perf_counter(), min(cutoff, self.best.cutoff))
            problem, inherited = pending.pop()
            cutoff, left = min(cutoff, self.best.cutoff), deadline - time.perf_counter()
            if inherited >= cutoff or (left <= 0 and results):
                bounds.append(inherited)
                continue
            relaxed = fit_scaling(without_big_ms(problem, sizes, _RUINOUS_BIG_M), sizes)
            had_big_m = had_big_m or _largest_big_m(relaxed) > HARMFUL_BIG_M
            relaxed = replace(relaxed, objective=scaling.objective)
            j, bound, x = largest_switch(problem, sizes, _RUINOUS_BIG_M), inherited, None
            # Without those rows the problem may be unbounded, on which a solver can stall.
            if j is None or not seems_unbounded(relaxed):
                seconds = max(left if j is None else first_try_seconds(left), 1e-3)
                claim = self._solve(relaxed, attempt, seconds, cutoff)
                results.append(claim.result)
                bound, x = max(claim.bound, inherited), claim.result.x
            if x is not None and (leaking := leaking_variable(problem, x, sizes)) is not None:
                j = leaking
            if j is None or bound >= min(cutoff, self.best.cutoff):
                bounds.append(bound)
            else:
                value = 0.0 if x is None else float(np.rint(x[j]))
                pending += [(branch, bound) for branch in branches(problem, j, value)]
        status = "time_limit" if time.perf_counter() > deadline else results[-1].status
        nodes, seconds = sum(r.nodes for r in results), sum(r.seconds for r in results)
        result = replace(results[-1], status=status, nodes=nodes, seconds=seconds)
        return Claim(attempt, min(bounds), result, had_big_m)


def _is_beyond_solvers(scaling: Scaling, x: Floats | None) -> bool:
    """Whether the point has a value so large that a solver may have stopped at its own infinity."""
    return x is not None and bool((abs(scaling.scaled_point(x)) > _LARGEST_VALUE).any())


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
