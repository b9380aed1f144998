"""A method's rounds. The master at the root and a solver's tree both drive these with their points."""

from collections.abc import Callable, Sequence

from harness.arrays import Floats
from harness.engine.cutting.candidate_log import History
from harness.engine.cutting.carried import Carried
from harness.engine.cutting.cutter import Cutter, Found
from harness.engine.cutting.recorder import Recorder
from harness.engine.reformulated import see_the_original
from harness.engine.settings import Method
from harness.model import Cut
from harness.plugins.interfaces import Context
from harness.plugins.lp_view import LpView
from harness.plugins.pacing import Wait
from harness.reductions.chain import Chain


class Rounds:
    """Numbers the rounds, has the `Cutter` find their cuts, and counts those in the record.

    The `steps` lead from the user's problem to the host's.
    """

    def __init__(
        self,
        steps: Chain,
        method: Method,
        context: Context,
        recorder: Recorder,
        solutions: Sequence[Floats],
        stall: Wait | None = None,
    ) -> None:
        self.problem = problem = steps.problem
        self.context = context
        self.recorder = recorder
        if method.has_users_plugins:
            recorder.count_child_processes()
        calls, apart = recorder.record.plugin_calls, see_the_original(method)
        apart = apart if recorder.record.formulation and problem is not steps.original else []
        self._cutter = Cutter(problem, method, context, calls, solutions, stall, apart)
        others = [spec for spec in method.separators if spec not in apart]
        self._carried = Carried(steps, method, others, context, calls, solutions) if apart else None
        entries = recorder.record.history
        self._history = None if entries is None else History(problem, context.pool, entries)

    @property
    def has_conic_cuts(self) -> bool:
        return bool(self._cutter.conic_cuts or (self._carried and self._carried.has_conic_cuts))

    def cleaned(self, x: Floats) -> Floats:
        """A host's point as the separators see it."""
        return self._cutter.cleaned(x)

    def refine(self, x: Floats, own_cones: bool = True) -> list[Cut]:
        """One pass of K* cuts for the conic cuts, and the problem's `own_cones`, that the point violates."""
        found = self._cutter.refine(self.cleaned(x), own_cones)
        if self._carried:
            self._carried.refine(x, found)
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
        if self._carried:
            self._carried.separate(x, found)
        self.recorder.count_separation(found)
        self._remember(found, x)
        return found.cuts
