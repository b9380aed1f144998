"""One call of a solver on a scaled problem, and how much of its bound is believed."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from harness.model import Cut
from harness.solvers.branch_and_cut import SolverAnswer, SolverSettings
from harness.solvers.integer.solutions import Solutions, is_beyond_solvers
from harness.solvers.registry import backend_class
from harness.transforms.chain import Chain
from harness.transforms.permutation import Permutation
from harness.transforms.scaling import Scaling

#: The least time that another solve gets to contradict or confirm the first.
SECOND_OPINION_SECONDS = 1.0


def first_try_seconds(seconds: float) -> float:
    """A solver can stall on a harmful big-M, so without care it gets only a part of the time."""
    return min(seconds, max(SECOND_OPINION_SECONDS, seconds / 10))


class Attempt(NamedTuple):
    """A solver and its settings. A careful one has tighter tolerances, refitted units and another order."""

    solver: str
    seed: int = 0
    careful: bool = False
    presolve: bool = True
    #: The problem's own numbers, with no scaling and no tightening.
    as_written: bool = False

    @property
    def is_plain(self) -> bool:
        return self == Attempt(self.solver, self.seed)


def attempts(solvers: Sequence[str], seed: int = 0) -> list[Attempt]:
    """Each solver as it comes, then with care, then on the problem as written, then without its presolve."""
    return [
        *(Attempt(solver, seed) for solver in solvers),
        *(Attempt(solver, seed + 1, careful=True) for solver in solvers),
        *(Attempt(solver, seed, as_written=True) for solver in solvers),
        *(Attempt(solver, seed + 2, careful=True, presolve=False) for solver in solvers),
    ]


class AttemptResult(NamedTuple):
    """By the solver's word, no solution is under `bound`. The answer's point is the original problem's."""

    attempt: Attempt
    bound: float
    answer: SolverAnswer
    #: Whether what the solver was given had a big-M of a size that makes solvers err.
    had_big_m: bool = False


def believed_bound(results: Sequence[AttemptResult]) -> float:
    """The best of these bounds. One on a model with a harmful big-M counts only if a second agrees."""
    seconded = sorted(result.bound for result in results)[:-1]
    return max([*seconded, *(result.bound for result in results if not result.had_big_m)], default=-math.inf)


def solve_scaled(
    attempt: Attempt, solutions: Solutions, scaling: Scaling, seconds: float, cutoff: float
) -> AttemptResult:
    """Look for points under the cutoff in this scaling, and offer the best to `solutions`."""
    problem = solutions.problem
    raised = cutoff + solutions.best.solver_error(scaling.objective)
    answer = _call_solver(attempt, scaling, seconds, raised)
    if answer.status in ("unbounded", "infeasible_or_unbounded", "failed") and cutoff < math.inf:
        # An objective that may be unbounded gives no point, so it becomes a row.
        under_cutoff = scaling.with_cuts([Cut.from_dense(-problem.c, problem.c0 - raised)])
        feasibility = under_cutoff.with_objective(np.zeros(problem.n))
        answer = _call_solver(attempt, feasibility, seconds - answer.seconds, math.inf)
        answer = answer._replace(bound=-math.inf)
    if answer.x is not None:
        solutions.offer(answer.x)

    if any(is_beyond_solvers(scaling, x) for x in (answer.x, solutions.best.x)):
        bound = -math.inf
    elif answer.status == "infeasible":
        bound = cutoff
    else:
        error = solutions.best.solver_error(scaling.objective)
        bound = min(scaling.original_value(answer.bound) - error, cutoff)
    return AttemptResult(attempt, bound, answer)


def _call_solver(attempt: Attempt, scaling: Scaling, seconds: float, cutoff: float) -> SolverAnswer:
    # Without its far rows a problem can be unbounded, so the last resort keeps them.
    given = scaling.near_problem if attempt.presolve else replace(scaling.problem, c0=0.0)
    steps = Chain(scaling.original, [scaling])
    if attempt.careful:
        steps = steps.then(Permutation(given, attempt.seed))
        given = steps.problem
    scaled_cutoff = (cutoff - scaling.original.c0) / scaling.objective
    settings = SolverSettings(attempt.seed, scaled_cutoff, attempt.careful, attempt.presolve)
    with backend_class("branch and cut", attempt.solver)(given, settings) as solver:
        answer: SolverAnswer = solver.solve(seconds)
    if answer.interrupted:
        raise KeyboardInterrupt
    if answer.status == "inaccurate":
        answer = answer._replace(status="failed", bound=-math.inf)
    return answer if answer.x is None else answer._replace(x=steps.invert(answer.x))
