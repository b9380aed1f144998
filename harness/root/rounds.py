"""The round logic, which every master calls with each of its points."""

from collections.abc import Sequence

import numpy as np

from harness.arrays import Floats, row_scales, split_rows
from harness.model import Cut, Problem
from harness.model.cut import cut_rows
from harness.model.pool import SLACK
from harness.records import Status
from harness.root.checks import CutChecker
from harness.root.masters.base import Ending, MasterPoint
from harness.root.plugins import Plugins
from harness.root.recorder import Recorder
from harness.root.settings import Method
from harness.separators.base import Context
from harness.separators.kstar import KStarRefinement, is_integer

#: Cuts that agree to this many decimals, once scaled, are one cut.
_DUPLICATE_DECIMALS = 7


def new_cuts(cuts: Sequence[Cut], point: Floats) -> list[Cut]:
    """The cuts without duplicates; or none at all, if none is violated by enough to move the master."""
    matrix, rhs = cut_rows(cuts, len(point))
    scales = row_scales(matrix)
    if not (rhs - matrix @ point > SLACK * scales).any():
        return []
    scaled = matrix.data / np.repeat(scales, np.diff(matrix.indptr))
    matrix.data = np.round(scaled, _DUPLICATE_DECIMALS) + 0.0
    matrix.sort_indices()
    sides = np.round(rhs / scales, _DUPLICATE_DECIMALS).tolist()
    distinct: dict[tuple[bytes, bytes, float], Cut] = {}
    for cut, (index, value), side in zip(cuts, split_rows(matrix), sides, strict=True):
        distinct.setdefault((index.tobytes(), value.tobytes(), side), cut)
    return list(distinct.values())


class Passes:
    """Records each point as a round and adds nothing: the trace of a master that cuts by itself."""

    def __init__(self, recorder: Recorder, context: Context, limit: int) -> None:
        self.recorder, self.context, self.limit = recorder, context, limit
        self.last: MasterPoint | None = None

    def on_point(self, point: MasterPoint) -> Sequence[Cut] | None:
        """The cuts to add, or None to stop."""
        self.last = point
        return [] if self._close_round(point) else None

    def finish(self, ending: Ending | None) -> None:
        """Close the trace once the master has returned."""
        recorder = self.recorder
        if ending is None:
            return
        self.last = ending.point or self.last
        if ending.status is Status.INTEGER_INFEASIBLE:
            recorder.close_round(None)
        elif ending.point is not None or self._round_is_open():
            self._close_at_last_point()
        recorder.end(ending.status, ending.message)

    def _round_is_open(self) -> bool:
        return self.last is None

    def _close_at_last_point(self) -> None:
        if self.last is None:
            self.recorder.close_round(None)
        else:
            self.recorder.close_round(self.last.objective, self.last.iterations)

    def _close_round(self, point: MasterPoint) -> bool:
        """Whether another round follows."""
        recorder = self.recorder
        recorder.close_round(point.objective, point.iterations)
        if recorder.current.round > self.limit:
            recorder.end(Status.ROUND_LIMIT)
        elif self.context.out_of_time():
            recorder.end(Status.TIME_LIMIT)
        return recorder.record.status is Status.RUNNING


class Rounds(Passes):
    """Refines the outer approximation, closes the round, and opens the next with the separators' cuts."""

    def __init__(
        self,
        problem: Problem,
        method: Method,
        recorder: Recorder,
        context: Context,
        limit: int,
        solutions: Sequence[Floats],
    ) -> None:
        super().__init__(recorder, context, limit)
        self._problem, self._tolerances = problem, context.tolerances
        self._refinement = KStarRefinement(problem, context=context)
        with recorder.outside:
            self._checker = CutChecker(problem, context.tolerances, solutions)
            self._plugins = Plugins(method, problem, context)

    def on_point(self, point: MasterPoint) -> Sequence[Cut] | None:
        recorder, self.last = self.recorder, point
        x = np.where(abs(point.x) <= self._tolerances.point_zero, 0.0, point.x)
        with recorder.outside:
            cuts = self._refine(x)
        if cuts:
            return cuts
        if not self._close_round(point):
            return None
        self.context.round = recorder.current.round
        self.context.bounds.append(point.objective)
        if is_integer(self._problem, x, self._tolerances):
            recorder.end(Status.INTEGER_POINT)
            return None
        if self._plugins.stalled():
            recorder.end(Status.STALLED)
            return None
        with recorder.outside:
            cuts = self._separate(x)
        if cuts:
            return cuts
        self._close_at_last_point()
        recorder.end(Status.TIME_LIMIT if self.context.out_of_time() else Status.NO_CUTS)
        return None

    def _round_is_open(self) -> bool:
        return True

    def _refine(self, x: Floats) -> list[Cut]:
        current = self.recorder.current
        if current.refinement_passes >= self._tolerances.refinement_passes or self.context.out_of_time():
            return []
        cuts = self._valid(self._refinement.separate(x), "the refinement")
        current.refinement_passes += bool(cuts)
        return self._accept(cuts)

    def _separate(self, x: Floats) -> list[Cut]:
        cuts, self.context.found = [], 0
        for name, work in self._plugins.separate(x):
            self.recorder.count_work(work)
            cuts += self._valid(work.cuts, name)
            self.context.found = len(cuts)
        return self._accept(self._plugins.select(new_cuts(cuts, x), x))

    def _valid(self, cuts: list[Cut], source: str) -> list[Cut]:
        faults = self._checker.faults(cuts, self.context.pool.cuts) if cuts else {}
        if faults:
            current = self.recorder.current
            current.invalid_cuts += len(faults)
            self.recorder.invalidate(
                f"{source} gave an invalid cut in round {current.round}: {faults[min(faults)]}"
            )
        return [cut for position, cut in enumerate(cuts) if position not in faults]

    def _accept(self, cuts: list[Cut]) -> list[Cut]:
        pool = self.context.pool
        for cut in cuts:
            cut.round, cut.rank = self.recorder.current.round, self._checker.rank(cut, pool.cuts)
        pool.add(cuts)
        self.recorder.count_cuts(cuts)
        return cuts
