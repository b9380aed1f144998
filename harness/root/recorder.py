"""Turning the master's points into a run's trace."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from harness.audit.judge import Fault
from harness.model import Cut, Problem
from harness.records import RoundRecord, RunRecord, Status
from harness.root.cutter import Found
from harness.separators.base import Separation
from harness.timing import Stopwatch


def gap_closed(bound: float, relaxation: float, best_known: float | None, noise: float) -> float | None:
    """Percent of a minimisation's root gap closed, from 0 to 100. None for a gap of at most `noise`."""
    if best_known is None or best_known - relaxation <= noise:
        return None
    return min(max(100 * (bound - relaxation) / (best_known - relaxation), 0.0), 100.0)


class Recorder:
    """Collects the current round, and closes it at a bound. Values within `noise` of each other are equal."""

    def __init__(
        self, problem: Problem, record: RunRecord, noise: float, on_round: Callable[[RunRecord], None] | None
    ) -> None:
        self.record, self.current = record, RoundRecord(0)
        #: The cuts last counted, and all that were refuted before they could enter the master.
        self.latest_cuts: list[Cut] = []
        self.rejected: list[Fault] = []
        #: The master's time in the current round. It runs unless the loop is at work.
        self._master, self._master_runs = Stopwatch().start(), True
        self._sign, self._noise, self._on_round = problem.sign, noise, on_round
        self._variables, self._columns = problem.n, problem.n + len(problem.h)
        self._iterations, self._wall, self._cpu = 0, time.perf_counter(), time.process_time()

    def charge_setup(self, spent: Stopwatch) -> None:
        """Count earlier work of the master's in the current round."""
        self._wall -= spent.wall
        self._cpu -= spent.cpu
        self._master.add(spent)

    @contextmanager
    def outside_master(self) -> Iterator[None]:
        """The time within is not the master's."""
        self._master.stop()
        self._master_runs = False
        try:
            yield
        finally:
            self._master.start()
            self._master_runs = True

    def refinement(self, found: Found) -> bool:
        """Count a pass of refinement, and tell whether it gave cuts."""
        self.current.refinement_passes += bool(found.cuts)
        return self._count(found)

    def separation(self, found: Found) -> bool:
        """Count a round of separation, and tell whether it gave cuts."""
        self.current.separator_cuts += len(found.cuts)
        self.current.x_density_sum += (
            100 * sum(int((cut.value != 0).sum()) for cut in found.cuts) / self._variables
        )
        return self._count(found)

    def _count(self, found: Found) -> bool:
        for work in found.work:
            self._count_work(work)
        self._count_cuts(found.cuts)
        if found.faults:
            self.current.invalid_cuts += len(found.faults)
            self.rejected += found.faults
            self.invalidate(found.faults[0].reason)
        self.latest_cuts = found.cuts
        return bool(found.cuts)

    def _count_work(self, work: Separation) -> None:
        current = self.current
        current.cgcp_solves += int(work.solves)
        current.cgcp_iterations += int(work.iterations)
        current.cgcp_fallbacks += int(work.fallbacks)
        current.cgcp_build_seconds += work.building.wall
        current.cgcp_build_cpu_seconds += work.building.cpu
        current.cgcp_solve_seconds += work.solving.wall
        current.cgcp_solve_cpu_seconds += work.solving.cpu
        outcomes = Counter(current.outcomes) + Counter({str(k): int(v) for k, v in work.outcomes.items()})
        current.outcomes = dict(outcomes)

    def _count_cuts(self, cuts: Sequence[Cut]) -> None:
        current, kinds = self.current, Counter(cut.kind for cut in cuts)
        current.refinement_cuts += kinds["refinement"]
        current.kstar_cuts += kinds["kstar"]
        current.split_cuts += kinds["split"]
        current.other_cuts += kinds["other"]
        dense = [cut for cut in cuts if cut.kind in ("split", "other")]
        nonzeros = sum(int((cut.value != 0).sum()) if cut.nonzeros is None else cut.nonzeros for cut in dense)
        current.density_sum += 100 * nonzeros / self._columns
        current.unsized_cuts += sum(cut.nonzeros is None for cut in dense)
        current.max_rank = max([current.max_rank, *(cut.rank for cut in cuts)])

    def close_round(self, objective: float | None, iterations: int | None = None) -> None:
        """End the current round at this value of the minimisation, and start the next."""
        current, record, sign = self.current, self.record, self._sign
        if objective is not None and record.relaxation_bound is not None:
            best = None if record.best_known is None else sign * record.best_known
            current.bound = sign * objective + 0.0
            current.gap_closed = gap_closed(objective, sign * record.relaxation_bound, best, self._noise)
            if best is not None and objective > best + self._noise:
                current.gap_closed = None
                self.invalidate(
                    f"the bound {current.bound:.10g} passes the best known value {record.best_known:.10g}"
                )
        if iterations is not None:
            current.master_iterations, self._iterations = max(iterations - self._iterations, 0), iterations
        if self._master_runs:
            self._master.stop()
        current.seconds, current.cpu_seconds = (
            time.perf_counter() - self._wall,
            time.process_time() - self._cpu,
        )
        current.master_seconds = min(self._master.wall, current.seconds)
        current.master_cpu_seconds = min(self._master.cpu, current.cpu_seconds)
        record.trace.append(current)
        if self._on_round is not None:
            self._on_round(record)
        self.current, self._master = RoundRecord(current.round + 1), Stopwatch()
        if self._master_runs:
            self._master.start()
        self._wall, self._cpu = time.perf_counter(), time.process_time()

    def close_round_at_the_relaxation(self) -> None:
        """For a master that showed no point: the relaxation's bound is proved all the same."""
        bound = self.record.relaxation_bound
        self.close_round(None if bound is None else self._sign * bound)

    def end(self, status: Status, message: str = "") -> None:
        """Record why the run ended, unless that is known already."""
        if self.record.status is Status.RUNNING:
            self.record.status, self.record.message = status, message

    def invalidate(self, message: str) -> None:
        """Mark the run invalid. The first cause stays."""
        if self.record.status is not Status.INVALID:
            self.record.status, self.record.message = Status.INVALID, message
