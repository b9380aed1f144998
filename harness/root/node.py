"""The root node of one problem: its relaxation, then a master with the loop, and evidence for the bound."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

from harness.arrays import Floats
from harness.audit.judge import Fault
from harness.model import Cut, Problem
from harness.model.claims import objective_size
from harness.model.pool import CutPool
from harness.model.ranges import scaling_warnings
from harness.records import RunRecord, Status
from harness.records.run import RETRIED
from harness.root.choice import OWN_MASTER, master_class
from harness.root.cutter import Cutter
from harness.root.evidence import MULTIPLIERS, IntegerPoints, require_evidence
from harness.root.loop import cutting_rounds, drive, watching_rounds
from harness.root.masters.scaled import run_scaled
from harness.root.recorder import Recorder
from harness.root.settings import Method, RunSettings
from harness.separators.base import Context
from harness.solvers.base import SolveStatus
from harness.solvers.relaxation import NO_ANSWER, Relaxation, solve_relaxation
from harness.timing import Stopwatch

_WITHOUT_A_BOUND = {
    SolveStatus.INFEASIBLE: (Status.RELAXATION_INFEASIBLE, ""),
    SolveStatus.UNBOUNDED: (Status.RELAXATION_UNBOUNDED, ""),
    SolveStatus.FAILED: (Status.NUMERICAL_FAILURE, NO_ANSWER),
}
#: A best known value near zero has the noise of one that is this share of the objective's size.
_CANCELLED = 0.2


@dataclass
class RootNode:
    """Fills in the record. Its cuts are then in the context's pool, over the variables of `problem`."""

    problem: Problem
    method: Method
    settings: RunSettings
    record: RunRecord
    context: Context
    solutions: Sequence[Floats]
    on_round: Callable[[RunRecord], None] | None
    integer_points: IntegerPoints
    #: The cuts that are tight at the last point, and those that were refuted before they entered the master.
    active: list[Cut] = field(default_factory=list)
    rejected: list[Fault] = field(default_factory=list)

    def solve(self, original: Problem | None = None) -> None:
        """Run it. If `problem` reformulates an `original`, gap closed counts from that one's relaxation."""
        record, context = self.record, self.context
        relaxation = solve_relaxation(self.problem)
        start = relaxation if original is None else solve_relaxation(original)
        if ending := _WITHOUT_A_BOUND.get(start.status) or _WITHOUT_A_BOUND.get(relaxation.status):
            record.status, record.message = ending
            return
        record.relaxation_bound, context.relaxation_point = start.bound, relaxation.x
        if start.warning:
            record.backend_notes = [*record.backend_notes, start.warning]
        context.cgcp_solver = record.cgcp_solver or context.cgcp_solver
        context.deadline = time.perf_counter() + self.settings.time_limit
        spent = (
            relaxation.time if master_class(self.method, str(record.master)).uses_relaxation else Stopwatch()
        )
        self._attempt(relaxation, spent, careful=False)
        if record.status is Status.NUMERICAL_FAILURE and not context.out_of_time():
            self._start_again(f"{RETRIED}, since {record.message}")
            self._attempt(relaxation, spent, careful=True)
        if record.status is Status.MASTER_ENDED and context.round == 0 and not self.method.baseline:
            # Such a master never shows a fractional point, although the root may have a gap.
            self._start_again(f"ended the root before the first round ({record.message})")
            record.master = OWN_MASTER
            spent.add(relaxation.time)
            self._attempt(relaxation, spent, careful=False)

    def _start_again(self, reason: str) -> None:
        record = self.record
        record.backend_notes = [*record.backend_notes, f"{record.master}: {reason}"]
        record.status, record.message, record.trace, record.evidence = Status.RUNNING, "", [], None

    def _attempt(self, relaxation: Relaxation, spent: Stopwatch, careful: bool) -> None:
        """One run of the master. The time `spent` before counts in its first round, and its own is added."""
        problem, method, record, context = self.problem, self.method, self.record, self.context
        assert relaxation.scaling is not None and relaxation.x is not None and relaxation.bound is not None
        assert relaxation.feasible_x is not None
        scaling = relaxation.scaling.refitted(relaxation.x) if careful else relaxation.scaling
        # The paper's protocol has the master on the file's own numbers, so they stay if they are harmless.
        units = scaling if careful or method.scaled or scaling_warnings(problem) else scaling.as_given
        context.scaling, context.pool, context.bounds, context.round = scaling, CutPool(units.columns), [], 0
        size = max(abs(record.best_known or 0.0), _CANCELLED * objective_size(problem, relaxation.feasible_x))
        recorder = Recorder(problem, record, context.tolerances.objective * size, self.on_round)
        recorder.charge_setup(spent)
        self.rejected = recorder.rejected
        if not problem.integer.any():
            recorder.close_round(problem.sign * relaxation.bound)
            recorder.end(Status.NO_INTEGERS)
            record.evidence = MULTIPLIERS
            return
        with spent:
            if method.baseline:
                loop = watching_rounds(recorder, context, self.settings.rounds)
            else:
                with recorder.outside_master():
                    cutter = Cutter(problem, method, context, self.solutions)
                loop = cutting_rounds(
                    cutter, recorder, context, problem, self.integer_points, self.settings.rounds
                )
            master = master_class(method, str(record.master))
            last = drive(
                loop,
                partial(run_scaled, master, units, relaxation, context, careful),
                recorder,
                self.integer_points,
            )
        self.active = context.pool.tight(last.x) if last else []
        if record.status is not Status.NUMERICAL_FAILURE:
            cut_sets = (
                None if method.baseline else ([cut for cut in self.active if cut.rank], context.pool.cuts)
            )
            require_evidence(record, scaling, relaxation, last.x if last else relaxation.x, cut_sets)
