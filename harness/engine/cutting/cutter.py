"""Refining, separating, checking and selecting: a method as any host can drive it with its points."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from harness.arrays import Floats, split_rows
from harness.audit.judge import Fault, Judge, set_margins
from harness.clock import now, seconds_since
from harness.engine.cutting.accepted_cones import ConicCuts
from harness.engine.settings import Method
from harness.model import Cut, Problem
from harness.model.cut import cut_rows
from harness.model.cut_pool import SLACK, normalised
from harness.plugins.calling import Plugins
from harness.plugins.interfaces import Context, ScalableOptions, Separation
from harness.plugins.lp_view import LpView
from harness.plugins.pacing import Wait
from harness.plugins.spec import PluginSpec
from harness.separators.kstar import KStarRefinement
from harness.separators.relaxation_points import has_an_optimum
from harness.verdict import Verdict

#: Cuts that agree to this many decimals, once scaled, are one cut.
_DUPLICATE_DECIMALS = 7
#: A cone with more rows has dense tangents, and would need very many.
_SMALL_CONE = 30


@dataclass
class Found:
    """The cuts for the host to add, which are now in the pool, those that were refuted, and the work done."""

    cuts: list[Cut] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    work: list[Separation] = field(default_factory=list)
    #: Every cut that was considered, and each separator's wall time.
    candidates: list[Cut] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)


class Cutter:
    """A method at work on one problem. `Rounds` keeps `round` and `bounds` of the context current."""

    def __init__(
        self,
        problem: Problem,
        method: Method,
        context: Context,
        calls: dict[str, int],
        solutions: Sequence[Floats] = (),
        stall: Wait | None = None,
        left_out: Sequence[PluginSpec] = (),
    ) -> None:
        context.shared.clear()
        self._problem, self._stall = problem, stall
        self._context = context
        self._scaling = context.units(problem, scale=True)
        self._judge = Judge(problem, context.tolerances, solutions)
        self._plugins = Plugins(method.separators, method.selector, problem, context, calls, left_out)
        self._refinement = KStarRefinement(problem, ScalableOptions(scale=method.scaled), context)
        self.conic_cuts = ConicCuts(problem)
        self._ids = itertools.count()

    def cleaned(self, point: Floats) -> Floats:
        """A host's point without its noise, as the other methods take it."""
        return self._scaling.cleaned(point, self._context.tolerances.point_zero)

    def refine(self, point: Floats, own_cones: bool = True) -> Found:
        """K* cuts for the conic cuts, and the problem's `own_cones`, that the point is too far outside of."""
        found = Found()
        tangents = self._plugins.tangents(point) if own_cones else []
        # The conic optimum's tangents give the bound. Others only serve those who cut the host's point.
        largest = _SMALL_CONE if has_an_optimum(self._context) else math.inf
        cuts = self._refinement.separate(point, largest) + tangents if own_cones else []
        for cut in cuts:
            cut.source = "the refinement"
        if cuts := self._new(cuts + self.conic_cuts.tangents(point), point):
            self._accept(self._valid(cuts, point, True, found), found)
        return found

    def separate(self, point: Floats, lp: Callable[[], LpView] | None = None, others: int = 0) -> Found:
        """One round of the separators, after so many cuts of `others`. `lp` is called if one asks for it."""
        found = Found()
        context = self._context
        cuts: list[Cut] = []
        context.found = others
        context.offer_lp(lp)
        started = now()
        for name, separator, work in self._plugins.separate(
            point, lambda: others > 0 or self._moves(cuts, point)
        ):
            found.work.append(work)
            for cut in work.cuts:
                cut.source = name
            new = self.conic_cuts.without_repeats(work.cuts)
            cuts.extend(self._valid(new, point, separator.weakens_inexact_cuts, found))
            context.found = others + len(cuts)
            found.seconds[name] = seconds_since(started)
            started += found.seconds[name]
        self._accept(self._plugins.select(self._new(cuts, point), point), found)
        context.offer_lp(None)
        return found

    def stalled(self) -> bool:
        """Whether the method wants no more rounds."""
        return self._plugins.stalled() or bool(self._stall and self._stall.is_over(self._context.bounds))

    def _valid(self, cuts: list[Cut], point: Floats, weaken: bool, found: Found) -> list[Cut]:
        for cut in cuts:
            cut.round = self._context.round
            cut.id = next(self._ids)
        found.candidates += cuts
        found.faults += self._judge.judge(cuts, self._context.pool.cuts, weaken) if cuts else []
        if self._context.in_a_tree:
            set_margins(self._problem, cuts, self._context.pool.cuts, point)
        return [cut for cut in cuts if cut.verdict is not Verdict.REFUTED and cut.rhs > -np.inf]

    def _moves(self, cuts: list[Cut], point: Floats) -> bool:
        """Whether one of the cuts is violated by enough to move the host."""
        columns = self._context.pool.columns * np.ones(len(point))
        return any(
            cut.violation(point) - (cut.margin or 0.0)
            > SLACK * (abs(cut.value * columns[cut.index]).max(initial=0.0) or abs(cut.rhs))
            for cut in cuts
        )

    def _new(self, cuts: list[Cut], point: Floats) -> list[Cut]:
        """The cuts without duplicates; or none at all, if they would not move the host."""
        if not self._moves(cuts, point):
            return []
        matrix, rhs = normalised(
            *cut_rows(cuts, len(point)), self._context.pool.columns * np.ones(len(point))
        )
        matrix.data = np.round(matrix.data, _DUPLICATE_DECIMALS) + 0.0
        matrix.sort_indices()
        sides = np.round(rhs, _DUPLICATE_DECIMALS).tolist()
        distinct: dict[tuple[bytes, bytes, float], Cut] = {}
        for cut, (index, value), side in zip(cuts, split_rows(matrix), sides, strict=True):
            distinct.setdefault((index.tobytes(), value.tobytes(), side), cut)
        return list(distinct.values())

    def _accept(self, cuts: list[Cut], found: Found) -> None:
        self._context.pool.add(cuts)
        self.conic_cuts.keep(cuts)
        found.cuts = cuts
