"""The round logic, which every master calls with each of its points."""

from collections.abc import Sequence

import numpy as np

from harness.arrays import Floats, split_rows
from harness.model import Cut, Problem
from harness.model.cut import cut_rows
from harness.model.pool import SLACK, normalised
from harness.records import Status
from harness.root.checks import CutChecker
from harness.root.evidence import meets_bound
from harness.root.masters.base import Ending, MasterPoint
from harness.root.plugins import Plugins
from harness.root.recorder import Recorder
from harness.root.settings import Method
from harness.separators.base import Context, ScalableOptions, Separator
from harness.separators.kstar import KStarRefinement, is_integer

#: Cuts that agree to this many decimals, once scaled, are one cut.
_DUPLICATE_DECIMALS = 7


def new_cuts(cuts: Sequence[Cut], point: Floats, columns: Floats | float) -> list[Cut]:
    """The cuts without duplicates; or none at all, if none is violated by enough to move the master."""
    matrix, rhs = normalised(*cut_rows(cuts, len(point)), columns * np.ones(len(point)))
    if not (rhs - matrix @ (point / columns) > SLACK).any():
        return []
    matrix.data = np.round(matrix.data, _DUPLICATE_DECIMALS) + 0.0
    matrix.sort_indices()
    sides = np.round(rhs, _DUPLICATE_DECIMALS).tolist()
    distinct: dict[tuple[bytes, bytes, float], Cut] = {}
    for cut, (index, value), side in zip(cuts, split_rows(matrix), sides, strict=True):
        distinct.setdefault((index.tobytes(), value.tobytes(), side), cut)
    return list(distinct.values())


class Passes:
    """Records each point as a round and adds nothing: the trace of a master that cuts by itself."""

    def __init__(self, recorder: Recorder, context: Context, limit: int) -> None:
        self.recorder, self.context, self.limit = recorder, context, limit
        assert context.scaling is not None
        self.scaling = context.scaling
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
        if ending.point is not None and not meets_bound(self.scaling, ending.point.x, ending.point.objective):
            ending = Ending(Status.MASTER_ENDED, "the master ended at a point that it takes for a solution")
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
        self._inexact: set[Cut] = set()
        with recorder.outside:
            self._checker = CutChecker(problem, context.tolerances, solutions)
            self._plugins = Plugins(method, problem, context)
        self._refinement = KStarRefinement(problem, ScalableOptions(scale=method.scaled), context)

    def on_point(self, point: MasterPoint) -> Sequence[Cut] | None:
        recorder, self.last = self.recorder, point
        x = self.scaling.cleaned(point.x, self._tolerances.point_zero)
        with recorder.outside:
            cuts = self._refine(x)
        if cuts:
            return cuts
        if not self._close_round(point):
            return None
        self.context.round = recorder.current.round
        self.context.bounds.append(point.objective)
        with recorder.outside:
            solved = is_integer(self._problem, x, self._tolerances) and meets_bound(
                self.scaling, x, point.objective
            )
        if solved:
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
        found = self._refinement.separate(x)
        cuts = self._valid(
            found and new_cuts(found, x, self.context.pool.columns), self._refinement, "the refinement"
        )
        current.refinement_passes += bool(cuts)
        return self._accept(cuts)

    def _separate(self, x: Floats) -> list[Cut]:
        cuts, self.context.found = [], 0
        for name, separator, work in self._plugins.separate(x):
            self.recorder.count_work(work)
            cuts += self._valid(work.cuts, separator, name)
            self.context.found = len(cuts)
        return self._accept(self._plugins.select(new_cuts(cuts, x, self.context.pool.columns), x))

    def _valid(self, cuts: list[Cut], separator: Separator, source: str) -> list[Cut]:
        if not cuts:
            return []
        faults, inexact = self._checker.check(cuts, self.context.pool.cuts)
        if faults:
            current = self.recorder.current
            current.invalid_cuts += len(faults)
            self.recorder.invalidate(
                f"{source} gave an invalid cut in round {current.round}: {faults[min(faults)]}"
            )
        for position, proved in inexact.items():
            if separator.weakens_inexact_cuts:
                cuts[position].rhs = proved
            else:
                self._inexact.add(cuts[position])
        return [cut for position, cut in enumerate(cuts) if position not in faults and cut.rhs > -np.inf]

    def _accept(self, cuts: list[Cut]) -> list[Cut]:
        pool = self.context.pool
        for cut in cuts:
            cut.round, cut.rank = self.recorder.current.round, self._checker.rank(cut, pool.cuts)
        pool.add(cuts)
        self.recorder.count_cuts(cuts, self._inexact)
        return cuts
