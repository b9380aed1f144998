"""Giving an attempt the problem in a form that a solver gets right: centred, rescaled, with small big-Ms."""

import math
import time
from dataclasses import replace

import numpy as np

from harness.model.magnitudes import BIG_M
from harness.model.tolerances import Tolerances
from harness.solvers.branch_and_cut import SolverAnswer
from harness.solvers.continuous.relaxation import seems_unbounded
from harness.solvers.integer.attempt import Attempt, AttemptResult, first_try_seconds, solve_scaled
from harness.solvers.integer.big_m import (
    branches,
    largest_switch,
    leaking_variable,
    with_small_big_ms,
    without_big_ms,
)
from harness.solvers.integer.solutions import Solutions, largest_big_m
from harness.transforms.centring import Centring
from harness.transforms.scaling import Scaling, fit_scaling, natural_scaling, unscaled

#: Bounds for the big-Ms get at most this share of the time, so that most is left for the solve.
_TIGHTENING_SHARE = 0.3


def run_attempt(
    attempt: Attempt, solutions: Solutions, seconds: float, cutoff: float = math.inf
) -> AttemptResult:
    """Look for points under the cutoff, and offer them to `solutions`."""
    if solutions.best.cancels and not attempt.as_written:
        return _run_centred(attempt, solutions, seconds, cutoff)
    return _run_scaled(attempt, solutions, seconds, cutoff)


def _run_centred(attempt: Attempt, solutions: Solutions, seconds: float, cutoff: float) -> AttemptResult:
    """Solve in variables that are centred at the best solution, so that the objective does not cancel."""
    assert solutions.best.x is not None
    centring = Centring(solutions.problem, solutions.best.x)
    centred = Solutions(natural_scaling(centring.problem))
    centred.offer(centring.apply(solutions.best.x))
    raised = cutoff + centring.error
    result = _run_scaled(attempt, centred, seconds, raised)
    x, polished = (None if y is None else centring.invert(y) for y in (result.answer.x, centred.best.x))
    for point in (x, polished):
        if point is not None:
            solutions.keep(point)
            solutions.offer(point)
    bound = cutoff if result.bound >= raised else result.bound - centring.error
    return result._replace(bound=bound, answer=result.answer._replace(x=x))


def _run_scaled(attempt: Attempt, solutions: Solutions, seconds: float, cutoff: float) -> AttemptResult:
    start = time.perf_counter()
    scaling = solutions.scaling_at_best()
    if attempt.as_written:
        scaling = replace(unscaled(solutions.problem), sizes=scaling.sizes)
    elif largest_big_m(scaling) > BIG_M:
        scaling = with_small_big_ms(scaling, cutoff, start + _TIGHTENING_SHARE * seconds)
    elif not attempt.careful and not solutions.has_huge_values():
        scaling = solutions.scaling
    left = start + seconds - time.perf_counter()
    if largest_big_m(scaling) <= Tolerances.HARMFUL_BIG_M:
        return solve_scaled(attempt, solutions, scaling, left, cutoff)
    if attempt.careful:
        return _branch_on_big_ms(attempt, solutions, scaling, start + seconds, cutoff)
    result = solve_scaled(attempt, solutions, scaling, first_try_seconds(left), cutoff)
    bound = result.bound if largest_big_m(scaling) <= Tolerances.RUINOUS_BIG_M else -math.inf
    return result._replace(bound=bound, had_big_m=True)


def _branch_on_big_ms(
    attempt: Attempt, solutions: Solutions, scaling: Scaling, deadline: float, cutoff: float
) -> AttemptResult:
    """Solve without the ruinous big-M rows. While a point breaks a big-M row, branch on its integer."""
    sizes = scaling.sizes
    ruinous = Tolerances.RUINOUS_BIG_M
    pending = [(scaling.original, -math.inf)]
    bounds: list[float] = []
    answers: list[SolverAnswer] = []
    had_big_m = False
    had_no_solution = solutions.best.x is None
    while pending:
        cutoff = min(cutoff, solutions.best.cutoff)
        left = deadline - time.perf_counter()
        if had_no_solution and solutions.best.x is not None and left > 0:
            # The first solution may let the big-Ms shrink, which saves most of the branching.
            return run_attempt(attempt, solutions, left, cutoff)
        problem, bound = pending.pop()
        if answers and (bound >= cutoff or left <= 0):
            bounds.append(bound)
            continue
        relaxed = fit_scaling(without_big_ms(problem, sizes, ruinous), sizes)
        had_big_m = had_big_m or largest_big_m(relaxed) > Tolerances.HARMFUL_BIG_M
        relaxed = replace(relaxed, objective=scaling.objective)
        j = largest_switch(problem, sizes, ruinous)
        x = None
        # Without those rows the problem may be unbounded, on which a solver can stall.
        if j is None or not seems_unbounded(relaxed):
            seconds = left if j is None else first_try_seconds(left)
            result = solve_scaled(attempt, solutions, relaxed, seconds, cutoff)
            answers.append(result.answer)
            bound = max(result.bound, bound)
            x = result.answer.x
        if x is not None and (leaking := leaking_variable(problem, x, sizes)) is not None:
            j = leaking
        if j is None or bound >= min(cutoff, solutions.best.cutoff):
            bounds.append(bound)
        else:
            value = 0.0 if x is None else float(np.rint(x[j]))
            pending += [(branch, bound) for branch in branches(problem, j, value)]
    whole = answers[-1]._replace(
        status="time_limit" if time.perf_counter() > deadline else answers[-1].status,
        nodes=sum(answer.nodes for answer in answers),
        seconds=sum(answer.seconds for answer in answers),
    )
    return AttemptResult(attempt, min(bounds), whole, had_big_m)
