"""A master as the host of the rounds: the root loop.

A master owns its solve and calls back with each point. So the loop is a generator: it yields the cuts to add,
and the master's next point comes back as the value of that `yield`.
"""

from collections.abc import Generator, Sequence

from harness.clock import OutOfTime, after_share, cut_off_at, ending_at, is_past, now
from harness.engine.cutting.integer_points import IntegerPoints
from harness.engine.cutting.recorder import Recorder
from harness.engine.cutting.rounds import Rounds
from harness.engine.cutting.scaled_master import ScaledMaster
from harness.model import Cut
from harness.plugins.interfaces import Context
from harness.records import Status
from harness.separators.kstar import is_integer
from harness.solvers.master import Ending, MasterPoint

Loop = Generator[Sequence[Cut], MasterPoint, Ending]

#: A round that runs on for so long after its deadline is given up, so that the bound can still be checked.
_GRACE_SECONDS = 0.5
#: The shares of the time that is left for a round's refinement, and for the first round's separators. The
#: rest lets the master use their cuts.
_REFINEMENT_SHARE, _FIRST_ROUND_SHARE = 0.25, 0.6


class MasterHost:
    """One run of a master, for at most `limit` rounds."""

    def __init__(
        self,
        master: ScaledMaster,
        context: Context,
        recorder: Recorder,
        points: IntegerPoints,
        limit: int,
    ) -> None:
        self._master = master
        self._context = context
        self._recorder = recorder
        self._points = points
        self._limit = limit

    def run(self, rounds: Rounds | None) -> Ending:
        """How it ended, with its last point. Without `rounds`, it records a solver that cuts by itself."""
        loop = self._watch() if rounds is None else self._cut(rounds)
        last: MasterPoint | None = None
        loops_ending = Ending(Status.RUNNING)

        def on_point(point: MasterPoint) -> Sequence[Cut] | None:
            nonlocal last, loops_ending
            last = point
            try:
                with self._recorder.outside_master():
                    return loop.send(point)
            except StopIteration as stop:
                loops_ending = stop.value
                return None

        next(loop)
        try:
            with cut_off_at(max(self._context.deadline, now()) + _GRACE_SECONDS):
                ending = self._master.run(on_point)
        except OutOfTime:
            ending = Ending(Status.TIME_LIMIT)
        return loops_ending._replace(point=last) if ending is None else self._after_the_master(ending, last)

    def _cut(self, rounds: Rounds) -> Loop:
        """Refine, close the round at its bound, and open the next with the separators' cuts."""
        context = self._context
        recorder = self._recorder
        point = yield []
        while True:
            enough = after_share(_REFINEMENT_SHARE, context.deadline)
            for _ in range(context.tolerances.refinement_passes):
                if is_past(enough) or not (refinement := rounds.refine(point.x)):
                    break
                point = yield refinement

            rounds.observe(point.x, self._master.lp)
            recorder.close_round(point.objective, point.iterations)
            if ending := self._limit_reached():
                return ending
            x = rounds.cleaned(point.x)
            if is_integer(rounds.problem, x, context.tolerances) and self._points.is_optimal(
                x, point.objective
            ):
                return Ending(Status.INTEGER_POINT)

            with ending_at(after_share(_FIRST_ROUND_SHARE if context.round == 0 else 1, context.deadline)):
                cuts = rounds.separate(point.x, point.objective, self._master.lp)
                was_cut_short = context.out_of_time()
            if cuts is None:
                return Ending(Status.STALLED)
            if not cuts:
                recorder.close_round(point.objective, point.iterations)
                return Ending(Status.TIME_LIMIT if was_cut_short else Status.NO_CUTS)
            point = yield cuts

    def _watch(self) -> Loop:
        """Record each point as a round, and add nothing."""
        while True:
            point = yield []
            self._recorder.close_round(point.objective, point.iterations)
            if ending := self._limit_reached():
                return ending

    def _limit_reached(self) -> Ending | None:
        if self._recorder.findings.is_invalid:
            return Ending(Status.INVALID)
        if len(self._recorder.record.trace) > self._limit:
            return Ending(Status.ROUND_LIMIT)
        return Ending(Status.TIME_LIMIT) if self._context.out_of_time() else None

    def _after_the_master(self, ending: Ending, shown: MasterPoint | None) -> Ending:
        """Close the last round of a master that ended by itself. `shown` is the last point that it gave."""
        recorder = self._recorder
        last = ending.point or shown
        if ending.status is Status.INTEGER_INFEASIBLE:
            recorder.close_round(None)
        elif last is None:
            recorder.close_round_at_the_relaxation()
        elif ending.point is not None or recorder.record.counts_cuts:
            recorder.close_round(last.objective, last.iterations)
        if (
            ending.status is Status.INTEGER_POINT
            and last
            and not self._points.is_optimal(last.x, last.objective)
        ):
            ending = Ending(Status.MASTER_ENDED, "the master ended at a point that it considers a solution")
        return ending._replace(point=last)
