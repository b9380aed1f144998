"""From multipliers to cuts that are valid despite residuals and dropped coefficients.

The terms' inequalities differ by the solver's residual, and none of it is forgiven:

- on a variable with both bounds, each term pays for its difference in the right-hand side;
- one with only a lower bound takes the largest of the terms' coefficients, so that every difference can be
  paid, and one with only an upper bound the smallest;
- on a free one the multipliers are repaired until the terms agree, or else the cut is dropped.
"""

from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, Mask, entry_sizes, take_rows
from harness.domain.bounds import Box, propagated_bounds
from harness.model.disjunction import combine_terms
from harness.model.tolerances import Tolerances
from harness.reductions.scaling import Scaling
from harness.separators.lift_and_project.answers import Answers
from harness.validity.alignment import ROUNDING, align
from harness.validity.implication import EPSILON, column_roundoff

#: Paying at a bound this many times a variable's magnitude would cost a cut its violation.
_REACH = 2.0**14
#: A bound is near if it is within this many times its variable's magnitude.
_NEAR = 2.0**7
#: Rounding is allowed for this many times as generously as the checker demands.
_CAUTION = 4.0


class SafeCuts(NamedTuple):
    """`alphas x >= betas`, of which only the `sound` rows may be used."""

    alphas: Floats
    betas: Floats
    sound: Mask


def payable_bounds(natural: Scaling) -> Box:
    """The bounds at which a cut may pay for a residual."""
    return propagated_bounds(natural.original).within(_REACH * natural.sizes)


def _without_far_sides(box: Box, sizes: Floats) -> Box:
    """A variable with one near bound does without its far one, at which a dropped coefficient costs much."""
    near = box.within(_NEAR * sizes)
    has_near_side = np.isfinite(near.lower) | np.isfinite(near.upper)
    return Box(*(np.where(has_near_side, own, both) for own, both in zip(near, box, strict=True)))


class CutMaker:
    """Makes safe cuts for `natural.original`. A coefficient is small or not in the units of `columns`."""

    def __init__(
        self, natural: Scaling, box: Box, columns: Floats, tolerances: Tolerances, max_ratio: float | None
    ) -> None:
        self._natural, self._problem, self._columns = natural, natural.original, columns
        self._tolerances, self._max_ratio = tolerances, max_ratio
        box = box.within(_REACH * natural.sizes)
        self._box = box = _without_far_sides(box, natural.sizes) if max_ratio else box
        has_lower, has_upper = np.isfinite(box.lower), np.isfinite(box.upper)
        self._only_lower, self._only_upper = has_lower & ~has_upper, has_upper & ~has_lower
        self._free, self._open = ~has_lower & ~has_upper, np.flatnonzero(~(has_lower & has_upper))
        extent = np.maximum(*(np.where(np.isfinite(bound), abs(bound), 0.0) for bound in box))
        self._roundoff = _CAUTION * column_roundoff(self._problem)
        self._error_costs = self._roundoff * extent
        sizes = entry_sizes(self._problem.rows)
        self._row_costs, self._open_sizes = sizes @ self._error_costs, take_rows(sizes.T.tocsr(), self._open)

    def make(self, answers: Answers, wanted: Floats | None = None) -> SafeCuts:
        """One cut for each answer, near the `wanted` coefficients or else its first term's.

        The answers' multipliers may be changed.
        """
        on_free = self._agree_on_free_variables(answers, wanted) if self._free.any() else None
        term_alphas, term_betas = answers.inequalities(self._problem)
        alphas = (term_alphas[:, 0] if wanted is None else wanted).copy()
        if on_free is not None:
            alphas = np.where(self._free, on_free, alphas)
        cut_sizes = np.maximum((abs(alphas) * self._natural.sizes).max(axis=1), abs(term_betas).min(axis=1))
        least, most = self._ranges(answers, term_alphas[:, :, self._open], cut_sizes)

        lower, upper = self._only_lower[self._open], self._only_upper[self._open]
        safe = np.where(lower, term_alphas[:, :, self._open].max(axis=1), alphas[:, self._open])
        safe = np.where(upper, term_alphas[:, :, self._open].min(axis=1), safe)
        alphas[:, self._open] = np.where(
            lower, np.maximum(safe, least), np.where(upper, np.minimum(safe, most), safe)
        )
        needed = np.zeros(alphas.shape, dtype=bool)
        needed[:, self._open] = (~upper & (least > 0)) | (~lower & (most < 0))
        alphas = self._drop_small(alphas, needed)

        on_open = alphas[:, self._open]
        sound = np.asarray(((upper | (on_open >= least)) & (lower | (on_open <= most))).all(axis=1))
        return SafeCuts(alphas, self._sides(answers, alphas, term_alphas, term_betas), sound)

    def _ranges(self, answers: Answers, term_alphas: Floats, cut_sizes: Floats) -> tuple[Floats, Floats]:
        """For each variable that lacks a bound: the least coefficient that is at least every term's, and the
        most that is at most every term's. A difference of negligible rounding is none."""
        flat = abs(answers.weights).reshape(-1, answers.weights.shape[2])
        sums = (self._open_sizes @ flat.T).T.reshape(term_alphas.shape)
        errors = self._roundoff[self._open] * (2 * sums + abs(term_alphas))
        negligible = (
            errors * self._natural.sizes[self._open]
            <= Tolerances.NEGLIGIBLE_RESIDUAL * cut_sizes[:, None, None]
        )
        margins = np.where(negligible, -ROUNDING * np.maximum(sums, abs(term_alphas)), errors)
        return (term_alphas + margins).max(axis=1), (term_alphas - margins).min(axis=1)

    def _sides(self, answers: Answers, alphas: Floats, term_alphas: Floats, term_betas: Floats) -> Floats:
        least = self._box.least_products(alphas[:, None] - term_alphas)
        least[np.isinf(least)] = 0.0  # In a sound cut, only rounding is left there.
        weights = abs(answers.weights)
        operations = _CAUTION * EPSILON * (16 + np.count_nonzero(weights, axis=2))
        rounding = (
            2 * weights @ self._row_costs
            + (abs(term_alphas) + abs(alphas)[:, None]) @ self._error_costs
            + operations
            * (2 * weights @ abs(self._problem.rows_rhs) + abs(term_betas) + abs(least).sum(axis=2))
        )
        betas: Floats = (term_betas + least.sum(axis=2) - rounding).min(axis=1)
        betas[(betas > 0) & (betas <= self._tolerances.rhs_zero)] = 0.0
        return betas

    def _agree_on_free_variables(self, answers: Answers, wanted: Floats | None) -> Floats:
        """Repair the multipliers, and return the coefficients on which the terms should now agree."""
        natural, problem = self._natural, self._problem
        alphas = answers.inequalities(problem)[0][:, 0] if wanted is None else wanted
        movable = self._free & ~self._small(alphas)[0]
        alphas = alphas * movable * natural.columns
        own = combine_terms(answers.disjunctions, answers.v, problem.n)[0].toarray() * natural.columns
        weights, unbounded = natural.scaled_weights(answers.weights), np.where(self._free, np.inf, 0.0)
        align(
            natural.problem,
            weights,
            own.reshape(*weights.shape[:2], -1),
            alphas,
            Box(-unbounded, unbounded),
            movable,
        )
        answers.weights = natural.original_weights(weights)
        answers.clean(problem, 0.0)
        return alphas / natural.columns

    def _small(self, alphas: Floats) -> tuple[Mask, Floats]:
        """Which coefficients should go, and the least size that `max_ratio` allows each."""
        sizes = abs(alphas) * self._columns
        least = sizes.max(axis=1, keepdims=True) / (self._max_ratio or np.inf)
        return (sizes <= self._tolerances.coefficient_zero) | (sizes < least), least / self._columns

    def _drop_small(self, alphas: Floats, needed: Mask) -> Floats:
        """Small coefficients become zero, unless only raising them can be paid for."""
        small, least = self._small(alphas)
        raised = np.where(self._free, alphas, np.sign(alphas) * np.maximum(abs(alphas), least))
        return np.where(small, np.where(needed, raised, 0.0), alphas)
