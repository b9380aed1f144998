"""What a solver's multipliers and rays prove about a conic relaxation.

These work on the scaled problem, which is the original exactly. Multipliers pass the same test as a cut's.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from harness.arrays import Floats, Matrix, row_maxima
from harness.model import Problem
from harness.model.alignment import align
from harness.model.bounds import Box, propagated_bounds
from harness.model.implication import combine, cut_sizes, implied_sides
from harness.model.tolerances import Tolerances
from harness.transforms.scaling import Scaling

#: An interior-point method leaves noise where there should be zeros. Each of these shares is tried as zero.
_NOISE_LEVELS = (0.0, 1e-9, 1e-6)
#: Paying at a bound this many times a variable's size would cost the digits that matter.
_REACH = 1e3


class Prover:
    """Checks claims about the relaxation of a scaled problem, in its units and without its constant."""

    def __init__(self, scaling: Scaling) -> None:
        self._problem = scaling.problem
        self._sizes = scaling.sizes / scaling.columns

    @cached_property
    def _box(self) -> Box:
        # Bounds from rounding integers would prove things about the integer problem, not its relaxation.
        continuous = replace(self._problem, integer=np.zeros(self._problem.n, dtype=bool))
        lower, upper = propagated_bounds(continuous).within(_REACH * self._sizes)
        # Bounds that cross are themselves a contradiction, which a ray will show by their rows.
        crossed = lower > upper
        return Box(np.where(crossed, -np.inf, lower), np.where(crossed, np.inf, upper))

    def bound(self, weights: Floats, enough: float) -> float:
        """The lower bound that multipliers of the rows prove, or -inf. It stops at one that is `enough`."""
        return self._implied(self._problem.c, weights, enough)

    def shows_infeasible(self, ray: Floats) -> bool:
        """Whether the multipliers combine the rows into 0 >= a positive number."""
        size = abs(ray) @ abs(self._problem.rows_rhs)
        if not 0 < size < np.inf:
            return False
        return (
            self._implied(np.zeros(self._problem.n), ray / size, Tolerances.LEAST_CONTRADICTION)
            >= Tolerances.LEAST_CONTRADICTION
        )

    def _implied(self, objective: Floats, weights: Floats, enough: float) -> float:
        problem = self._problem
        best = -np.inf
        if not np.isfinite(weights).all():
            return best
        for noise in _NOISE_LEVELS:
            zero = noise * abs(weights).max(initial=0.0)
            equations = len(problem.e)
            cleaned = np.where(abs(weights) > zero, weights, 0.0)[None]
            cleaned[:, equations:] = problem.cones.dual.repair(cleaned[:, equations:])
            fixed = np.zeros((1, problem.n), dtype=bool)
            align(
                problem, cleaned[None], np.zeros((1, 1, problem.n)), objective[None].copy(), self._box, fixed
            )
            combination = combine(problem, Matrix(cleaned), problem.rows, problem.rows_rhs)
            alphas = Matrix(objective[None])
            sizes = cut_sizes(alphas, combination.b, self._sizes)
            best = max(best, float(implied_sides(combination, alphas, sizes, self._box, self._sizes)[0][0]))
            if best >= enough:
                break
        return best


def shows_unbounded(natural: Scaling, direction: Floats) -> bool:
    """Whether the objective falls along a direction of the original that keeps every constraint."""
    ray = natural.scaled_point(direction)
    largest = abs(ray).max(initial=0.0)
    return bool(0 < largest < np.inf) and any(
        _is_improving_ray(natural.problem, np.where(abs(ray) > noise * largest, ray, 0.0) / largest)
        for noise in (*_NOISE_LEVELS, 1e-4)
    )


def _is_improving_ray(problem: Problem, ray: Floats) -> bool:
    gain = -(problem.c @ ray) / max(abs(problem.c)[ray != 0].max(), np.finfo(float).tiny)
    # Missing a curved cone by e can fake a gain of the root of e.
    room = min(Tolerances.RAY_ERROR, float(gain / 10) ** 2)
    starts = problem.cones.block_start
    blocks = row_maxima(starts, abs(problem.G) @ abs(ray), len(starts))[starts]
    return bool(
        gain > Tolerances.RAY_ERROR
        and (abs(problem.E @ ray) <= room * (abs(problem.E) @ abs(ray))).all()
        and problem.cones.violation(problem.G @ ray / np.where(blocks > 0, blocks, 1.0)) <= room
    )
