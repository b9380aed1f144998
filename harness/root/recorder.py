"""Turning the master's points into a run's trace."""

import time
from collections import Counter
from collections.abc import Callable, Container, Sequence

from harness.model import Cut, Problem
from harness.records import RoundRecord, RunRecord, Status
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
        #: Time spent outside the master, in the current round.
        self.outside = Stopwatch()
        self._sign, self._noise, self._on_round = problem.sign, noise, on_round
        self._columns = problem.n + len(problem.h)
        self._iterations, self._wall, self._cpu = 0, time.perf_counter(), time.process_time()

    def charge_setup(self, spent: Stopwatch) -> None:
        """Count earlier work of the master's in the current round."""
        self._wall -= spent.wall
        self._cpu -= spent.cpu

    def count_work(self, work: Separation) -> None:
        """Add a separator's attempts and effort."""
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

    def count_cuts(self, cuts: Sequence[Cut], inexact: Container[Cut]) -> None:
        """Add cuts that enter the master."""
        current, kinds = self.current, Counter(cut.kind for cut in cuts)
        current.refinement_cuts += kinds["refinement"]
        current.kstar_cuts += kinds["kstar"]
        current.split_cuts += kinds["split"]
        current.other_cuts += kinds["other"]
        dense = [cut for cut in cuts if cut.kind in ("split", "other")]
        nonzeros = sum(int((cut.value != 0).sum()) if cut.nonzeros is None else cut.nonzeros for cut in dense)
        current.density_sum += 100 * nonzeros / self._columns
        current.uncertified_cuts += sum(cut.certificate is None or cut in inexact for cut in cuts)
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
        current.seconds, current.cpu_seconds = (
            time.perf_counter() - self._wall,
            time.process_time() - self._cpu,
        )
        current.master_seconds = max(current.seconds - self.outside.wall, 0.0)
        current.master_cpu_seconds = max(current.cpu_seconds - self.outside.cpu, 0.0)
        record.trace.append(current)
        if self._on_round is not None:
            self._on_round(record)
        self.current, self.outside = RoundRecord(current.round + 1), Stopwatch()
        self._wall, self._cpu = time.perf_counter(), time.process_time()

    def end(self, status: Status, message: str = "") -> None:
        """Record why the run ended, unless that is known already."""
        if self.record.status is Status.RUNNING:
            self.record.status, self.record.message = status, message

    def invalidate(self, message: str) -> None:
        """Mark the run invalid. The first cause stays."""
        if self.record.status is not Status.INVALID:
            self.record.status, self.record.message = Status.INVALID, message
