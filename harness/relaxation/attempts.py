"""Solving a conic relaxation under one setting after another. These answers are the solvers' word."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Matrix
from harness.clock import check_time, seconds_left
from harness.fill import is_cheap_to_factor
from harness.model import Problem
from harness.model.problem import per_problem
from harness.reductions.scaling import Scaling
from harness.relaxation.cutting_planes import solve_by_cuts
from harness.solvers.clarabel import Clarabel
from harness.solvers.conic import Solution, SolveStatus, relaxation_program
from harness.timing import Stopwatch

#: Tried in turn on each scaling. Tight first, since every gap is measured from this value.
SETTINGS: tuple[dict[str, float], ...] = (
    {"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9, "tol_feas": 1e-10},
    {"tol_gap_abs": 1e-12, "tol_gap_rel": 1e-11, "tol_feas": 1e-12, "static_regularization_constant": 1e-12},
    {"equilibrate_enable": False},
)
#: For a point on which no check rests. Iterative refinement would double the time.
ROUGH_SETTINGS: dict[str, float] = {
    "tol_gap_abs": 1e-7,
    "tol_gap_rel": 1e-7,
    "tol_feas": 1e-7,
    "iterative_refinement_enable": False,
}
#: The scaling is fitted again to a failed answer so often. Each time costs three solves.
_REFITS = 2
#: A factorization of this many operations takes about a quarter of a second.
_MANY_OPERATIONS = 1e9
#: Enough to stop a solve of some 100,000 non-zeros and to check its multipliers.
_PROVING_SECONDS = 1.0


@per_problem
def fills_in(problem: Problem) -> bool:
    """Whether an interior-point method would spend seconds on the relaxation's factorizations."""
    rows, count = problem.rows, len(problem.rows_rhs)
    pattern = sparse.block_array([[Matrix((problem.n, problem.n)), None], [rows, Matrix((count, count))]])
    return not is_cheap_to_factor(pattern, _MANY_OPERATIONS)


def one_solve(scaling: Scaling) -> Solution:
    """Clarabel's answer under its default settings."""
    return Clarabel().solve(relaxation_program(scaling.near_problem))


def attempts(first: Scaling, time: Stopwatch) -> Iterator[tuple[Scaling, Solution]]:
    """Answers under one setting after another: in this scaling, in refitted ones, and in the file's units."""
    scalings = [first]
    guess = np.zeros(len(first.slacks))
    if not first.original.cones.nonlinear_groups and fills_in(first.original):
        # The simplex method factors only a basis.
        with time:
            solution = solve_by_cuts(first.near_problem, guess, math.inf)
        if solution.y is not None:
            yield first, solution
    for scaling in scalings:
        program = relaxation_program(scaling.near_problem)
        hint = None
        for settings in SETTINGS:
            with time:
                solution = Clarabel(False, **settings).solve(program, _seconds_for_a_solve())
            check_time()
            if solution.status is SolveStatus.TOO_LARGE:
                break
            if solution.y is not None:
                yield scaling, solution
                hint = sizing_point(scaling, solution) if hint is None else hint
                guess = solution.y[len(scaling.equations) :] if scaling is first else guess
        if len(scalings) <= _REFITS and hint is not None:
            scalings.append(scaling.refitted(hint))
    given = first.as_given
    with time:
        solution = one_solve(given)
    if solution.y is not None:
        yield given, solution
    with time:
        solution = solve_by_cuts(first.near_problem, guess)
    if solution.y is not None:
        yield first, solution


def _seconds_for_a_solve() -> float:
    """If there is enough time, some is kept back to prove what its last multipliers can."""
    left = seconds_left()
    return left - _PROVING_SECONDS if left > 2 * _PROVING_SECONDS else left


def sizing_point(scaling: Scaling, solution: Solution) -> Floats | None:
    """A point of the original whose sizes may suit better: the answer, or where its ray meets a far row."""
    if solution.status is SolveStatus.INFEASIBLE or not np.isfinite(solution.w).all():
        return None
    if solution.status is not SolveStatus.UNBOUNDED:
        return scaling.original_point(solution.w)
    slopes = scaling.problem.G @ solution.w
    blocking = scaling.far & (slopes < 0)
    if not blocking.any():
        return None
    return scaling.original_point(solution.w * (scaling.problem.h[blocking] / -slopes[blocking]).min())
