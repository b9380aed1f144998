"""Testing a reformulation that only its author vouches for."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from harness.arrays import Floats
from harness.audit.feasible_points import PointPool
from harness.clock import now, seconds_since
from harness.errors import PluginError
from harness.model import Cut, Problem
from harness.records import RunRecord, Status
from harness.settling.below import search_below
from harness.settling.choice import able_solvers
from harness.settling.driver import solve_to_optimality
from harness.tree.backend import Conic
from harness.validity.claims import as_incumbent
from harness.verdict import Verdict

#: The share of an audit's budget, on top of it, for each of the solves that test a reformulation.
_SHARE = 0.15
#: A solver that extends a solution may move its values by this share.
_NEAR = 1e-7

#: Takes a solution of the original to the reformulation. It gives None if it could not tell how.
Extend = Callable[[Floats], Floats | None]


class WrongReformulation(PluginError):
    """Its certificate is wrong, or a checked point shows that it does not keep a solution and its value."""


def audit_reformulation(
    original: Problem, reformulated: Problem, extend: Extend, record: RunRecord, ended: Status, seconds: float
) -> None:
    """Confirm the record's `formulation_verdict` if the time allows, or raise WrongReformulation."""
    if record.formulation_verdict is not Verdict.UNCONFIRMED or seconds <= 0:
        return
    bounds = [original.sign * entry.bound for entry in record.trace if entry.bound is not None]
    bound = math.inf if ended.is_infeasible else max(bounds, default=-math.inf)
    Conic.warm_up()  # Compiling must not use up the budget.
    start = now()
    try:
        record.formulation_verdict = _verdict(original, reformulated, extend, bound, _SHARE * seconds)
    finally:
        record.audit_seconds += seconds_since(start)


def _verdict(
    original: Problem, reformulated: Problem, extend: Extend, bound: float, seconds: float
) -> Verdict:
    """It is confirmed if feasible points and an optimum extend, and it has no better solution of its own."""
    if not able_solvers(original):
        return Verdict.UNCONFIRMED
    pool = PointPool(original)
    pool.fill(now() + seconds)
    extensions = [extend(x) for x in pool.points]
    solved = solve_to_optimality(original, seconds, confirm=False, known=pool.points)
    best = as_incumbent(original, solved.x)
    extensions += [] if best.x is None else [extend(best.x)]
    extended = [x for x in extensions if x is not None]

    value = original.sign * best.value
    if best.refutes(bound - best.margin):
        raise WrongReformulation(f"on the reformulation, the bound passes a solution of value {value:.10g}")
    if solved.status not in ("optimal", "infeasible") or len(extended) < len(extensions):
        return Verdict.UNCONFIRMED

    # By its own rows alone, since the user's model would reject the very points that are looked for.
    alone = replace(reformulated, source=None)
    better, excluded = search_below(alone, best.cutoff - best.margin, seconds, extended)
    if better.x is not None:
        known = "is infeasible" if best.x is None else f"has the optimum {value:.10g}"
        found = original.sign * better.value
        raise WrongReformulation(
            f"the reformulation has a solution of value {found:.10g}, but the problem {known}"
        )
    return Verdict.CONFIRMED if excluded else Verdict.UNCONFIRMED


def extension_by_solver(original: Problem, reformulated: Problem, seconds: float) -> Extend:
    """For a stored run, whose plugin is gone: a solver sets the variables that the reformulation added."""

    def extend(x: Floats) -> Floats | None:
        near = [
            Cut(np.array([j]), np.array([sign]), sign * value - _NEAR * abs(value))
            for j, value in enumerate(x.tolist())
            for sign in (1.0, -1.0)
        ]
        solved = solve_to_optimality(reformulated.with_cuts(near), _SHARE * seconds)
        if solved.status == "infeasible":
            raise WrongReformulation("the reformulation does not extend a known solution to a feasible point")
        if solved.status != "optimal" or solved.bound is None:
            return None
        if as_incumbent(original, x).refutes(original.sign * solved.bound):
            raise WrongReformulation("the reformulation changes the objective value of a known solution")
        return solved.x

    return extend
