"""Turning the master's points into a run's trace."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from harness.clock import now, seconds_since
from harness.engine.cutting.cutter import Found
from harness.engine.outcome import Findings
from harness.model import Cut, Problem
from harness.plugins.interfaces import Separation
from harness.records import RoundRecord, RunRecord
from harness.timing import Stopwatch, child_cpu_seconds


def gap_closed(bound: float, relaxation: float, best_known: float | None, noise: float) -> float | None:
    """Percent of a minimisation's root gap closed, from 0 to 100. None for a gap of at most `noise`."""
    if best_known is None or best_known - relaxation <= noise:
        return None
    return min(max(100 * (bound - relaxation) / (best_known - relaxation), 0.0), 100.0)


class Recorder:
    """Collects the current round, and closes it at a bound. Values within `noise` of each other are equal."""

    def __init__(
        self,
        problem: Problem,
        record: RunRecord,
        findings: Findings,
        noise: float,
        on_round: Callable[[RunRecord], None] | None = None,
    ) -> None:
        self.record = record
        self.findings = findings
        self.current = RoundRecord(0)
        self._sign = problem.sign
        self._noise = noise
        self._on_round = on_round
        self._variables = problem.n
        self._columns = problem.n + len(problem.h)
        self._iterations = 0
        #: The master's time in the current round. It runs unless a round is at work.
        self._master = Stopwatch().start()
        self._master_runs = True
        self._child_cpu: float | None = None
        self._start_clocks()

    def count_child_processes(self) -> None:
        """From now on their CPU time counts too. Looking for them takes a millisecond in each round."""
        with self.uncounted():
            self._child_cpu = child_cpu_seconds()

    def _start_clocks(self) -> None:
        self._wall = now()
        self._cpu = time.process_time()

    def charge_setup(self, spent: Stopwatch) -> None:
        """Count earlier work of the master's in the current round."""
        self._charge(spent)
        self._master.add(spent)

    def note_formulation(self, bound: float, spent: Stopwatch) -> None:
        """Record the reformulated relaxation's bound, and count the time `spent` in the current round."""
        self._charge(spent)
        self.record.formulation_bound = bound
        self.record.formulation_gap_closed = self._gap_closed(self._sign * bound)

    def _charge(self, spent: Stopwatch) -> None:
        self._wall -= spent.wall
        self._cpu -= spent.cpu

    def _gap_closed(self, objective: float) -> float | None:
        """None also for a value beyond the best known one."""
        first, best = self.record.relaxation_bound, self.record.best_known
        if first is None or best is None or self._passes_best_known(objective):
            return None
        return gap_closed(objective, self._sign * first, self._sign * best, self._noise)

    def _passes_best_known(self, objective: float) -> bool:
        best = self.record.best_known
        return best is not None and objective > self._sign * best + self._noise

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

    @contextmanager
    def uncounted(self) -> Iterator[None]:
        """The time within is in no round."""
        with Stopwatch() as spent:
            yield
        self._wall += spent.wall
        self._cpu += spent.cpu

    def count_refinement(self, found: Found) -> None:
        if found.cuts:
            self.current.refinement_passes += 1
        self._count(found)

    def count_separation(self, found: Found) -> None:
        nonzeros = sum(int((cut.value != 0).sum()) for cut in found.cuts)
        self.current.separator_cuts += len(found.cuts)
        self.current.x_density_sum += 100 * nonzeros / self._variables
        for name, seconds in found.seconds.items():
            self.current.separator_seconds[name] = self.current.separator_seconds.get(name, 0.0) + seconds
        by_separator = Counter(self.current.cuts_by_separator) + Counter(cut.source for cut in found.cuts)
        self.current.cuts_by_separator = dict(by_separator)
        self._count(found)

    def _count(self, found: Found) -> None:
        for work in found.work:
            self._count_work(work)
        self._count_cuts(found.cuts)
        self.current.invalid_cuts += len(found.faults)
        self.findings.faults += found.faults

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
        current = self.current
        kinds = Counter(cut.kind for cut in cuts)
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
        current = self.current
        record = self.record
        sign = self._sign
        if objective is not None and record.relaxation_bound is not None:
            current.bound = sign * objective + 0.0
            current.gap_closed = self._gap_closed(objective)
            if self._passes_best_known(objective):
                self.findings.contradictions.append(
                    f"the bound {current.bound:.10g} passes the best known value {record.best_known:.10g}"
                )
        if iterations is not None:
            current.master_iterations = max(iterations - self._iterations, 0)
            self._iterations = iterations
        if self._master_runs:
            self._master.stop()
        current.seconds = seconds_since(self._wall)
        current.cpu_seconds = time.process_time() - self._cpu
        if self._child_cpu is not None:
            before, self._child_cpu = self._child_cpu, child_cpu_seconds()
            # A process that outlives its parent takes its time out of the sum.
            current.cpu_seconds += max(self._child_cpu - before, 0.0)
        current.master_seconds = min(self._master.wall, current.seconds)
        current.master_cpu_seconds = min(self._master.cpu, current.cpu_seconds)
        record.trace.append(current)
        if self._on_round is not None:
            self._on_round(record)
        self.current = RoundRecord(current.round + 1)
        self._master = Stopwatch()
        if self._master_runs:
            self._master.start()
        self._start_clocks()

    def close_round_at_the_relaxation(self) -> None:
        """For a master that showed no point: the relaxation's bound is proved all the same."""
        bound = self.record.relaxation_bound
        self.close_round(None if bound is None else self._sign * bound)
