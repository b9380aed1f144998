"""Evidence for what a master says: its bound, or that no point is left."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats
from harness.clock import OutOfTime, check_time, off_the_clock, stage
from harness.domain.bounds import bound_cuts, propagated_bounds
from harness.engine.outcome import Findings
from harness.model import Cut
from harness.records import RunRecord, Status
from harness.reductions.chain import Chain
from harness.reductions.scaling import Scaling
from harness.relaxation.checked import Relaxation, bound_reaching
from harness.relaxation.evidence import NO_BOUND, Bound, Evidence, proved_bound
from harness.relaxation.polish import polish
from harness.settling.admission import Claim, Numbers, admitted_bound
from harness.settling.below import search_below
from harness.settling.frame import Frame
from harness.solvers.master import Ending, MasterDuals, MasterPoint
from harness.validity.claims import Incumbent, supporting_bound

#: The time for an independent solve: where it is the last resort, and for a solver's own cuts.
_SOLVE_SECONDS, _BASELINE_SECONDS = 30.0, 1.0
#: Slightly smaller multipliers leave a part of each cost over, which absorbs the LP solver's residual.
_SHARES_OF_DUALS = (1.0, 1 - 1e-7, 1 - 2e-6)


class Support(NamedTuple):
    """What backs a master's bound, if anything. `against` is the value of a solution that contradicts it."""

    evidence: Evidence | None
    against: float | None = None


def bound_support(
    scaling: Scaling,
    relaxed: float,
    bound: float,
    x: Floats,
    cut_sets: Sequence[Sequence[Cut]] | None,
    by_duals: Bound = NO_BOUND,
) -> Support:
    """Whether the minimisation with a run's cuts is at least `bound`, which is inf if it has no solution.

    `relaxed` is the relaxation's proved bound and `x` the last point. If the bound `by_duals` falls short,
    the `cut_sets` are tried in turn, of which the last has every cut. They are None for a solver's own cuts,
    which only a solve can check.
    """
    problem = scaling.original
    wanted = supporting_bound(problem, bound, x, relaxed)
    if relaxed >= wanted:
        return Support(Evidence.MULTIPLIERS)
    if by_duals.value >= wanted:
        return Support(by_duals.evidence)
    with_cuts = scaling
    for cuts in cut_sets or ():
        # A master may round the bounds of integer variables by itself.
        with_cuts = scaling.with_cuts(
            [*cuts, *bound_cuts(problem, propagated_bounds(problem), problem.integer)]
        )
        if (proved := bound_reaching(with_cuts, wanted)).evidence:
            return Support(proved.evidence)
    # A master may know more than the relaxation does, as when it probes on integers.
    seconds = _BASELINE_SECONDS if cut_sets is None else _SOLVE_SECONDS
    start = polish(with_cuts.original, x).x
    found, excluded = search_below(with_cuts.original, wanted, seconds, [] if start is None else [start])
    if found.x is not None:
        return Support(None, problem.sign * found.value)
    # That solve is independent of the master's.
    return Support(Evidence.TWO_SOLVES if excluded is Evidence.ONE_SOLVE else excluded)


def bound_by_duals(scaling: Scaling, duals: MasterDuals, cuts: Sequence[Cut], enough: float) -> Bound:
    """The best bound that a master's multipliers prove, or the first that is `enough`."""
    with_cuts = scaling.with_cuts([cuts[number] for number in duals.cuts])
    weights = with_cuts.scaled_weights(np.append(duals.on_rows, duals.on_cuts)) / scaling.objective
    best = NO_BOUND
    for share in _SHARES_OF_DUALS:
        if best.value < enough:
            best = max(best, proved_bound(with_cuts, share * weights, enough))
    return best


def find_evidence(
    record: RunRecord,
    findings: Findings,
    scaling: Scaling,
    relaxation: Relaxation,
    last: MasterPoint | None,
    cut_sets: Sequence[Sequence[Cut]] | None,
) -> None:
    """Back the highest bound, or note what is missing. That of a solver's own cuts may rest on its word."""
    assert relaxation.bound is not None and relaxation.x is not None
    sign = scaling.original.sign
    bound = max((sign * entry.bound for entry in record.trace if entry.bound is not None), default=-math.inf)
    if findings.outcome().status is Status.INTEGER_INFEASIBLE:
        bound = math.inf
    if bound == -math.inf:
        return
    x = last.x if last else relaxation.x
    duals = last.duals() if last and last.duals and bound < math.inf else None
    evidence, against, cut_short, relaxed, by_duals = None, None, "", sign * relaxation.bound, NO_BOUND
    try:
        with stage("checking the bound"):
            if (
                duals
                and cut_sets
                and (wanted := supporting_bound(scaling.original, bound, x, relaxed)) > relaxed
            ):
                by_duals = bound_by_duals(scaling, duals, cut_sets[-1], wanted)
            evidence, against = bound_support(scaling, relaxed, bound, x, cut_sets, by_duals)
            if evidence is None and against is None:
                check_time()
    except OutOfTime as error:
        cut_short = str(error)
    if evidence is None and against is None and cut_sets is None and bound < math.inf:
        with off_the_clock():
            claim = Claim(bound, Numbers(Frame(Chain(scaling.original), scaling, x)))
            evidence = admitted_bound([claim], Incumbent()).evidence
    record.evidence = evidence and str(evidence)
    if evidence is None and cut_short:
        _keep_what_is_proved(record, findings, cut_short, by_duals.value, sign)
    elif evidence is None:
        claimed = "that no solution is left" if bound == math.inf else f"the bound {sign * bound:.10g}"
        reason = (
            "which could not be confirmed" if against is None else f"but there is one of value {against:.10g}"
        )
        findings.missing_evidence = f"the master claims {claimed}, {reason}"


def _keep_what_is_proved(
    record: RunRecord, findings: Findings, reason: str, by_duals: float, sign: float
) -> None:
    """A bound that there was no time to check is no result. The relaxation's is, as is `by_duals`."""
    assert record.relaxation_bound is not None
    proved = max(relaxed := sign * record.relaxation_bound, by_duals)
    source = "what the master's multipliers prove" if proved > relaxed else "the relaxation's"
    findings.ending = Ending(Status.TIME_LIMIT, f"{reason}, so the bound is {source}")
    record.evidence = str(Evidence.MULTIPLIERS)
    for entry in record.trace:
        if entry.bound is None or sign * entry.bound > proved:
            rise = math.inf if entry.bound is None else sign * entry.bound - relaxed
            entry.gap_closed = entry.gap_closed and entry.gap_closed * (proved - relaxed) / rise
            entry.bound = sign * proved
