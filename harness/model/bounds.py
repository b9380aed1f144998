"""Bounds on the variables, with which a cut pays for its residuals and its dropped coefficients."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Indices, Matrix, canonical, entry_rows
from harness.model.problem import Problem

_MAX_PASSES = 20
#: Derived bounds are loosened by this much, relative to their row's terms, to outweigh rounding.
_SAFETY = 1e-12
#: Larger bounds are no use for paying, and would lose digits in the next pass.
_HUGE = 1e7
#: An integer variable's bound this close to a whole number is that number.
_WHOLE = 1e-6


class Box(NamedTuple):
    """lower <= x <= upper, with infinite entries where no bound is known."""

    lower: Floats
    upper: Floats

    def least_products(self, coefficients: Floats, columns: Indices | slice = slice(None)) -> Floats:
        """The least value over the box of each coefficient times its variable; -inf if it has none."""
        bound = np.where(coefficients > 0, self.lower[columns], self.upper[columns])
        return coefficients * np.where(coefficients == 0, 0.0, bound)


def _inequalities(problem: Problem, with_cones: bool) -> tuple[Matrix, Floats]:
    """Rows `A x >= b`: both sides of the equations, the linear rows, and the cones' initial cuts."""
    linear = problem.cones.linear_rows
    matrices, sides = [problem.E, -problem.E, problem.G[linear]], [problem.e, -problem.e, -problem.h[linear]]
    if with_cones:
        multipliers = problem.cones_initial_cuts
        matrices.append(multipliers @ problem.G)
        sides.append(-(multipliers @ problem.h))
    return canonical(sparse.vstack(matrices)), np.concatenate(sides)


def _tighten(box: Box, columns: Indices, coefficients: Floats, sides: Floats) -> None:
    """Apply `coefficient * x[column] >= side` for each entry."""
    positive = coefficients > 0
    np.maximum.at(box.lower, columns[positive], (sides / coefficients)[positive])
    np.minimum.at(box.upper, columns[~positive], (sides / coefficients)[~positive])


def explicit_bounds(problem: Problem) -> Box:
    """The bounds that single-variable linear rows state."""
    matrix, sides = _inequalities(problem, with_cones=False)
    single = np.diff(matrix.indptr) == 1
    first = matrix.indptr[:-1][single]
    box = Box(np.full(problem.n, -np.inf), np.full(problem.n, np.inf))
    _tighten(box, matrix.indices[first], matrix.data[first], sides[single])
    return box


_propagated: WeakKeyDictionary[Problem, Box] = WeakKeyDictionary()


def propagated_bounds(problem: Problem) -> Box:
    """Bounds that hold at every integer-feasible point, by propagation through the rows and cones."""
    if problem not in _propagated:
        _propagated[problem] = _propagate(problem)
    return _propagated[problem]


def _propagate(problem: Problem) -> Box:
    matrix, sides = _inequalities(problem, with_cones=True)
    rows, columns, values = entry_rows(matrix), matrix.indices, matrix.data
    box = explicit_bounds(problem)

    def row_sums(entries: Floats) -> Floats:
        return np.bincount(rows, entries, minlength=len(sides))[rows].astype(float)

    for _ in range(_MAX_PASSES):
        largest = -box.least_products(-values, columns)
        unbounded = np.isinf(largest)
        largest[unbounded] = 0.0
        implied = sides[rows] - (row_sums(largest) - largest)
        implied -= _SAFETY * (row_sums(abs(largest)) + abs(sides[rows]))
        usable = (row_sums(unbounded * 1.0) == unbounded) & (abs(implied) < _HUGE * abs(values))
        new = Box(box.lower.copy(), box.upper.copy())
        _tighten(new, columns[usable], values[usable], implied[usable])
        new.lower[problem.integer] = np.ceil(new.lower[problem.integer] - _WHOLE)
        new.upper[problem.integer] = np.floor(new.upper[problem.integer] + _WHOLE)
        if (new.lower > new.upper).any():
            break  # No integer point exists, so any box is valid: keep the last that is not empty.
        settled = all(np.allclose(a, b, rtol=1e-3) for a, b in zip(new, box, strict=True))
        box = new
        if settled:
            break
    lower, upper = box
    return Box(np.where(lower > -_HUGE, lower, -np.inf), np.where(upper < _HUGE, upper, np.inf))
