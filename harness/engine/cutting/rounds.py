"""A method's rounds. The master at the root and a solver's tree both drive these with their points."""

from collections.abc import Callable, Sequence

from harness.arrays import Floats
from harness.engine.cutting.candidate_log import History
from harness.engine.cutting.cutter import Cutter, Found
from harness.engine.cutting.recorder import Recorder
from harness.engine.settings import Method
from harness.model import Cut, Problem
from harness.plugins.interfaces import Context
from harness.plugins.lp_view import LpView
from harness.plugins.pacing import Wait


class Rounds:
    """Numbers the rounds, has the `Cutter` find their cuts, and counts those in the record."""

    def __init__(
        self,
        problem: Problem,
        method: Method,
        context: Context,
        recorder: Recorder,
        solutions: Sequence[Floats],
        stall: Wait | None = None,
    ) -> None:
        self.problem = problem
        self.context = context
        self.recorder = recorder
        if method.has_users_plugins:
            recorder.count_child_processes()
        self._cutter = Cutter(problem, method, context, recorder.record.plugin_calls, solutions, stall)
        entries = recorder.record.history
        self._history = None if entries is None else History(problem, context.pool, entries)

    @property
    def has_conic_cuts(self) -> bool:
        return bool(self._cutter.conic_cuts)

    def cleaned(self, x: Floats) -> Floats:
        """A host's point as the separators see it."""
        return self._cutter.cleaned(x)

    def refine(self, x: Floats, own_cones: bool = True) -> list[Cut]:
        """One pass of K* cuts for the conic cuts, and the problem's `own_cones`, that the point violates."""
        found = self._cutter.refine(self.cleaned(x), own_cones)
        self.recorder.count_refinement(found)
        self._remember(found, x)
        return found.cuts

    def observe(self, x: Floats, lp: Callable[[], LpView]) -> None:
        """For the history: the LP's optimum once the last round's cuts are in."""
        if self._history:
            with self.recorder.uncounted():
                self._history.observe(self.context.round, x, lp)

    def _remember(self, found: Found, x: Floats) -> None:
        if self._history:
            with self.recorder.uncounted():
                self._history.add(found.candidates, x)

    def separate(self, x: Floats, bound: float, lp: Callable[[], LpView], depth: int = 0) -> list[Cut] | None:
        """The cuts of the next round, at an LP optimum whose value is `bound`.

        At the root, None means that the method has stalled and wants no more rounds there.
        """
        context = self.context
        context.round += 1
        context.depth = depth
        if depth == 0:
            context.bounds.append(bound)
            if self._cutter.stalled():
                context.round -= 1
                return None
        found = self._cutter.separate(self.cleaned(x), lp)
        self.recorder.count_separation(found)
        self._remember(found, x)
        return found.cuts
