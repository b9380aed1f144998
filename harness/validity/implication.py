"""What a combination of valid rows implies, with the rounding of the arithmetic accounted for.

Multipliers combine rows into `a'x >= b`. Then `alpha'x >= b + min (alpha - a)'x`, with the minimum over the
variables' bounds. A residual `alpha - a` that no bound pays for proves nothing, however small it is.

Floating point cannot make a residual exactly zero, so one within the rounding error of its own sum counts
as zero. Cancellation can make that error large. Once it is not negligible beside the cut, it is paid for too.
"""

from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, Matrix, entry_rows, entry_sizes, from_rows, group_sums, row_maxima
from harness.domain.bounds import Box, propagated_bounds
from harness.model.problem import Problem, per_problem
from harness.model.tolerances import Tolerances
from harness.validity.magnitudes import magnitudes as likely_magnitudes

EPSILON = float(np.finfo(float).eps)
#: The operations behind a coefficient, besides one for each row that has its variable.
_OPERATIONS = 16


@per_problem
def column_roundoff(problem: Problem) -> Floats:
    """The most that rounding can change each variable's coefficient, over the sum of its terms' sizes."""
    return EPSILON * (_OPERATIONS + np.bincount(problem.rows.indices, minlength=problem.n)).astype(float)


class Combination(NamedTuple):
    """Inequalities `a x >= b` as computed, and the most by which rounding can have changed each number."""

    a: Matrix
    b: Floats
    a_error: Matrix
    b_error: Floats


def combine(problem: Problem, weights: Matrix, rows: Matrix, sides: Floats) -> Combination:
    """Each row of `weights` applied to `rows x >= sides`, which begin with the problem's own."""
    further = group_sums(entry_rows(weights), weights.indices >= len(problem.rows_rhs), weights.shape[0])
    sizes = entry_sizes(weights)
    error = sizes @ entry_sizes(rows)
    error.data *= column_roundoff(problem)[error.indices] + EPSILON * further[entry_rows(error)]
    b_error = EPSILON * (_OPERATIONS + np.diff(weights.indptr)) * (sizes @ abs(sides))
    return Combination(weights @ rows, weights @ sides, error, b_error)


def cut_sizes(alphas: Matrix, betas: Floats, magnitudes: Floats) -> Floats:
    """Each cut's largest term, with the variables at their likely magnitudes."""
    terms = abs(alphas.data) * magnitudes[alphas.indices]
    return np.maximum(row_maxima(entry_rows(alphas), terms, len(betas)), abs(betas))


class Implied(NamedTuple):
    """Right-hand sides that follow, or -inf, and the most by which rounding can have lowered each."""

    sides: Floats
    rounding: Floats
    #: For making a cut: lower sides, which pass the check in whatever order the rows are added.
    safe_sides: Floats


def implied_sides(
    combination: Combination, alphas: Matrix, sizes: Floats, box: Box, magnitudes: Floats
) -> Implied:
    """What follows for each row of `alphas`."""
    # As one complex matrix, residuals and errors share a sparsity pattern.
    slip = combination.a_error
    entries = alphas - combination.a + from_rows(1j * slip.data, slip.indices, slip.indptr, slip.shape)
    rows, columns, residuals, errors = (
        entry_rows(entries),
        entries.indices,
        entries.data.real,
        entries.data.imag,
    )
    only_rounding = (abs(residuals) <= errors) & (
        errors * magnitudes[columns] <= Tolerances.NEGLIGIBLE_RESIDUAL * sizes[rows]
    )
    least = np.minimum(*(box.least_products(residuals + sign * errors, columns) for sign in (-1, 1)))
    least[only_rounding] = 0.0
    unpaid = ~np.isfinite(least)
    least[unpaid] = 0.0
    paid, costs = group_sums(rows, least, len(sizes)), group_sums(rows, abs(least), len(sizes))
    error = combination.b_error + EPSILON * (_OPERATIONS + np.diff(entries.indptr)) * costs
    sides = np.nan_to_num(combination.b + paid - error, nan=-np.inf, posinf=-np.inf, neginf=-np.inf)
    sides[rows[unpaid]] = -np.inf
    paid_at = abs(least) / np.maximum(abs(residuals) + errors, np.finfo(float).tiny)
    rounding = 2 * error + group_sums(rows, errors * paid_at, len(sizes))
    caution = 2 * error + group_sums(rows, errors * np.maximum(magnitudes[columns], paid_at), len(sizes))
    return Implied(sides, rounding, sides - caution)


def implied_rows(problem: Problem, weights: Matrix) -> tuple[Matrix, Floats]:
    """The cut that each row of `weights` proves. Where rounding matters, it goes to the side with a bound."""
    combination, magnitudes = (
        combine(problem, weights, problem.rows, problem.rows_rhs),
        likely_magnitudes(problem),
    )
    alphas, sides, errors = combination.a, combination.b, combination.a_error
    sizes, rows = cut_sizes(alphas, sides, magnitudes), entry_rows(errors)
    terms = errors.data * magnitudes[errors.indices]
    doubtful = (
        4 * (group_sums(rows, terms, len(sides)) + 2 * combination.b_error)
        > Tolerances.NEGLIGIBLE_RESIDUAL * sizes
    )
    if not doubtful.any():
        return alphas, sides
    box = propagated_bounds(problem)
    towards_bound = np.where(abs(box.lower) <= abs(box.upper), 1.0 * np.isfinite(box.lower), -1.0)
    shifts = 2 * errors.data * towards_bound[errors.indices] * doubtful[rows]
    alphas = Matrix(alphas + Matrix((shifts, errors.indices, errors.indptr), shape=errors.shape))
    implied = implied_sides(combination, alphas, sizes / 4, box, magnitudes)
    return alphas, np.where(doubtful, implied.safe_sides, sides)
