"""A method's rounds. The master at the root and a solver's tree both drive these with their points."""

from collections.abc import Callable, Sequence

from harness.arrays import Floats
from harness.engine.cutter import Cutter
from harness.engine.recorder import Recorder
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
        self._cutter = Cutter(problem, method, context, solutions, stall)

    def cleaned(self, x: Floats) -> Floats:
        """A host's point as the separators see it."""
        return self._cutter.cleaned(x)

    def refine(self, x: Floats) -> list[Cut]:
        """One pass of K* cuts for the cones that the point is too far outside of."""
        found = self._cutter.refine(self.cleaned(x))
        self.recorder.count_refinement(found)
        return found.cuts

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
        return found.cuts
