"""The root loop.

A master owns its solve and calls back with each point. So the loop is a generator: it yields the cuts to add,
and the master's next point comes back as the value of that `yield`.
"""

from collections.abc import Callable, Generator, Sequence

from harness.model import Cut, Problem
from harness.records import Status
from harness.root.cutter import Cutter
from harness.root.evidence import IntegerPoints
from harness.root.masters.base import Ending, MasterPoint, OnPoint
from harness.root.recorder import Recorder
from harness.separators.base import Context
from harness.separators.kstar import is_integer

Loop = Generator[Sequence[Cut], MasterPoint, Status]


def cutting_rounds(
    cutter: Cutter, recorder: Recorder, context: Context, problem: Problem, points: IntegerPoints, limit: int
) -> Loop:
    """Refine, close the round at its bound, and open the next with the separators' cuts."""
    tolerances = context.tolerances
    point = yield []
    while True:
        for _ in range(tolerances.refinement_passes):
            if context.out_of_time() or not recorder.refinement(cutter.refine(cutter.cleaned(point.x))):
                break
            point = yield recorder.latest_cuts

        recorder.close_round(point.objective, point.iterations)
        if status := _limit_reached(recorder, context, limit):
            return status
        x = cutter.cleaned(point.x)
        if is_integer(problem, x, tolerances) and points.is_optimal(x, point.objective):
            return Status.INTEGER_POINT
        context.round += 1
        context.bounds.append(point.objective)
        if cutter.stalled():
            return Status.STALLED

        if not recorder.separation(cutter.separate(x, point.lp)):
            recorder.close_round(point.objective, point.iterations)
            return Status.TIME_LIMIT if context.out_of_time() else Status.NO_CUTS
        point = yield recorder.latest_cuts


def watching_rounds(recorder: Recorder, context: Context, limit: int) -> Loop:
    """Record each point as a round and add nothing: the trace of a solver that cuts by itself."""
    while True:
        point = yield []
        recorder.close_round(point.objective, point.iterations)
        if status := _limit_reached(recorder, context, limit):
            return status


def _limit_reached(recorder: Recorder, context: Context, limit: int) -> Status | None:
    if recorder.record.status is Status.INVALID:
        return Status.INVALID
    if len(recorder.record.trace) > limit:
        return Status.ROUND_LIMIT
    return Status.TIME_LIMIT if context.out_of_time() else None


def drive(
    loop: Loop, run_master: Callable[[OnPoint], Ending | None], recorder: Recorder, points: IntegerPoints
) -> MasterPoint | None:
    """Run a master with the loop as its callback, end the record, and return the last point."""
    last: MasterPoint | None = None

    def on_point(point: MasterPoint) -> Sequence[Cut] | None:
        nonlocal last
        last = point
        try:
            with recorder.outside_master():
                return loop.send(point)
        except StopIteration as end:
            recorder.end(end.value)
            return None

    next(loop)
    if (ending := run_master(on_point)) is None:
        return last
    round_is_open, last = recorder.record.counts_cuts or last is None, ending.point or last
    if ending.status is Status.INTEGER_INFEASIBLE:
        recorder.close_round(None)
    elif last is None:
        recorder.close_round_at_the_relaxation()
    elif ending.point is not None or round_is_open:
        recorder.close_round(last.objective, last.iterations)
    if ending.status is Status.INTEGER_POINT and last and not points.is_optimal(last.x, last.objective):
        ending = Ending(Status.MASTER_ENDED, "the master ended at a point that it takes for a solution")
    recorder.end(ending.status, ending.message)
    return last
