"""Evidence for what a master says: its bound, or that no point is left."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats
from harness.engine.outcome import Findings
from harness.model import Cut, Problem
from harness.model.bounds import explicit_bounds, propagated_bounds
from harness.model.claims import supporting_bound
from harness.records import RunRecord, Status
from harness.solvers.continuous.polish import polish
from harness.solvers.continuous.relaxation import Relaxation, proves_bound
from harness.solvers.integer.second_opinion import search_below
from harness.transforms.scaling import Scaling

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
        with_cuts = scaling.with_cuts([*cuts, *_rounded_bounds(scaling.original)])
        if proves_bound(with_cuts, wanted):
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


def find_evidence(
    record: RunRecord,
    findings: Findings,
    scaling: Scaling,
    relaxation: Relaxation,
    x: Floats,
    cut_sets: Sequence[Sequence[Cut]] | None,
) -> None:
    """Back the highest bound, or note what is missing. A solver's own cuts need only none against."""
    assert relaxation.bound is not None
    sign = scaling.original.sign
    bound = max((sign * entry.bound for entry in record.trace if entry.bound is not None), default=-math.inf)
    if findings.outcome().status is Status.INTEGER_INFEASIBLE:
        bound = math.inf
    if bound == -math.inf:
        return
    record.evidence, against = bound_evidence(scaling, sign * relaxation.bound, bound, x, cut_sets)
    if record.evidence is None and (against is not None or cut_sets is not None or bound == math.inf):
        claim = "that no solution is left" if bound == math.inf else f"the bound {sign * bound:.10g}"
        reason = (
            "which could not be confirmed" if against is None else f"but there is one of value {against:.10g}"
        )
        findings.missing_evidence = f"the master claims {claim}, {reason}"
