"""The root node of one problem: its relaxation, then a master with the rounds, and evidence for the bound."""

from collections.abc import Callable

from harness.clock import OutOfTime, stage
from harness.engine.backend_choice import OWN_MASTER, master_class
from harness.engine.cutting.integer_points import IntegerPoints
from harness.engine.cutting.master_host import MasterHost
from harness.engine.cutting.recorder import Recorder
from harness.engine.cutting.rounds import Rounds
from harness.engine.cutting.scaled_master import ScaledMaster
from harness.engine.root.support import find_evidence
from harness.engine.run import Run
from harness.model import Cut
from harness.model.cut_pool import CutPool
from harness.records import RoundRecord, RunRecord, Status
from harness.records.record import RETRIED
from harness.reductions.chain import Chain
from harness.reductions.ranges import scaling_warnings
from harness.reductions.scaling import Scaling
from harness.relaxation.checked import NO_ANSWER, Relaxation, solve_relaxation
from harness.relaxation.evidence import Evidence
from harness.solvers.conic import SolveStatus
from harness.solvers.master import Ending
from harness.timing import Stopwatch
from harness.validity.claims import objective_size

_WITHOUT_A_BOUND = {
    SolveStatus.INFEASIBLE: Ending(Status.RELAXATION_INFEASIBLE),
    SolveStatus.UNBOUNDED: Ending(Status.RELAXATION_UNBOUNDED),
    SolveStatus.FAILED: Ending(Status.NUMERICAL_FAILURE, NO_ANSWER),
}
#: A best known value near zero has the noise of one that is this share of the objective's size.
_CANCELLED = 0.2


class RootNode:
    """Fills in the run's trace and findings. Its cuts are then in the context's pool."""

    def __init__(
        self,
        run: Run,
        transformations: Chain,
        reformulating: Stopwatch,
        on_round: Callable[[RunRecord], None] | None,
    ) -> None:
        self._run = run
        self._steps, self._problem = transformations, transformations.problem
        self._solutions = [transformations.apply(x) for x in run.solutions]
        self._reformulating = reformulating
        self._on_round = on_round
        self.integer_points = IntegerPoints(transformations)
        #: The cuts that are tight at the last point.
        self.active: list[Cut] = []

    def solve(self) -> None:
        run = self._run
        record = self._run.record
        context = self._run.context
        # What a reformulation gains counts as gap closed.
        start = relaxation = solve_relaxation(run.problem if record.formulation else self._problem)
        if record.formulation and start.status is not SolveStatus.TIME_LIMIT:
            relaxation = self._reformulated_relaxation(start)
        if ending := _WITHOUT_A_BOUND.get(start.status) or _WITHOUT_A_BOUND.get(relaxation.status):
            run.findings.ending = ending
            return
        if SolveStatus.TIME_LIMIT in (start.status, relaxation.status):
            self._end_at(start)
            return
        record.relaxation_bound = start.bound
        if start.warning:
            record.backend_notes = [*record.backend_notes, start.warning]
        context.relaxation_point = relaxation.x
        context.relaxation_multipliers = relaxation.multipliers
        spent = (
            relaxation.time if master_class(run.method, str(record.master)).uses_relaxation else Stopwatch()
        )

        outcome = self._attempt(relaxation, spent, careful=False)
        if outcome.status is Status.NUMERICAL_FAILURE and not context.out_of_time():
            self._start_again(f"{RETRIED}, since {outcome.message}")
            outcome = self._attempt(relaxation, spent, careful=True)
        if outcome.status is Status.MASTER_ENDED and context.round == 0 and not run.method.baseline:
            # Such a master never shows a fractional point, although the root may have a gap.
            self._start_again(f"ended the root before the first round ({outcome.message})")
            record.master = OWN_MASTER
            spent.add(relaxation.time)
            self._attempt(relaxation, spent, careful=False)

    def _reformulated_relaxation(self, start: Relaxation) -> Relaxation:
        try:
            return solve_relaxation(self._problem)
        except OutOfTime:
            if start.bound is None:
                raise
            return Relaxation(SolveStatus.TIME_LIMIT, Stopwatch())

    def _end_at(self, start: Relaxation) -> None:
        """A relaxation took all of the time, but the multipliers of the original's prove a bound."""
        record, spent = self._run.record, start.time
        record.trace.append(RoundRecord(0, bound=start.bound, seconds=spent.wall, cpu_seconds=spent.cpu))
        record.evidence = str(Evidence.MULTIPLIERS)
        message = "the time limit was reached while solving the conic relaxation, so the bound is weaker"
        self._run.findings.ending = Ending(Status.TIME_LIMIT, message)

    def _start_again(self, reason: str) -> None:
        record = self._run.record
        record.backend_notes = [*record.backend_notes, f"{record.master}: {reason}"]
        record.trace = []
        record.evidence = None
        self._run.findings.forget()

    def _attempt(self, relaxation: Relaxation, spent: Stopwatch, careful: bool) -> Ending:
        """One run of the master. The time `spent` before counts in its first round, and its own is added."""
        problem = self._problem
        run = self._run
        method = run.method
        record = run.record
        context = run.context
        findings = run.findings
        assert relaxation.scaling is not None and relaxation.x is not None and relaxation.bound is not None
        scaling = relaxation.scaling.refitted(relaxation.x) if careful else relaxation.scaling
        # The paper's protocol has the master on the file's own numbers, so they stay if they are harmless.
        units = scaling if careful or method.scaled or scaling_warnings(problem) else scaling.as_given
        context.scaling = scaling
        context.pool = CutPool(units.columns)
        context.bounds = []
        context.round = 0
        recorder = Recorder(problem, record, findings, self._noise(relaxation), self._on_round)
        recorder.charge_setup(spent)
        if record.formulation:
            recorder.note_formulation(relaxation.bound, self._reformulating)
        if not problem.integer.any():
            recorder.close_round(problem.sign * relaxation.bound)
            record.evidence = str(Evidence.MULTIPLIERS)
            findings.ending = Ending(Status.NO_INTEGERS)
            return findings.outcome()

        with spent:
            try:
                with stage("cutting"):
                    findings.ending = self._run_master(units, relaxation, recorder, careful)
            except OutOfTime as error:
                findings.ending = Ending(Status.TIME_LIMIT, str(error))
                recorder.close_round_at_the_relaxation()
        last = findings.ending.point
        self.active = context.pool.tight(last.x) if last else []
        if findings.outcome().status is not Status.NUMERICAL_FAILURE and not findings.faults:
            disjunctive = [cut for cut in self.active if cut.rank]
            cut_sets = None if method.baseline else (disjunctive, context.pool.cuts)
            find_evidence(record, findings, scaling, relaxation, last, cut_sets)
        return findings.outcome()

    def _run_master(
        self, units: Scaling, relaxation: Relaxation, recorder: Recorder, careful: bool
    ) -> Ending:
        run, context = self._run, self._run.context
        rounds = None
        if not run.method.baseline:
            with recorder.outside_master():
                rounds = Rounds(self._steps, run.method, context, recorder, self._solutions)
        kind = master_class(run.method, str(run.record.master))
        master = ScaledMaster(kind, units, relaxation, context, careful)
        return MasterHost(master, context, recorder, self.integer_points, run.settings.rounds).run(rounds)

    def _noise(self, relaxation: Relaxation) -> float:
        """By how much the best known value may be off."""
        assert relaxation.feasible_x is not None
        near_zero = _CANCELLED * objective_size(self._problem, relaxation.feasible_x)
        return self._run.context.tolerances.objective * max(
            abs(self._run.record.best_known or 0.0), near_zero
        )
