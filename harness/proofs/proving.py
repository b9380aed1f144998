"""From a run to its proof, checked."""

import math
import time
from collections.abc import Sequence
from typing import NamedTuple

from gmpy2 import mpq
from threadpoolctl import threadpool_limits

from harness.checker.instance import CONSTANT, Instance
from harness.checker.proof import check_texts
from harness.checker.vipr import ProofError
from harness.model import Cut, Problem
from harness.proofs.cuts import Deriver
from harness.proofs.final import FinalLp
from harness.proofs.steps import Finished, UnprovableError, below
from harness.records import ProofRecord, RunRecord, Status
from harness.transforms.scaling import natural_scaling

#: By how much the scaled rows must be missed before an exact contradiction is worth trying.
_CONTRADICTION = 1e-6
_INFEASIBLE = (Status.INTEGER_INFEASIBLE, Status.RELAXATION_INFEASIBLE)


class Proof(NamedTuple):
    """What a run's record keeps, and the texts of the two files, which are empty if nothing was proved."""

    record: ProofRecord
    vipr: str = ""
    multipliers: str = ""


def prove_run(
    cbf: str, problem: Problem, run: RunRecord, cuts: Sequence[Cut], active: Sequence[Cut]
) -> Proof:
    """Prove what can be of a run's last bound, or that there is no solution. `cbf` is the problem's text.

    No more is claimed than the run's own bound, although the cones may give more.
    """
    start, record = time.perf_counter(), ProofRecord()
    bounds = [entry.bound for entry in run.trace if entry.bound is not None]
    if not (run.status.finished and run.counts_cuts and (bounds or run.status in _INFEASIBLE)):
        record.message = (
            f"the run ended as {run.status}" if run.counts_cuts else "a solver's own cuts cannot be seen"
        )
        return Proof(record)
    instance = Instance(run.instance, cbf)
    goals = [None] * (run.status in _INFEASIBLE) + bounds[-1:]
    with threadpool_limits(1):
        texts = _texts(instance, problem.read_only(), cuts, active, goals, record)
    record.seconds, start = time.perf_counter() - start, time.perf_counter()
    if texts is None:
        record.message = "no multipliers could be made exactly feasible"
        return Proof(record)
    try:
        proved = check_texts(instance, *texts)
    except ProofError as error:
        record.message = f"the checker refused the proof: {error}"
        return Proof(record)
    record.check_seconds, record.size = time.perf_counter() - start, sum(map(len, texts))
    record.premises, record.steps, record.infeasible = proved.premises, proved.steps, proved.bound is None
    if proved.bound is not None:
        record.bound = problem.sign * float(below(int(problem.sign) * proved.bound)) + 0.0
        record.gap_closed = _gap_closed(run, record.bound)
    return Proof(record, *texts)


def _texts(
    instance: Instance,
    problem: Problem,
    cuts: Sequence[Cut],
    active: Sequence[Cut],
    goals: Sequence[float | None],
    record: ProofRecord,
) -> tuple[str, str] | None:
    """The files for the first goal that has a proof: a bound, or None for infeasibility."""
    scaling = natural_scaling(problem)
    deriver = Deriver(instance, problem, scaling.sizes, cuts)
    for goal in goals:
        lp = FinalLp(deriver, scaling, cuts, infeasibility=goal is None)
        lp.start_with(cuts if goal is None else active)
        try:
            finished = (
                _contradiction(instance, deriver, lp) if goal is None else _bound(instance, deriver, lp, goal)
            )
        except UnprovableError:
            continue
        finally:
            record.unproved_cuts = len(deriver.left_out)
        record.cuts = sum(finished.needed[step.number] for step in deriver.derived.values())
        return "\n".join([*finished.vipr(), ""]), "\n".join([*finished.multipliers(), ""])
    return None


def _bound(instance: Instance, deriver: Deriver, lp: FinalLp, goal: float) -> Finished:
    sign = 1 if instance.sense == "min" else -1
    objective = {j: sign * value for j, value in instance.objective.items()}
    wanted = sign * mpq(goal) - objective.pop(CONSTANT, 0)
    weights, reached = lp.proof(objective, float(wanted))
    return deriver.ledger.concluded(instance, weights, min(wanted, below(reached)))


def _contradiction(instance: Instance, deriver: Deriver, lp: FinalLp) -> Finished:
    weights, reached = lp.proof({}, _CONTRADICTION)
    if reached <= 0:
        raise UnprovableError
    return deriver.ledger.concluded(
        instance, {step: weight / below(reached) for step, weight in weights.items()}, None
    )


def _gap_closed(run: RunRecord, bound: float) -> float | None:
    """As the run's own, which has none where the gap is noise."""
    if run.summary()["gap_closed"] is None or run.best_known is None or run.relaxation_bound is None:
        return None
    share = (bound - run.relaxation_bound) / (run.best_known - run.relaxation_bound)
    return min(max(100 * share, 0.0), 100.0) if math.isfinite(share) else None
