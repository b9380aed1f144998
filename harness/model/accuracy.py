"""When a point is feasible and when two objective values differ, in terms that do not depend on units."""

import numpy as np

from harness.arrays import Floats, row_maxima
from harness.model.problem import Problem
from harness.model.scaling import Scaling, natural_scaling

#: The most by which a known solution may break a constraint: a tenth of what a cut may remove it by.
FEASIBILITY = 1e-7
#: Whole numbers and constants carry no solver's error, so they earn only a share of the room. Beside
#: continuous variables it covers rounding, or a big-M would hide them; alone, the file's last decimal too.
_MIXED_SHARE, _EXACT_SHARE = 1e-7, 1e-2
#: A solution earns no more room by running far out along a cone.
_REACH = 100.0
#: An objective's terms cancel to no less than this share of their sum, and a value is not told from zero
#: under this share of a typical term.
_CANCELLATION, _TYPICAL_SHARE = 1e-1, 1e-3
#: A bound meets a solution within this share of the objective's size, which for a mixed-integer solver is
#: at least this share of a typical term.
_OPTIMUM_ERROR, _SOLVER_SHARE = 2e-5, 5e-2


def relative_infeasibility(scaling: Scaling, x: Floats) -> float:
    """The largest violation at `x` of an equation or a cone, as a share of the size of its terms.

    A variable counts with its likely size besides its value, or `x >= 0` could never be missed.
    """
    problem, point = scaling.problem, scaling.scaled_point(x)
    weights = abs(point) + scaling.sizes / scaling.columns
    return _violation(problem, point, abs(problem.rows) @ weights + abs(problem.rows_rhs))


def _violation(problem: Problem, x: Floats, row_sizes: Floats) -> float:
    if not np.isfinite(x).all():
        return np.inf
    starts, (of_e, of_g) = (
        problem.cones.block_start,
        np.split(np.maximum(row_sizes, 1e-300), [len(problem.e)]),
    )
    equations, blocks = abs(problem.E @ x - problem.e) / of_e, row_maxima(starts, of_g, len(starts))[starts]
    return max(float(equations.max(initial=0.0)), problem.cones.violation(problem.slacks(x) / blocks))


def rounded(problem: Problem, x: Floats) -> Floats:
    """`x` with its integer variables at the nearest whole numbers."""
    return np.where(problem.integer, np.rint(x) + 0.0, x)


def solution_error(problem: Problem, x: Floats) -> float:
    """How far `x` is from a solution: its fractionality, or the relative infeasibility of its rounding."""
    scaling, whole = natural_scaling(problem), rounded(problem, x)
    scaled, point, sizes = scaling.problem, scaling.scaled_point(whole), scaling.sizes / scaling.columns
    on_integers = np.where(problem.integer, point, 0.0)
    continuous = abs(scaled.rows) @ np.where(
        problem.integer, 0.0, np.minimum(abs(point), _REACH * sizes) + sizes
    )
    exact = abs(scaled.rows) @ abs(on_integers) + abs(scaled.rows_rhs)
    net = abs(scaled.rows @ on_integers - scaled.rows_rhs)
    row_sizes = continuous + net + np.where(continuous > 0, _MIXED_SHARE, _EXACT_SHARE) * exact
    return max(_violation(scaled, point, row_sizes), float(abs(x - whole).max(initial=0.0)))


def is_feasible(problem: Problem, x: Floats) -> bool:
    """Whether `x` is good enough to check cuts against."""
    return (
        x.shape == (problem.n,) and bool(np.isfinite(x).all()) and solution_error(problem, x) <= FEASIBILITY
    )


def objective_size(scaling: Scaling, x: Floats) -> float:
    """What an error in the objective near `x` is relative to. It is in the objective's own units."""
    c = scaling.original.c
    costs = (abs(c) * np.where(scaling.original.integer, 1.0, scaling.sizes))[c != 0]
    typical = min(float(np.exp(np.log(costs).mean())), scaling.objective) if len(costs) else 1.0
    return max(abs(float(c @ x)), _CANCELLATION * float(abs(c) @ abs(x)), _TYPICAL_SHARE * typical)


def optimum_tolerance(scaling: Scaling, x: Floats) -> float:
    """By how much a bound may fall short of the solution `x`, and still meet it."""
    return _OPTIMUM_ERROR * max(objective_size(scaling, x), _SOLVER_SHARE * scaling.refitted(x).objective)
