"""The one place that decides what is true: a feasible point, a bound, an optimum, infeasibility, a valid cut.

A point is judged in the model as the user gave it, and every tolerance is relative to the values at that
point. Values here are those of the minimisation, so a bound is a lower bound.
"""

import math
from collections.abc import Sequence
from statistics import median_low
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, Indices, entry_rows, group_sums
from harness.domain.bounds import propagated_bounds
from harness.model.cut import Cut, cut_rows
from harness.model.problem import Problem
from harness.model.residuals import conic_residuals
from harness.model.source import user_model
from harness.model.tolerances import Tolerances
from harness.validity.magnitudes import magnitudes


class Violation(NamedTuple):
    """By how much a point breaks a constraint, in that constraint's own units."""

    amount: float
    constraint: str | None


def is_feasible(problem: Problem, x: Floats, tolerance: float = Tolerances.FEASIBILITY) -> bool:
    """Whether `x` is a solution, both of the user's model and of its conic form."""
    if x.shape != (problem.n,) or not np.isfinite(x).all() or (x != rounded(problem, x)).any():
        return False
    if not conic_residuals(problem, x, tolerance).holds.all():
        return False
    model = user_model(problem)
    return model is None or bool(model.residuals(x, tolerance).holds.all())


def largest_violation(problem: Problem, x: Floats) -> Violation:
    """The constraint of the user's model that `x` breaks most, if it breaks any."""
    model = user_model(problem)
    violations, _, label = model.residuals(x, 0.0) if model else conic_residuals(problem, x, 0.0)
    if not violations.any():
        return Violation(0.0, None)
    return Violation(float(violations.max()), label(int(violations.argmax())))


class Incumbent(NamedTuple):
    """A checked solution and its value. Without one, the value is infinite."""

    x: Floats | None = None
    value: float = math.inf
    margin: float = 0.0

    @property
    def cutoff(self) -> float:
        """A solution counts as better only if its value is under this."""
        return self.value - self.margin

    def refutes(self, bound: float) -> bool:
        """Whether it shows the bound to be wrong. An infinite bound is the claim of infeasibility."""
        return bound > self.value + self.margin

    def meets(self, bound: float) -> bool:
        """Whether this bound makes it optimal, or without a solution, makes the problem infeasible."""
        return bound >= self.cutoff and not self.refutes(bound)


def as_incumbent(problem: Problem, x: Floats | None) -> Incumbent:
    """`x` with the value that the user's own objective gives it; or no solution, if it is not feasible."""
    if x is None or not is_feasible(problem, x):
        return Incumbent()
    return valued(problem, x)


def valued(problem: Problem, x: Floats) -> Incumbent:
    """As `as_incumbent`, for a point that is known to be a solution."""
    return Incumbent(
        x, problem.sign * objective_value(problem, x), Tolerances.MARGIN * objective_size(problem, x)
    )


def objective_value(problem: Problem, x: Floats) -> float:
    """The user's own objective, in its own sense. The conic form's counts any slack in an added variable."""
    model = user_model(problem)
    return model.objective(x) if model else problem.objective(x)


def objective_size(problem: Problem, x: Floats) -> float:
    """The size of the objective at `x`. A constant adds nothing to it, and terms that cancel add little."""
    terms, unit = problem.c * x, objective_unit(problem)
    value, without_constant = abs(math.fsum([*terms, problem.c0])), abs(math.fsum(terms))
    continuous = float(abs(terms[~problem.integer]).sum())
    size = max(
        min(value, without_constant),
        min(Tolerances.SHARE_OF_CANCELLED_TERMS * continuous, Tolerances.MOST_CANCELLATION * value),
    )
    return (
        size
        if size > Tolerances.ZERO_SUM * unit + Tolerances.COEFFICIENT_ERROR * continuous
        else max(size, Tolerances.SHARE_OF_CANCELLED_TERMS * unit)
    )


def is_nearly_zero(problem: Problem, x: Floats) -> bool:
    """Whether the objective at `x`, without its constant, may be only a solver's noise."""
    return bool(abs(problem.c @ x) < Tolerances.MARGIN * objective_unit(problem))


def objective_unit(problem: Problem) -> float:
    """What stands in for the size of an objective whose value is zero."""
    return _unit(problem, np.arange(problem.n), problem.c)


def supporting_bound(problem: Problem, bound: float, x: Floats, relaxed: float) -> float:
    """The least proved bound that backs a master's `bound` at `x`, above the relaxation's value `relaxed`."""
    if bound == math.inf:
        return bound
    rise = min(bound - relaxed, Tolerances.MOST_CANCELLATION * abs(bound))
    return bound - Tolerances.MARGIN * max(objective_size(problem, x), rise)


def removed_by(problem: Problem, cuts: Sequence[Cut], solution: Floats, tolerance: float) -> list[int]:
    """The positions of the cuts that a solution violates by more than this share of their terms there."""
    matrix, rhs = cut_rows(cuts, problem.n)
    size = abs(matrix) @ _counted_values(problem, solution)
    at_least_a_step = np.maximum(abs(solution), _steps(problem))
    gross = group_sums(entry_rows(matrix), abs(matrix.data) * at_least_a_step[matrix.indices], len(rhs))
    return np.flatnonzero(
        rhs - matrix @ solution > tolerance * size + Tolerances.COEFFICIENT_ERROR * gross
    ).tolist()


def confirming_bound(problem: Problem, cut: Cut, solutions: Sequence[Floats]) -> float:
    """The least bound on a cut's left side that confirms it.

    The margin is relative to the cut's continuous terms, at the solution where these are smallest. Terms can
    cancel or stay constant, so they count for no more than their sum is seen to vary, or than a `usual_step`.
    """
    unit, is_whole = _unit(problem, cut.index, cut.value), problem.integer[cut.index]
    sizes = [float(abs(cut.value) @ _counted_values(problem, x)[cut.index]) for x in solutions]
    at_zero = unit if is_whole.all() else Tolerances.SHARE_OF_CANCELLED_TERMS * unit
    size = min((size for size in sizes if size > Tolerances.ZERO_SUM * unit), default=at_zero)
    sums = [float(cut.value[~is_whole] @ x[cut.index[~is_whole]]) for x in solutions]
    spread = max(sums, default=0.0) - min(sums, default=0.0)
    margin = Tolerances.MARGIN * min(size, max(at_zero, spread, usual_step(problem, cut)))
    return cut.rhs - (margin if cut.margin is None else min(margin, cut.margin))


def widest_margins(problem: Problem, cuts: Sequence[Cut], x: Floats) -> list[float]:
    """For cuts that were made at `x`: room for the margin that `confirming_bound` is likely to want."""
    values = _counted_values(problem, x)
    sizes = (
        (float(abs(cut.value) @ values[cut.index]), _unit(problem, cut.index, cut.value)) for cut in cuts
    )
    return [2 * Tolerances.MARGIN * max(own) for own in sizes]


def usual_step(problem: Problem, cut: Cut) -> float:
    """The lower median of its integer variables' absolute coefficients, which a few big-Ms do not move."""
    return float(median_low(abs(cut.value[problem.integer[cut.index]]).tolist() or [0.0]))


def confirming_margins(values: Floats, most: Floats) -> Floats:
    """By how much a cut's only continuous variable may fall short at these values. It could not refute it."""
    plain = Tolerances().solution / 10 * np.minimum(abs(values), Tolerances.PLAIN_VALUE)
    return np.minimum(plain, most)


def rounded(problem: Problem, x: Floats) -> Floats:
    """`x` with its integer variables at the nearest whole numbers."""
    return np.where(problem.integer, np.rint(x) + 0.0, x)


def _counted_values(problem: Problem, x: Floats) -> Floats:
    """What each value adds to a cut's size. A large one, such as a date in seconds, may be mostly offset."""
    values, (lower, upper) = np.where(problem.integer, 0.0, abs(x)), propagated_bounds(problem)
    # So is one that can hardly move. What is left of it covers the tolerance of a feasible point.
    values = np.clip(upper - lower, Tolerances.SHARE_OF_CANCELLED_TERMS * values, values)
    return np.minimum(values, np.maximum(Tolerances.PLAIN_VALUE, Tolerances.SHARE_OF_LARGE_VALUE * values))


def _unit(problem: Problem, index: Indices, coefficients: Floats) -> float:
    """The least change of a sum when one of its variables takes a step, and never more than 1."""
    changes = abs(coefficients) * _steps(problem)[index]
    return float(changes.min(where=changes > 0, initial=1.0))


def _steps(problem: Problem) -> Floats:
    """A step is 1. An estimated size may shorten it for a variable in small units, but never lengthens it."""
    return np.minimum(magnitudes(problem), 1.0)
