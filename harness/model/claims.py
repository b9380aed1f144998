"""The one place that decides what is true: a feasible point, a bound, an optimum, infeasibility, a valid cut.

A point is judged in the model as the user gave it, and every tolerance is relative to the values at that
point. Values here are those of the minimisation, so a bound is a lower bound.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, Indices, entry_rows
from harness.model.cut import Cut, cut_rows
from harness.model.magnitudes import magnitudes
from harness.model.problem import Problem
from harness.model.residuals import conic_residuals
from harness.model.source import user_model

#: A constraint holds if it holds exactly once each continuous value has moved by this share of itself.
FEASIBILITY = 1e-9
#: Two values of an objective, or of a cut's two sides, are equal if they differ by this share of their size.
MARGIN = 1e-5
#: An objective whose terms cancel has at least this share of their size.
_CANCELLATION = 1e-2
#: A sum is zero if it is under this share of its smallest coefficient.
_ZERO = 1e-9
#: The error of a cut's computed coefficients, as a share of its terms.
_COEFFICIENT_ERROR = 1e-12


class Violation(NamedTuple):
    """By how much a point breaks a constraint, in that constraint's own units."""

    amount: float
    constraint: str | None


def is_feasible(problem: Problem, x: Floats, tolerance: float = FEASIBILITY) -> bool:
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
    model = user_model(problem)
    objective = model.objective(x) if model else problem.objective(x)
    return Incumbent(x, problem.sign * objective, MARGIN * objective_size(problem, x))


def objective_size(problem: Problem, x: Floats) -> float:
    """The size of the objective at `x`. A constant, or a big-M that cancels against one, adds nothing."""
    terms = problem.c * x
    continuous, whole = terms[~problem.integer], math.fsum(terms[problem.integer])
    value = min(abs(continuous.sum() + whole), abs(continuous.sum() + (whole + problem.c0)))
    before_cancelling = abs(continuous).sum() + min(abs(whole), abs(whole + problem.c0))
    size, unit = float(max(value, _CANCELLATION * before_cancelling)), objective_unit(problem)
    return size if size > _ZERO * unit else _CANCELLATION * unit


def objective_unit(problem: Problem) -> float:
    """What stands in for the size of an objective whose value is zero."""
    return _unit(problem, np.arange(problem.n), problem.c)


def supporting_bound(problem: Problem, bound: float, x: Floats, relaxed: float) -> float:
    """The least proved bound that backs a master's `bound` at `x`, above the relaxation's value `relaxed`."""
    if bound == math.inf:
        return bound
    return bound - MARGIN * max(objective_size(problem, x), bound - relaxed)


def removed_by(problem: Problem, cuts: Sequence[Cut], solution: Floats, tolerance: float) -> list[int]:
    """The positions of the cuts that a solution violates by more than this share of their terms there."""
    matrix, rhs = cut_rows(cuts, problem.n)
    on_integers = np.where(problem.integer, solution, 0.0)
    size = abs(matrix) @ abs(solution - on_integers) + abs(rhs - matrix @ on_integers)
    at_least_a_step = np.maximum(abs(solution), _steps(problem))
    gross = np.bincount(entry_rows(matrix), abs(matrix.data) * at_least_a_step[matrix.indices], len(rhs))
    return np.flatnonzero(rhs - matrix @ solution > tolerance * size + _COEFFICIENT_ERROR * gross).tolist()


def confirming_bound(problem: Problem, cut: Cut, solutions: Sequence[Floats]) -> float:
    """The least bound on a cut's left side that confirms it.

    The margin is relative to the cut's continuous terms, at the solution where these are smallest.
    """
    continuous, unit = ~problem.integer[cut.index], _unit(problem, cut.index, cut.value)
    sizes = [float(abs(cut.value * x[cut.index])[continuous].sum()) for x in solutions]
    at_zero = _CANCELLATION * unit if continuous.any() else unit
    return cut.rhs - MARGIN * min((size for size in sizes if size > _ZERO * unit), default=at_zero)


def rounded(problem: Problem, x: Floats) -> Floats:
    """`x` with its integer variables at the nearest whole numbers."""
    return np.where(problem.integer, np.rint(x) + 0.0, x)


def _unit(problem: Problem, index: Indices, coefficients: Floats) -> float:
    """The least change of a sum when one of its variables takes a step."""
    changes = abs(coefficients) * _steps(problem)[index]
    return float(changes[changes > 0].min()) if changes.any() else 1.0


def _steps(problem: Problem) -> Floats:
    """A step is 1. An estimated size may shorten it for a variable in small units, but never lengthens it."""
    return np.minimum(magnitudes(problem), 1.0)
