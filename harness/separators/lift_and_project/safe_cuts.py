"""From multipliers to cuts that are valid despite residuals and dropped coefficients.

The terms' inequalities differ by the solver's residual. Each term pays for its difference from the final
coefficients in the right-hand side, at the variables' bounds. A variable with only a lower bound takes the
largest of the terms' coefficients, so that every difference can be paid; one with only an upper bound
takes the smallest.
"""

from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, Mask
from harness.model import Problem
from harness.model.bounds import propagated_bounds
from harness.model.tolerances import Tolerances
from harness.separators.lift_and_project.answers import Answers

#: Beside the cut's largest, a coefficient this small is cancellation noise, which LP solvers drop anyway.
_NOISE = 1e-10
#: An unbounded variable's residual is paid as if it stayed within this many times its present size.
_REACH = 10.0
_ROUNDING = 8 * np.finfo(float).eps


class SafeCuts(NamedTuple):
    """`alphas x >= betas`, of which only the `sound` rows may be used."""

    alphas: Floats
    betas: Floats
    sound: Mask


class CutMaker:
    """Makes safe cuts for `problem`, using the bounds of `original`, which has the same variables."""

    def __init__(
        self, problem: Problem, original: Problem, tolerances: Tolerances, max_ratio: float | None
    ) -> None:
        self._problem, self._tolerances, self._max_ratio = problem, tolerances, max_ratio
        self._box = propagated_bounds(original)
        has_lower, has_upper = np.isfinite(self._box.lower), np.isfinite(self._box.upper)
        self._only_lower, self._only_upper = has_lower & ~has_upper, has_upper & ~has_lower
        extent = np.maximum(*(np.where(np.isfinite(bound), abs(bound), 0.0) for bound in self._box))
        self._row_sizes = abs(problem.rows) @ extent + abs(problem.rows_rhs)
        self._extent = extent

    def make(self, answers: Answers, point: Floats) -> SafeCuts:
        """One cut for each answer."""
        tolerances = self._tolerances
        term_alphas, term_betas = answers.inequalities(self._problem)
        alphas = np.where(self._only_lower, term_alphas.max(axis=1), term_alphas[:, 0])
        alphas = np.where(self._only_upper, term_alphas.min(axis=1), alphas)
        alphas, scales = self._drop_small(alphas)

        residuals = alphas[:, None] - term_alphas
        least = self._box.least_products(residuals)
        unpaid = np.where(np.isfinite(least), 0.0, abs(residuals))
        paid = np.where(np.isfinite(least), least, 0.0).sum(axis=2) - unpaid @ (_REACH * (1 + abs(point)))
        rounding = _ROUNDING * (abs(answers.weights) @ self._row_sizes + abs(term_alphas) @ self._extent)
        betas = (term_betas + paid - rounding).min(axis=1)
        betas[(betas > 0) & (betas <= tolerances.rhs_zero)] = 0.0
        # Half the tolerance, so that the check where cuts enter the master cannot differ by rounding.
        return SafeCuts(alphas, betas, unpaid.max(axis=(1, 2)) <= tolerances.certificate * scales / 2)

    def _drop_small(self, alphas: Floats) -> tuple[Floats, Floats]:
        """Small coefficients become zero, unless only raising them can be paid for."""
        scales = abs(alphas).max(axis=1, keepdims=True)
        least = scales / self._max_ratio if self._max_ratio else np.zeros_like(scales)
        small = (abs(alphas) <= self._tolerances.coefficient_zero) | (abs(alphas) < least)
        needed = np.where(alphas > 0, self._only_lower, self._only_upper) & (abs(alphas) > _NOISE * scales)
        raised = np.sign(alphas) * np.maximum(abs(alphas), least)
        alphas = np.where(small, np.where(needed, raised, 0.0), alphas)
        scales = abs(alphas).max(axis=1)
        return alphas, np.where(scales > 0, scales, 1.0)
