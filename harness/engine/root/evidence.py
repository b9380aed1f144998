"""Evidence for what a master says: its bound, or that no point is left."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats
from harness.clock import OutOfTime, check_time, stage
from harness.engine.outcome import Findings
from harness.model import Cut, Problem
from harness.model.bounds import explicit_bounds, propagated_bounds
from harness.model.claims import supporting_bound
from harness.records import RunRecord, Status
from harness.solvers.continuous.evidence import Prover
from harness.solvers.continuous.polish import polish
from harness.solvers.continuous.relaxation import Relaxation, proves_bound
from harness.solvers.integer.second_opinion import search_below
from harness.solvers.master import Ending, MasterDuals, MasterPoint
from harness.transforms.scaling import Scaling

#: The time for an independent solve: where it is the last resort, and for a solver's own cuts.
_SOLVE_SECONDS, _BASELINE_SECONDS = 30.0, 1.0
#: Slightly smaller multipliers leave a part of each cost over, which absorbs the LP solver's residual.
_SHARES_OF_DUALS = (1.0, 1 - 1e-7, 1 - 2e-6)

MULTIPLIERS, INDEPENDENT_SOLVE = "multipliers", "independent solve"


class Evidence(NamedTuple):
    """What backs a bound, if anything. `against` is the value of a solution that contradicts it."""

    kind: str | None
    against: float | None = None


def bound_evidence(
    scaling: Scaling,
    relaxed: float,
    bound: float,
    x: Floats,
    cut_sets: Sequence[Sequence[Cut]] | None,
    duals: MasterDuals | None = None,
) -> Evidence:
    """Whether the minimisation with a run's cuts is at least `bound`, which is inf if it has no solution.

    `relaxed` is the relaxation's proved bound and `x` the last point. The master's `duals` are tried first,
    and then the `cut_sets` in turn, of which the last has every cut. They are None for a solver's own cuts,
    which only a solve can check.
    """
    wanted = supporting_bound(scaling.original, bound, x, relaxed)
    if relaxed >= wanted or (duals and cut_sets and _duals_prove(scaling, duals, cut_sets[-1], wanted)):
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


def _duals_prove(scaling: Scaling, duals: MasterDuals, cuts: Sequence[Cut], value: float) -> bool:
    with_cuts = scaling.with_cuts([cuts[number] for number in duals.cuts])
    weights = with_cuts.scaled_weights(np.append(duals.on_rows, duals.on_cuts)) / scaling.objective
    wanted = (value - scaling.original.c0) / scaling.objective
    prover = Prover(with_cuts)
    return any(prover.bound(share * weights, wanted) >= wanted for share in _SHARES_OF_DUALS)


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
    last: MasterPoint | None,
    cut_sets: Sequence[Sequence[Cut]] | None,
) -> None:
    """Back the highest bound, or note what is missing. A solver's own cuts need only none against."""
    assert relaxation.bound is not None and relaxation.x is not None
    sign = scaling.original.sign
    bound = max((sign * entry.bound for entry in record.trace if entry.bound is not None), default=-math.inf)
    if findings.outcome().status is Status.INTEGER_INFEASIBLE:
        bound = math.inf
    if bound == -math.inf:
        return
    x = last.x if last else relaxation.x
    duals = last.duals() if last and last.duals and bound < math.inf else None
    try:
        with stage("checking the bound"):
            record.evidence, against = bound_evidence(
                scaling, sign * relaxation.bound, bound, x, cut_sets, duals
            )
            if record.evidence is None and against is None:
                check_time()
    except OutOfTime as error:
        if cut_sets is not None or bound == math.inf:
            _keep_only_the_relaxation(record, findings, str(error))
        return
    if record.evidence is None and (against is not None or cut_sets is not None or bound == math.inf):
        claim = "that no solution is left" if bound == math.inf else f"the bound {sign * bound:.10g}"
        reason = (
            "which could not be confirmed" if against is None else f"but there is one of value {against:.10g}"
        )
        findings.missing_evidence = f"the master claims {claim}, {reason}"


def _keep_only_the_relaxation(record: RunRecord, findings: Findings, reason: str) -> None:
    """A bound that there was no time to check is no result, but the relaxation's is proved."""
    findings.ending = Ending(Status.TIME_LIMIT, f"{reason}, so the bound is the relaxation's")
    record.evidence = MULTIPLIERS
    for entry in record.trace:
        entry.bound = record.relaxation_bound
        entry.gap_closed = entry.gap_closed and 0.0
