"""Keeping a whole solve's record current while it runs."""

import math
from collections.abc import Callable

from harness.clock import seconds_since
from harness.engine.solve.tree_host import TreeHost
from harness.model.tolerances import Tolerances
from harness.records import RunRecord, WholeSolve
from harness.relaxation.evidence import Bound
from harness.validity.claims import Incumbent

OnProgress = Callable[[RunRecord], None]

#: The trace has a bound at most so often, in seconds and as a share of the time so far, which keeps it short.
_TRACE_SECONDS, _TRACE_SHARE = 0.01, 0.02
#: The caller is shown the record this often, and at each new solution.
_PROGRESS_SECONDS = 1.0


class Progress:
    """`started` is on the `time.perf_counter` clock."""

    def __init__(
        self, record: RunRecord, host: TreeHost, started: float, on_progress: OnProgress | None
    ) -> None:
        assert record.solve is not None
        self._record = record
        self._solve = record.solve
        self._host = host
        self._started = started
        self._on_progress = on_progress
        self._bound = self._noted = -math.inf
        self._shown, self._incumbent = 0.0, math.inf

    @property
    def elapsed(self) -> float:
        return seconds_since(self._started)

    def note(self, bound: Callable[[], Bound], incumbent: float, nodes: int, open_nodes: int) -> None:
        """The values are those of the minimisation. The incumbent is the solver's, and is not checked yet."""
        solve = self._solve
        elapsed = self.elapsed
        sign = self._host.scaling.original.sign
        is_new, self._incumbent = incumbent < self._incumbent, min(incumbent, self._incumbent)
        _note_solution(solve, incumbent, sign, elapsed)
        solve.open_nodes = open_nodes
        if elapsed - self._noted >= max(_TRACE_SECONDS, _TRACE_SHARE * elapsed):
            self._noted = elapsed
            if self._bound < (value := bound().value) < math.inf:
                self._bound = value
                solve.times.append(elapsed)
                solve.bounds.append(sign * value)
        if self._on_progress and (is_new or elapsed - self._shown >= _PROGRESS_SECONDS):
            self._shown = solve.seconds = elapsed
            solve.nodes = nodes
            solve.bound = solve.bounds[-1] if solve.bounds else None
            solve.objective = sign * incumbent if math.isfinite(incumbent) else None
            solve.cuts = self._host.offered
            solve.cutting_seconds = self._host.time.wall
            self._on_progress(self._record)


def _note_solution(solve: WholeSolve, value: float, sign: float, seconds: float) -> None:
    """The minimisation's best value is now this. An earlier one that was lower has failed its check."""
    times, values = solve.solution_times, solve.solution_values
    margin = Tolerances.MARGIN * abs(value) if math.isfinite(value) else 0.0
    while values and sign * values[-1] < value - margin:
        del times[-1], values[-1]
    if value < (sign * values[-1] - margin if values else math.inf):
        times.append(seconds)
        values.append(sign * value + 0.0)


def end_the_solutions(solve: WholeSolve, best: Incumbent, sign: float) -> None:
    """The last entry becomes the solution that was checked."""
    _note_solution(solve, best.value, sign, solve.seconds)
    if best.x is not None:
        solve.solution_values[-1] = sign * best.value + 0.0
