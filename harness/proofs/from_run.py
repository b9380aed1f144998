"""From a run to its proof, checked."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from typing import NamedTuple

from gmpy2 import mpq
from threadpoolctl import threadpool_limits

from harness.checker.proof import FILES, Proved, check_texts
from harness.checker.reductions import REDUCTIONS
from harness.checker.vipr import ProofError
from harness.clock import now, seconds_since
from harness.model import Cut
from harness.proofs.derived_cuts import Deriver
from harness.proofs.exact_reductions import ExactReductions
from harness.proofs.final import FinalLp
from harness.proofs.ledger import Finished, Ledger
from harness.proofs.proof_steps import ONE, Step, UnprovableError, below
from harness.records import ProofRecord, RunRecord, Status
from harness.reductions.scaling import Scaling, natural_scaling

#: By how much the scaled rows must be missed before an exact contradiction is worth trying.
_CONTRADICTION = 1e-6
_INFEASIBLE = (Status.INTEGER_INFEASIBLE, Status.RELAXATION_INFEASIBLE)


class Proof(NamedTuple):
    """What a run's record keeps, and the texts of the files by name, if anything was proved."""

    record: ProofRecord
    texts: dict[str, str]


def obstacle(run: RunRecord) -> str:
    """Why the run has nothing that could be proved, if that is so."""
    if not run.counts_cuts:
        return "a solver's own cuts cannot be seen"
    return "" if run.status.finished and claims(run) else f"the run ended as {run.status}"


def prove_run(exact: ExactReductions, run: RunRecord, cuts: Sequence[Cut], active: Sequence[Cut]) -> Proof:
    """Prove what can be of a run's last bound, or that there is no solution.

    Its cuts are for `exact.problem`. No more is claimed than its own bound, although the cones may give more.
    """
    start, record = now(), ProofRecord()
    scaling, texts = natural_scaling(exact.problem.read_only()), {}
    with threadpool_limits(1):
        deriver = Deriver(exact.instance, scaling.original, scaling.sizes, cuts)
        with closing(deriver.ledger):
            last = root_step(deriver, scaling, run, cuts, active)
            if finished := finish(deriver, last, record):
                files = {
                    FILES[0]: finished.vipr(),
                    FILES[1]: finished.multipliers(),
                    REDUCTIONS: exact.lines(),
                }
                texts = {name: "\n".join([*lines, ""]) for name, lines in files.items() if lines}
    record.seconds = seconds_since(start)
    if texts:
        record_check(record, run, sum(map(len, texts.values())), lambda: check_texts(exact.given, texts))
    return Proof(record, texts if record.holds else {})


def claims(run: RunRecord) -> list[float | None]:
    """What a run has to be proved, the stronger first: None if there is no solution, and its last bound."""
    bounds = [entry.bound for entry in run.trace if entry.bound is not None]
    return [None] * (run.status in _INFEASIBLE) + bounds[-1:]


def root_step(
    deriver: Deriver, scaling: Scaling, run: RunRecord, cuts: Sequence[Cut], active: Sequence[Cut]
) -> Step | None:
    """The first of the run's claims that can be derived."""
    for goal in claims(run):
        lp = FinalLp(deriver, scaling, cuts, infeasibility=goal is None)
        lp.start_with(cuts if goal is None else active)
        with suppress(UnprovableError):
            if goal is None:
                return _contradiction(deriver.ledger, lp)
            return _bound(deriver.ledger, lp, mpq(scaling.original.sign * goal))
    return None


def finish(deriver: Deriver, last: Step | None, record: ProofRecord) -> Finished | None:
    """The proof of the last step, if there is one. The record gets the counts of its cuts."""
    record.unproved_cuts = len(deriver.left_out)
    if last is None:
        record.message = "no multipliers could be made exactly feasible"
        return None
    finished = Finished(deriver.ledger, last)
    record.cuts = sum(bool(finished.needed[step.number]) for step in deriver.derived.values())
    return finished


def record_check(
    record: ProofRecord, run: RunRecord, size: int, check: Callable[[], Proved]
) -> Proved | None:
    """Run the checker, and keep what it accepts."""
    start, sign = now(), 1 if run.sense == "min" else -1
    try:
        proved = check()
    except ProofError as error:
        record.message = f"the checker refused the proof: {error}"
        return None
    record.check_seconds, record.size = seconds_since(start), size
    record.premises, record.steps, record.infeasible = proved.premises, proved.steps, proved.bound is None
    if proved.bound is not None:
        record.bound = sign * float(below(sign * proved.bound)) + 0.0
        record.gap_closed = _gap_closed(run, record.bound)
    if proved.objective is not None:
        record.objective = -sign * float(below(-sign * proved.objective)) + 0.0
    return proved


def _bound(ledger: Ledger, lp: FinalLp, goal: mpq) -> Step:
    wanted = goal - ledger.constant
    weights, reached = lp.proof(ledger.objective, float(wanted))
    return ledger.derived(ledger.objective, min(wanted, below(reached)), weights)


def _contradiction(ledger: Ledger, lp: FinalLp) -> Step:
    weights, reached = lp.proof({}, _CONTRADICTION)
    if reached <= 0:
        raise UnprovableError
    return ledger.derived({}, ONE, {step: weight / below(reached) for step, weight in weights.items()})


def _gap_closed(run: RunRecord, bound: float) -> float | None:
    """As the run's own, which has none where the gap is noise."""
    if run.summary()["gap_closed"] is None or run.best_known is None or run.relaxation_bound is None:
        return None
    share = (bound - run.relaxation_bound) / (run.best_known - run.relaxation_bound)
    return min(max(100 * share, 0.0), 100.0) if math.isfinite(share) else None
