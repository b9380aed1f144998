"""A bound with its evidence, and the bound that multipliers prove.

A `Bound` comes from multipliers, by `proved_bound` or for a tree by `searched_bound`, or from a solver's
word by `admitted_bound`. A result takes its bound from nothing else.
"""

import math
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from harness.arrays import Floats, Matrix
from harness.domain.bounds import Box, propagated_bounds
from harness.model import Problem
from harness.model.problem import per_problem
from harness.model.residuals import Rounding
from harness.model.tolerances import Tolerances
from harness.reductions.scaling import Scaling
from harness.validity.alignment import align
from harness.validity.implication import combine, cut_sizes, implied_sides

#: An interior-point method leaves noise where there should be zeros. Each of these shares is tried as zero.
NOISE_LEVELS = (0.0, 1e-9, 1e-6)
#: Paying at a bound this many times a variable's size would cost the digits that matter.
_REACH = 1e3


class Evidence(StrEnum):
    """What a bound rests on, from the strongest to the weakest."""

    MULTIPLIERS = "multipliers"
    TWO_SOLVES = "independent solve"
    ONE_SOLVE = "solver's word"


@dataclass(frozen=True)
class Bound:
    """No solution's minimisation is under `value`. An infinite one says that there is no solution."""

    value: float
    evidence: Evidence | None

    def __lt__(self, other: "Bound") -> bool:
        return self.value < other.value

    def less(self, error: float) -> "Bound":
        return replace(self, value=self.value - abs(error))

    def at_most(self, value: float) -> "Bound":
        """The same evidence backs any lower value."""
        return self if self.value <= value else replace(self, value=value)


NO_BOUND = Bound(-math.inf, None)


def proved_bound(
    scaling: Scaling,
    weights: Floats,
    enough: float = math.inf,
    is_ray: bool = False,
    rounding: Rounding | None = None,
) -> Bound:
    """What multipliers of the scaled rows prove of the original's relaxation, however inaccurate they are.

    They pass the same test as a cut's, and are cleaned only until the bound is `enough`. A ray must combine
    the rows into 0 >= a positive number. `rounding` is that of the original's constants.
    """
    problem = scaling.problem
    lost = rounding.objective if rounding else 0.0
    if is_ray:
        size = abs(weights) @ abs(problem.rows_rhs)
        least = Tolerances.LEAST_CONTRADICTION
        holds = (
            0 < size < np.inf and _implied(scaling, 0 * problem.c, weights / size, least, rounding) >= least
        )
        value = math.inf if holds else -math.inf
    elif problem.c.any():
        wanted = (enough + lost - scaling.original.c0) / scaling.objective
        value = scaling.original_value(_implied(scaling, problem.c, weights, wanted, rounding)) - lost
    else:
        value = scaling.original.c0 - lost
    return NO_BOUND if value == -math.inf else Bound(value, Evidence.MULTIPLIERS)


def searched_bound(scaling: Scaling, least: float) -> Bound:
    """From the least scaled value that `tree/dual_proof.py` has proved at the nodes of a tree."""
    return NO_BOUND if least == -math.inf else Bound(scaling.original_value(least), Evidence.MULTIPLIERS)


def _implied(
    scaling: Scaling, objective: Floats, weights: Floats, enough: float, rounding: Rounding | None
) -> float:
    """The least value of `objective x` that follows from the weights."""
    problem, sizes = scaling.problem, scaling.sizes / scaling.columns
    best = -np.inf
    if not np.isfinite(weights).all():
        return best
    box = _paying_bounds(problem, sizes)
    # A residual that a bound pays for is left at first. Beside a tiny optimum, even that costs too much.
    for noise, spared in (*((noise, box) for noise in NOISE_LEVELS), (0.0, box.within(0.0))):
        zero = noise * abs(weights).max(initial=0.0)
        equations = len(problem.e)
        cleaned = np.where(abs(weights) > zero, weights, 0.0)[None]
        cleaned[:, equations:] = problem.cones.dual.repair(cleaned[:, equations:])
        fixed = np.zeros((1, problem.n), dtype=bool)
        align(problem, cleaned[None], np.zeros((1, 1, problem.n)), objective[None].copy(), spared, fixed)
        combination = combine(problem, Matrix(cleaned), problem.rows, problem.rows_rhs)
        alphas = Matrix(objective[None])
        side = implied_sides(combination, alphas, cut_sizes(alphas, combination.b, sizes), box, sizes)[0][0]
        if rounding:
            side -= abs(scaling.original_weights(cleaned[0])) @ rounding.rows
        best = max(best, float(side))
        if best >= enough and best > -np.inf:
            break
    return best


def _paying_bounds(problem: Problem, sizes: Floats) -> Box:
    # Bounds from rounding integers would prove things about the integer problem, not its relaxation.
    lower, upper = propagated_bounds(continuous(problem)).within(_REACH * sizes)
    # Bounds that cross are themselves a contradiction, which a ray will show by their rows.
    crossed = lower > upper
    return Box(np.where(crossed, -np.inf, lower), np.where(crossed, np.inf, upper))


@per_problem
def continuous(problem: Problem) -> Problem:
    """The problem without integrality."""
    return replace(problem, integer=np.zeros(problem.n, dtype=bool), source=None).read_only()
