"""From disjunctions to cuts: the a priori test, the CGCPs, K* detection, strengthening and cleaning."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from harness.arrays import Floats, Indices, Mask, Matrix, canonical, nonzero_rows, row_norms, scaled_matrix
from harness.compiled.lanes import WIDTH
from harness.domain.bounds import propagated_bounds
from harness.model import Certificate, Cut, Disjunction, Multipliers, Problem
from harness.model.disjunction import combine_terms
from harness.model.idle import idle_rows
from harness.model.standard_form import implied_integers, slack_steps
from harness.plugins.interfaces import Context, Separation
from harness.reductions.scaling import Scaling, natural_scaling
from harness.relaxation.kstar_cuts import deepest_cuts, disaggregate
from harness.separators.lift_and_project.answers import Answers
from harness.separators.lift_and_project.economy import EconomicalCgcpSolves
from harness.separators.lift_and_project.lifting import LiftedCgcpSolves
from harness.separators.lift_and_project.normalizations import (
    Normalization,
    eta_bar,
    length_weights,
    price_weights,
)
from harness.separators.lift_and_project.options import LiftAndProjectOptions
from harness.separators.lift_and_project.safe_cuts import CutMaker
from harness.separators.lift_and_project.solving import CgcpSolves, cgcp_solves
from harness.separators.lift_and_project.strengthening import strengthen

#: Disjunctions go in chunks of about this many multipliers a term, which bounds memory and the time
#: between two looks at the clock.
_CHUNK_ENTRIES = 2_000_000
#: Each general split of a chunk adds an equation to all of its CGCPs.
_GENERAL_CHUNK = 16


def _emptied(problem: Problem, rows: Indices) -> Problem:
    """The problem with 1 >= 0 in place of these rows of G, so that the others keep their numbers."""
    if not len(rows):
        return problem
    kept = np.ones(len(problem.h))
    kept[rows] = 0.0
    return replace(
        problem, G=canonical(scaled_matrix(problem.G, kept)), h=np.where(kept, problem.h, 1.0)
    ).read_only()


class CutGenerator:
    """Separates from `units.original` together with the `fed` cuts, which are the CGCP's last rows.

    CGCPs are solved and judged in `units`. Points, disjunctions and cuts are the original's. So are any
    `prices`, which are a relaxation's multipliers of G's rows and then of the fed cuts.
    """

    def __init__(
        self,
        units: Scaling,
        normalization: Normalization,
        options: LiftAndProjectOptions,
        context: Context,
        fed: Sequence[Cut] = (),
        prices: Floats | None = None,
    ) -> None:
        original = self._original = units.original
        self._own_units, self._options, self._context = units, options, context
        self._units = units.with_cuts(fed)
        self._problem, self._scaled = self._units.original, self._units.problem
        rho = np.concatenate([normalization.rho, row_norms(self._scaled.G)[len(original.h) :]])
        rho *= length_weights(self._scaled, options.sparsity)
        if prices is not None:
            rho *= price_weights(self._scaled.cones, self._units.scaled_multipliers(prices))
        self._normalization = normalization = replace(normalization, rho=rho)
        self._left_out = np.flatnonzero(idle_rows(original) & (not options.idle_rows))
        rows = _emptied(self._scaled, self._left_out)
        self.cgcps: CgcpSolves | LiftedCgcpSolves | EconomicalCgcpSolves
        if options.lifting:
            self.cgcps = LiftedCgcpSolves(rows, normalization, context)
        elif options.outer_approximation or options.round_seconds:
            self.cgcps = EconomicalCgcpSolves(rows, normalization, options, context)
        else:
            self.cgcps = cgcp_solves(rows, normalization, context)
        # The checker's own magnitudes, so that both agree on what is negligible.
        natural = (
            self._units if units is natural_scaling(original) else natural_scaling(original).with_cuts(fed)
        )
        box = propagated_bounds(original)
        self._maker = CutMaker(natural, box, units.columns, context.tolerances, options.max_ratio)
        steps = slack_steps(original) if options.scale else 1.0 * implied_integers(original)[1]
        self._slack_steps = np.pad(steps, (0, len(fed)))
        own_rows = len(original.rows_rhs)
        self._row_numbers = np.append(
            np.arange(own_rows), own_rows + np.array([c.number for c in fed], dtype=int)
        )

    @property
    def approximates(self) -> bool:
        """Whether K* rows stand in for some cone, so that `separate` has a use for tangents."""
        return isinstance(self.cgcps, EconomicalCgcpSolves) and self.cgcps.approximates

    def separate(
        self,
        point: Floats,
        disjunctions: Sequence[Disjunction],
        work: Separation,
        tangents: Sequence[Matrix] = (),
    ) -> list[tuple[Disjunction, str]]:
        """Add the disjunctions' cuts and outcomes to `work`, and return the outcome of each CGCP.

        The rows of `tangents` are multipliers of the original's G that matter near the point.
        """
        slacks, tolerances = self._units.scaled_slacks(point), self._context.tolerances
        hopeless = self._kstar_is_optimal(point, slacks, disjunctions)
        if any(hopeless):
            work.outcomes["kstar_a_priori"] += sum(hopeless)
            work.cuts += deepest_cuts(
                self._own_units, slacks, tolerances.violation, tolerances.coefficient_zero, "kstar"
            )
        disjunctions = [d for d, skip in zip(disjunctions, hopeless, strict=True) if not skip]
        if disjunctions and isinstance(self.cgcps, EconomicalCgcpSolves):
            with work.building:
                scaled = [self._scaled_multipliers(matrix) for matrix in tangents]
                disjunctions = self.cgcps.plan(self._units.scaled_point(point), disjunctions, scaled, work)
        outcomes: list[tuple[Disjunction, str]] = []
        for chunk in self._chunks(disjunctions):
            if self._context.out_of_time():
                work.outcomes["skipped"] += len(chunk)
                continue
            answers = self.solve(point, chunk, work)
            work.cuts += self.cuts_from(answers, point)
            work.outcomes.update(answers.outcomes)
            outcomes += zip(chunk, answers.outcomes, strict=True)
        return outcomes

    def solve(self, point: Floats, disjunctions: Sequence[Disjunction], work: Separation) -> Answers:
        """The CGCPs' checked answers, with their multipliers on the scaled rows."""
        scaled = [self._units.scaled_disjunction(disjunction) for disjunction in disjunctions]
        answers = self.cgcps.solve(self._units.scaled_point(point), scaled, work)
        answers.disjunctions = list(disjunctions)
        answers.weights[:, :, len(self._problem.e) + self._left_out] = 0.0
        return answers

    def cuts_from(self, answers: Answers, point: Floats, detect_kstar: bool = True) -> list[Cut]:
        """The cuts in checked answers. Each `solved` outcome becomes `none`, `kstar`, `cut` or `residual`."""
        problem, tolerances, slacks = (
            self._problem,
            self._context.tolerances,
            self._units.scaled_slacks(point),
        )
        solved: Mask = answers.solved
        violated: Mask = solved & (answers.values < 0) & (answers.values <= -tolerances.violation)
        v_sizes = abs(answers.v).max(axis=2, initial=0.0)
        trivial: Mask = violated & (v_sizes.min(axis=1) < tolerances.multiplier_zero) & detect_kstar
        disjunctive = np.flatnonzero(violated & ~trivial)

        cuts: list[Cut] = []
        if trivial.any():
            multipliers = answers.weights[trivial, v_sizes[trivial].argmin(axis=1), len(problem.e) :]
            cuts += disaggregate(
                self._own_units, multipliers, tolerances.coefficient_zero, slacks, tolerances.violation
            )
        found = self._disjunctive_cuts(answers.take(disjunctive), point, slacks) if len(disjunctive) else []
        with_cut = {disjunctive[position] for position, _ in found}
        for k in np.flatnonzero(solved).tolist():
            with_v = "cut" if k in with_cut else "residual"
            answers.outcomes[k] = "none" if not violated[k] else "kstar" if trivial[k] else with_v
        return cuts + [cut for _, cut in found]

    def _scaled_multipliers(self, multipliers: Matrix) -> Matrix:
        scaled = self._own_units.scaled_rows(multipliers)
        scaled.resize((scaled.shape[0], len(self._problem.h)))
        return scaled

    def _chunks(self, disjunctions: Sequence[Disjunction]) -> Iterator[list[Disjunction]]:
        largest = WIDTH * max(1, _CHUNK_ENTRIES // (len(self._row_numbers) + self._problem.n) // WIDTH)
        for (_, simple), alike in groupby(
            disjunctions, key=lambda d: (len(d), all(len(s.index) == 1 for s in d.splits))
        ):
            group, size = list(alike), largest if simple else _GENERAL_CHUNK
            yield from (group[start : start + size] for start in range(0, len(group), size))

    def _kstar_is_optimal(
        self, point: Floats, slacks: Floats, disjunctions: Sequence[Disjunction]
    ) -> list[bool]:
        """The paper's sufficient condition under the standard normalization: eta-bar >= tau_h for all h."""
        normalization, cones = self._normalization, self._problem.cones
        eta = eta_bar(cones, slacks, normalization.rho) if normalization.name == "standard" else 0.0
        # One side of every split is at least a half away, which spares most rounds the full test.
        below_any_split = isinstance(normalization.sigma, float) and eta * normalization.sigma < 0.5
        return [
            eta > self._context.tolerances.violation
            and not (disjunction.splits and below_any_split)
            and all(
                term.cones.violation(term.D @ point - term.d + eta * normalization.term_sigma(h, term)) == 0
                for h, term in enumerate(disjunction.terms(len(point)))
            )
            for disjunction in disjunctions
        ]

    def _disjunctive_cuts(self, answers: Answers, point: Floats, slacks: Floats) -> list[tuple[int, Cut]]:
        problem, tolerances, mode = self._problem, self._context.tolerances, self._options.strengthening
        answers.clean(self._scaled, tolerances.coefficient_zero)
        answers.weights = self._units.original_weights(answers.weights)
        if len(self._units.heads.first):
            answers.clean(problem, 0.0)
        if mode == "none" or len(answers.disjunctions[0].splits) != 1:
            return self._finish(answers, answers, answers.weights[:, 0, len(problem.e) :], point)
        arguments = (
            problem,
            answers,
            abs(slacks) <= tolerances.point_zero,
            self._slack_steps,
            tolerances.strengthening,
        )
        linear = strengthen(*arguments, conic=False)
        cuts = self._finish(answers, *linear, point)
        if mode == "conic":
            # The conic step lowers rho'a but need not dominate, so its cut joins the other.
            conic = strengthen(*arguments, conic=True)
            change = abs((conic.slack_coefficients - linear.slack_coefficients) / self._units.slacks).max(
                axis=1, initial=0.0
            )
            found = self._finish(answers, *conic, point)
            cuts += [(k, cut) for k, cut in found if change[k] > tolerances.multiplier_zero]
        return cuts

    def _finish(
        self, plain: Answers, answers: Answers, on_slacks: Floats, point: Floats
    ) -> list[tuple[int, Cut]]:
        alphas, betas, sound = self._maker.make(answers)
        # Paying for residuals may cost some of the violation, but a cut that loses most of it is noise.
        keep: Mask = sound & (betas - alphas @ point > self._context.tolerances.violation / 2)
        count, terms, width = answers.weights.shape
        proofs = nonzero_rows(answers.weights.reshape(count * terms, width))
        nonzeros, rows = self._standard_form_nonzeros(plain, on_slacks).tolist(), nonzero_rows(alphas)
        cuts = []
        for k in np.flatnonzero(keep).tolist():
            disjunction, multipliers = answers.disjunctions[k], []
            for h, (index, weights) in enumerate(proofs[k * terms : (k + 1) * terms]):
                size = disjunction.row_count(h)
                multipliers.append(Multipliers(self._row_numbers[index], weights, answers.v[k, h, :size]))
            proof = Certificate(disjunction, tuple(multipliers))
            cuts.append((k, Cut(*rows[k], float(betas[k]), "split", proof, nonzeros[k])))
        return cuts

    def _standard_form_nonzeros(self, plain: Answers, on_slacks: Floats) -> Indices:
        """Over the original problem's (x, s): the slacks of fed cuts are substituted out."""
        problem, own = self._problem, len(self._original.h)
        on_x = combine_terms(plain.disjunctions, plain.v, problem.n)[0].toarray()[:: plain.v.shape[1]]
        if own < len(problem.h):
            on_x += on_slacks[:, own:] @ problem.G[own:]
        if self._normalization.name == "alpha-full":
            on_x += plain.weights[:, 0, : len(problem.e)] @ problem.E
        zero = self._context.tolerances.coefficient_zero
        on_x, on_slacks = on_x * self._units.columns, on_slacks[:, :own] / self._own_units.slacks
        return (abs(on_x) > zero).sum(axis=1) + (abs(on_slacks) > zero).sum(axis=1)
