"""The paper's separator as a plugin, and one CGCP at a time as a function."""

from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from harness.arrays import Floats, Matrix, stack_rows
from harness.errors import InputError
from harness.model import Cut, Disjunction, Problem
from harness.model.standard_form import implied_integers
from harness.plugins.interfaces import Context, RefiningSeparator, Separation
from harness.plugins.option_values import plugin_options
from harness.separators.lift_and_project.candidates import Candidates
from harness.separators.lift_and_project.generator import CutGenerator
from harness.separators.lift_and_project.options import LiftAndProjectOptions, make_normalization
from harness.separators.lift_and_project.pricing import PricingTrial
from harness.separators.relaxation_points import relaxation_points
from harness.solvers.registry import licences_held

#: A K* cut with less slack than this touches its cone near the point. Tight ones alone close less.
_NEARLY_TIGHT = 1e-2


class LiftAndProject(RefiningSeparator):
    """One CGCP for each disjunction; by default, for each fractional variable."""

    Options = LiftAndProjectOptions
    weakens_inexact_cuts = True

    def __init__(self, problem: Problem, options: Any = None, context: Context | None = None) -> None:
        super().__init__(problem, options, context)
        self._candidates = Candidates(problem, self.options, self.context)
        self._units = units = self.context.units(problem, self.options.scale)
        self._normalization = make_normalization(
            units.problem, self.options, self.context.permutation, units.columns
        )
        self._generator = CutGenerator(units, self._normalization, self.options, self.context)
        #: Whether the generator has neither fed cuts nor prices, so that it can serve again.
        self._is_plain = True
        self._points = (
            relaxation_points(problem, self.context) if self.options.point == "relaxation" else None
        )
        self._pricing = PricingTrial(self._points) if self._points and self.options.priced else None

    def separate(self, point: Floats) -> Separation:
        work, options, context = Separation(), self.options, self.context
        if options.skip_after is not None and context.found >= options.skip_after:
            return work
        if self._points is not None:
            if context.depth:  # The relaxation's optimum says nothing of a node.
                return work
            if (optimum := self._points.next(point)) is None:
                work.outcomes["no_point"] += 1
                return work
            point = self._units.cleaned(optimum, context.tolerances.point_zero)
        fed = self._cuts_to_feed(point) if options.max_rank > 1 else []
        disjunctions = self._candidates.at(point)
        for is_priced in self._pricing.ways() if self._pricing else (False,):
            known, iterations = len(work.cuts), work.iterations
            self._separate(point, disjunctions, fed, is_priced, work)
            if self._pricing:
                self._pricing.note(is_priced, work.cuts[known:], point, work.iterations - iterations)
        return work

    def _separate(
        self,
        point: Floats,
        disjunctions: list[Disjunction],
        fed: list[Cut],
        is_priced: bool,
        work: Separation,
    ) -> None:
        prices = self._points.prices(fed) if self._points and is_priced else None
        is_plain = not fed and prices is None
        if not (is_plain and self._is_plain):
            with work.building:
                self._generator = CutGenerator(
                    self._units, self._normalization, self.options, self.context, fed, prices
                )
            self._is_plain = is_plain
        tangents = self._known_multipliers(point) if self._generator.approximates else []
        self._candidates.learn(self._generator.separate(point, disjunctions, work, tangents))

    def tangents(self, point: Floats) -> list[Cut]:
        return self._points.tangents(point) if self._points else []

    def _known_multipliers(self, point: Floats) -> list[Matrix]:
        """The multipliers of the latest relaxations, and of the K* cuts that are nearly tight."""
        problem, pool = self.problem, self.context.pool
        near = (pool.cuts[i] for i in np.flatnonzero(pool.slacks(point) <= _NEARLY_TIGHT))
        terms = [cut.certificate.terms[0] for cut in near if cut.rank == 0 and cut.certificate]
        cited = stack_rows(
            [t.rows for t in terms], [t.weights for t in terms], len(problem.rows_rhs) + len(pool.cuts)
        )
        latest = self._points.multipliers if self._points else []
        return [cited[:, len(problem.e) : len(problem.rows_rhs)], *(Matrix(m[None]) for m in latest)]

    def _cuts_to_feed(self, point: Floats) -> list[Cut]:
        """The tightest certified cuts. K* cuts have rank 0 and stay out: the cones imply them."""
        options, pool = self.options, self.context.pool
        slacks = pool.slacks(point)
        near = np.flatnonzero(slacks <= options.feedback_slack)
        cuts = (pool.cuts[i] for i in near[np.argsort(slacks[near], kind="stable")])
        usable = (
            cut
            for cut in cuts
            if 0 < cut.rank < options.max_rank and cut.certificate and len(cut.index) and not cut.is_from_tree
        )
        return list(islice(usable, options.feedback_cuts))


@dataclass(frozen=True)
class PointSeparation:
    """One CGCP's result.

    `status` is `cut`, `kstar` (a cut that needs no disjunction), `none`, or why there is no answer:
    `unbounded`, `stalled`, `residual` or `failed`. The multipliers are the solver's, a row or entry per
    term, before strengthening.
    """

    status: str
    value: float | None
    cut: Cut | None
    iterations: int
    u: Floats
    l: Floats  # noqa: E741
    v: Floats


def checked_request(
    problem: Problem, point: ArrayLike, disjunction: int | Disjunction, options: dict[str, Any]
) -> tuple[Floats, Disjunction, LiftAndProjectOptions]:
    """A caller's point, disjunction and options, validated. A variable stands for its elementary split."""
    x = np.asarray(point, dtype=float)
    if x.shape != (problem.n,) or not np.isfinite(x).all():
        raise InputError(f"the point must be {problem.n} finite numbers, one per variable; it has {x.size}")
    if not isinstance(disjunction, Disjunction):
        if not 0 <= disjunction < problem.n:
            raise InputError(f"there is no variable {disjunction}; they go from 0 to {problem.n - 1}")
        disjunction = Disjunction.on_variables([disjunction], x)
    disjunction.require_fit(implied_integers(problem)[0])
    return x, disjunction, plugin_options(LiftAndProject, "lift-and-project", options)


def separate_point(
    problem: Problem,
    point: ArrayLike,
    disjunction: int | Disjunction,
    normalization: str = "standard",
    cgcp_solver: str = "clarabel",
    **options: Any,
) -> PointSeparation:
    """Solve one CGCP at a point that satisfies the problem's equations, for a variable or a disjunction.

    `options` are those of `LiftAndProjectOptions`. A K* cut is returned whole, not disaggregated.
    """
    x, disjunction, parsed = checked_request(
        problem, point, disjunction, {"normalization": normalization, **options}
    )
    context, work = Context(cgcp_solver=cgcp_solver), Separation()
    units = context.units(problem, parsed.scale)
    normal = make_normalization(units.problem, parsed, columns=units.columns)
    generator = CutGenerator(units, normal, parsed, context)
    # The caller wants the optimum even when it gives no cut, so the batch solver must not stop early.
    generator.cgcps.cutoff = context.tolerances.multiplier_zero
    with licences_held():
        answers = generator.solve(x, [disjunction], work)
    value = float(answers.values[0]) if answers.solved[0] else None
    cuts = generator.cuts_from(answers, x, detect_kstar=False)
    status = answers.outcomes[0]
    u, multipliers = np.hsplit(units.original_weights(answers.weights[0]), [len(problem.e)])
    if cuts and abs(answers.v[0]).max(axis=1, initial=0.0).min() < context.tolerances.multiplier_zero:
        status = cuts[-1].kind = "kstar"
    return PointSeparation(
        status, value, cuts[-1] if cuts else None, work.iterations, u, multipliers, answers.v[0]
    )
