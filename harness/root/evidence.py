"""Evidence for what a master says: its bound, that no point is left, or that its point is a solution."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats
from harness.model import Cut, Problem
from harness.model.bounds import explicit_bounds, propagated_bounds
from harness.model.claims import Incumbent, supporting_bound
from harness.model.scaling import Scaling
from harness.records import RunRecord, Status
from harness.solvers.exact.search import search_below
from harness.solvers.polish import polish
from harness.solvers.relaxation import Relaxation, proves_bound

#: The time for an independent solve: where it is the last resort, and for a solver's own cuts.
_SOLVE_SECONDS, _BASELINE_SECONDS = 30.0, 1.0

MULTIPLIERS, INDEPENDENT_SOLVE = "multipliers", "independent solve"


class Evidence(NamedTuple):
    """What backs a bound, if anything. `against` is the value of a solution that contradicts it."""

    kind: str | None
    against: float | None = None


def bound_evidence(
    scaling: Scaling, relaxed: float, bound: float, x: Floats, cut_sets: Sequence[Sequence[Cut]] | None
) -> Evidence:
    """Whether the minimisation with a run's cuts is at least `bound`, which is inf if it has no solution.

    `relaxed` is the relaxation's proved bound and `x` the last point. `cut_sets` are tried in turn, and the
    last has every cut. It is None for a solver's own cuts, which only a solve can check.
    """
    wanted = supporting_bound(scaling.original, bound, x, relaxed)
    if relaxed >= wanted:
        return Evidence(MULTIPLIERS)
    with_cuts = scaling
    for cuts in cut_sets or ():
        if proves_bound(with_cuts := scaling.with_cuts([*cuts, *_rounded_bounds(scaling.original)]), wanted):
            return Evidence(MULTIPLIERS)
    # A master may know more than the relaxation does, as when it probes on integers.
    seconds = _BASELINE_SECONDS if cut_sets is None else _SOLVE_SECONDS
    start = polish(with_cuts.original, x).x
    found, excluded_by = search_below(with_cuts, wanted, seconds, [] if start is None else [start])
    if found.x is not None:
        return Evidence(None, scaling.original.sign * found.value)
    return Evidence(INDEPENDENT_SOLVE if excluded_by else None)


def _rounded_bounds(problem: Problem) -> list[Cut]:
    """The bounds of integer variables that propagation tightens, which a master may find by itself."""
    cuts = []
    for sign, stated, found in zip(
        (1.0, -1.0), explicit_bounds(problem), propagated_bounds(problem), strict=True
    ):
        tighter = np.flatnonzero(problem.integer & (sign * found > sign * stated))
        cuts += [Cut(np.array([j]), np.array([sign]), sign * found[j]) for j in tighter]
    return cuts


class IntegerPoints:
    """Checks a master's integer points in the user's model, and keeps the `best` solution among them."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.best = Incumbent()
        #: Undoes any shuffle of the variables. Those that a reformulation added then come last.
        self.restore: Callable[[Floats], Floats] = lambda x: x

    def is_optimal(self, point: Floats, bound: float) -> bool:
        """Whether the point polishes to a solution that meets the master's bound."""
        found = polish(self._problem, self.restore(point)[: self._problem.n])
        if found.value < self.best.value:
            self.best = found
        return self.best.x is not None and self.best.meets(bound)


def require_evidence(
    record: RunRecord,
    scaling: Scaling,
    relaxation: Relaxation,
    x: Floats,
    cut_sets: Sequence[Sequence[Cut]] | None,
) -> None:
    """Fail the run unless its highest bound has evidence. A solver's own cuts need only none against."""
    assert relaxation.bound is not None
    sign = scaling.original.sign
    bound = max((sign * entry.bound for entry in record.trace if entry.bound is not None), default=-math.inf)
    if record.status is Status.INTEGER_INFEASIBLE:
        bound = math.inf
    if bound == -math.inf or any(entry.invalid_cuts for entry in record.trace):
        return
    record.evidence, against = bound_evidence(scaling, sign * relaxation.bound, bound, x, cut_sets)
    if record.evidence is None and (against is not None or cut_sets is not None or bound == math.inf):
        claim = "that no solution is left" if bound == math.inf else f"the bound {sign * bound:.10g}"
        reason = (
            "which could not be confirmed" if against is None else f"but there is one of value {against:.10g}"
        )
        withdraw_bounds(record, f"the master claims {claim}, {reason}")


def withdraw_bounds(record: RunRecord, message: str) -> None:
    """Fail the run. Its bounds go too, so that none is taken for a result."""
    record.status, record.message, record.evidence = Status.NUMERICAL_FAILURE, message, None
    for entry in record.trace:
        entry.bound = entry.gap_closed = None
