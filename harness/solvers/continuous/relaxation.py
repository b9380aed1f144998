"""The conic relaxation, from which gap closed counts, and its analytic centre."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Matrix, canonical
from harness.clock import OutOfTime, check_time, seconds_left, stage
from harness.cones import ConeProduct, Free, NonNegative, Zero
from harness.errors import SolverError
from harness.fill import is_cheap_to_factor
from harness.model import Problem
from harness.model.claims import objective_size, objective_unit
from harness.model.problem import per_problem
from harness.model.tolerances import Tolerances
from harness.solvers.clarabel import Clarabel
from harness.solvers.conic import ConicProgram, Solution, SolveStatus
from harness.solvers.continuous.cutting_planes import solve_by_cuts
from harness.solvers.continuous.evidence import Prover, shows_unbounded
from harness.solvers.continuous.repair import repaired
from harness.timing import Stopwatch
from harness.transforms.scaling import Scaling, fit_scaling, natural_scaling

#: Tried in turn on each scaling. Tight first, since every gap is measured from this value.
_SETTINGS: tuple[dict[str, float], ...] = (
    {"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9, "tol_feas": 1e-10},
    {"tol_gap_abs": 1e-12, "tol_gap_rel": 1e-11, "tol_feas": 1e-12, "static_regularization_constant": 1e-12},
    {"equilibrate_enable": False},
)
#: The scaling is fitted again to a failed answer so often. Each time costs three solves.
_REFITS = 2
#: How far a feasible point may be from the proved bound, for their size, under the status `inaccurate`.
_INACCURATE = 2 * Tolerances.MARGIN
#: A factorization of this many operations takes about a quarter of a second.
_MANY_OPERATIONS = 1e9
#: Enough to stop a solve of some 100,000 non-zeros and to check its multipliers.
_PROVING_SECONDS = 1.0
#: A value under the first share of the objective's unit is zero, and has the second share as its size.
_NEARLY_ZERO, _SIZE_AT_ZERO = 1e-5, 0.1
#: Terms that cancel leave the objective this share of their size.
_SHARE_OF_TERMS = 1e-2

NO_ANSWER = (
    "the numerics failed: no answer for the conic relaxation held up against the data. "
    "It may have no strictly feasible point, or an optimum that is not attained"
)


@dataclass(frozen=True)
class Relaxation:
    """`bound` is in the file's sense, and proved by multipliers. `multipliers` are those of G's rows.

    `infeasible` and `unbounded` rest on a checked ray. With no such evidence the status is `failed`.
    At a `time_limit`, there is only a bound, which is weaker than the relaxation's value.
    """

    status: SolveStatus
    time: Stopwatch
    bound: float | None = None
    x: Floats | None = None
    multipliers: Floats | None = None
    #: The scaling under which it was solved, and the multipliers in its units.
    scaling: Scaling | None = None
    scaled_multipliers: Floats | None = None
    #: A feasible point. It is the repair of `x` that meets the bound, unless the optimum is not attained.
    feasible_x: Floats | None = None
    #: What a user should know about a bound that no feasible point meets.
    warning: str = ""


def relaxation_program(problem: Problem) -> ConicProgram:
    """The problem without integrality and without its objective constant."""
    row_cones = ConeProduct([Zero(len(problem.e)), *problem.cones])
    free = ConeProduct([Free(problem.n)])
    return ConicProgram(problem.c, sparse.csc_array(problem.rows), -problem.rows_rhs, free, row_cones)


@per_problem
def fills_in(problem: Problem) -> bool:
    """Whether an interior-point method would spend seconds on the relaxation's factorizations."""
    rows, count = problem.rows, len(problem.rows_rhs)
    pattern = sparse.block_array([[Matrix((problem.n, problem.n)), None], [rows, Matrix((count, count))]])
    return not is_cheap_to_factor(pattern, _MANY_OPERATIONS)


def solve_relaxation(problem: Problem) -> Relaxation:
    """Solve the continuous relaxation, and check the answer against the problem's data."""
    with stage("solving the conic relaxation"):
        return _solved(problem)


def _solved(problem: Problem) -> Relaxation:
    problem = problem.read_only()
    time = Stopwatch()
    natural = natural_scaling(problem)
    if problem.n == 0:
        if problem.infeasibility(np.zeros(0)) > 0:
            return Relaxation(SolveStatus.INFEASIBLE, time)
        bound = problem.sign * problem.c0
        x = np.zeros(0)
        nothing = 0 * problem.h
        return Relaxation(SolveStatus.OPTIMAL, time, bound, x, nothing, natural, nothing, x)

    best = Relaxation(SolveStatus.FAILED, time)
    least_error = _INACCURATE
    unattained = None
    for scaling, prover, solution in _attempts(natural, time):
        assert solution.y is not None
        if solution.status is SolveStatus.INFEASIBLE:
            if prover.shows_infeasible(solution.y):
                return Relaxation(SolveStatus.INFEASIBLE, time)
        elif solution.status is SolveStatus.UNBOUNDED:
            if shows_unbounded(natural, scaling.original_point(solution.w)) or _has_steepest_ray(natural):
                return Relaxation(_if_feasible(problem, SolveStatus.UNBOUNDED), time)
        elif solution.status is SolveStatus.TIME_LIMIT:
            with suppress(OutOfTime):
                proved = scaling.objective * prover.bound(solution.y, -np.finfo(float).max)
                if proved > -np.inf:
                    return Relaxation(SolveStatus.TIME_LIMIT, time, problem.sign * (proved + problem.c0))
            check_time()  # Here, so that the message names this stage and not the proof's.
        else:
            error, answer = _checked_optimum(scaling, prover, solution, time)
            if error <= Tolerances.RELAXATION_GAP:
                return _in_usable_units(answer, natural)
            if error < least_error:
                best = replace(answer, status=SolveStatus.INACCURATE)
                least_error = error
            elif answer.bound is not None and answer.feasible_x is None:
                unattained = unattained or answer
    if best.bound is None and unattained and (point := good_point(problem)) is not None:
        # The bound is proved and a solver's point has its value, so it is taken as an infimum.
        warning = (
            f"the relaxation's bound {unattained.bound:.10g} is proved, but may not be attained: "
            f"the best feasible point found has the value {problem.objective(point):.10g}"
        )
        return replace(unattained, status=SolveStatus.INACCURATE, feasible_x=point, warning=warning)
    return best


def _in_usable_units(answer: Relaxation, natural: Scaling) -> Relaxation:
    """Units that were fitted to an optimum of zero are far too small for any other point."""
    assert answer.scaling is not None and answer.x is not None and answer.multipliers is not None
    problem = natural.original
    if answer.scaling is natural or not _is_nearly_zero(problem, answer.x):
        return answer
    units = fit_scaling(problem, np.maximum(natural.sizes, answer.scaling.sizes))
    scaled = units.scaled_multipliers(answer.multipliers) / units.objective
    return replace(answer, scaling=units, scaled_multipliers=scaled)


def _is_nearly_zero(problem: Problem, x: Floats) -> bool:
    return bool(abs(problem.c @ x) < _NEARLY_ZERO * objective_unit(problem))


def proves_bound(scaling: Scaling, value: float) -> bool:
    """Whether multipliers show that the relaxation's minimisation is at least `value`, which may be inf."""
    for current, prover, solution in _attempts(scaling, Stopwatch()):
        assert solution.y is not None
        wanted = (value - current.original.c0) / current.objective
        if solution.status is SolveStatus.INFEASIBLE:
            if prover.shows_infeasible(solution.y):
                return True
        elif solution.status is not SolveStatus.UNBOUNDED:
            if prover.bound(solution.y, wanted) >= wanted:
                return True
            x = current.original_point(solution.w)
            relaxed = _continuous(current.original)
            clearly_under = value - _INACCURATE * objective_size(current.original, x)
            if relaxed.c @ x + relaxed.c0 < clearly_under:
                point = repaired(relaxed, x, current.sizes, Tolerances.NEAR_FEASIBILITY)
                if point is not None and relaxed.c @ point + relaxed.c0 < clearly_under:
                    return False
    return False


@per_problem
def _continuous(problem: Problem) -> Problem:
    return replace(problem, integer=np.zeros(problem.n, dtype=bool), source=None).read_only()


def good_point(problem: Problem) -> Floats | None:
    """A feasible point of the relaxation that is optimal by the solver's word, or else the best one found."""
    relaxed = _continuous(problem)
    best = None
    for scaling, prover, solution in _attempts(natural_scaling(problem), Stopwatch()):
        assert solution.y is not None
        if solution.status is SolveStatus.INFEASIBLE and prover.shows_infeasible(solution.y):
            break
        if solution.status in (SolveStatus.INFEASIBLE, SolveStatus.UNBOUNDED):
            continue
        if (x := repaired(relaxed, scaling.original_point(solution.w), scaling.sizes)) is None:
            continue
        best = x if best is None or problem.c @ x < problem.c @ best else best
        dual_value = scaling.objective * (solution.y @ scaling.problem.rows_rhs)
        if solution.status.solved and abs(
            problem.c @ best - dual_value
        ) <= Tolerances.RELAXATION_GAP * objective_size(problem, best):
            break
    return best


def _one_solve(scaling: Scaling) -> Solution:
    """Clarabel's answer under its default settings."""
    return Clarabel().solve(relaxation_program(scaling.near_problem))


def seems_unbounded(scaling: Scaling) -> bool:
    """Whether one solve calls the relaxation unbounded, with no check."""
    return _one_solve(scaling).status is SolveStatus.UNBOUNDED


def rough_optimum(problem: Problem) -> Floats | None:
    """The relaxation's optimum by one solve, with no check."""
    scaling = natural_scaling(problem)
    solution = _one_solve(scaling)
    return scaling.original_point(solution.w) if solution.status.solved else None


def shows_infeasible(scaling: Scaling) -> bool:
    """Whether one solve gives a ray that passes the check, and so shows the relaxation to be infeasible."""
    solution = _one_solve(scaling)
    if solution.status is not SolveStatus.INFEASIBLE or solution.y is None:
        return False
    return Prover(scaling).shows_infeasible(solution.y)


def rough_multipliers(scaling: Scaling) -> Floats | None:
    """Multipliers of G's rows for the relaxation's bound, or for its infeasibility, with no check."""
    for current, _, solution in _attempts(scaling, Stopwatch()):
        if solution.y is not None and solution.status is not SolveStatus.UNBOUNDED:
            return current.original_multipliers(solution.y[len(current.equations) :])
    return None


def _attempts(first: Scaling, time: Stopwatch) -> Iterator[tuple[Scaling, Prover, Solution]]:
    """Answers under one setting after another: in this scaling, in refitted ones, and in the file's units."""
    scalings = [first]
    guess = np.zeros(len(first.slacks))
    if not first.original.cones.nonlinear_groups and fills_in(first.original):
        # The simplex method factors only a basis.
        with time:
            solution = solve_by_cuts(first.near_problem, guess, math.inf)
        if solution.y is not None:
            yield first, Prover(first), solution
    for scaling in scalings:
        prover = Prover(scaling)
        program = relaxation_program(scaling.near_problem)
        hint = None
        for settings in _SETTINGS:
            with time:
                solution = Clarabel(False, **settings).solve(program, _seconds_for_a_solve())
            check_time()
            if solution.status is SolveStatus.TOO_LARGE:
                break
            if solution.y is not None:
                yield scaling, prover, solution
                hint = _hint(scaling, solution) if hint is None else hint
                guess = solution.y[len(scaling.equations) :] if scaling is first else guess
        if len(scalings) <= _REFITS and hint is not None:
            scalings.append(scaling.refitted(hint))
    given = first.as_given
    with time:
        solution = _one_solve(given)
    if solution.y is not None:
        yield given, Prover(given), solution
    with time:
        solution = solve_by_cuts(first.near_problem, guess)
    if solution.y is not None:
        yield first, Prover(first), solution


def _seconds_for_a_solve() -> float:
    """If there is enough time, some is kept back to prove what its last multipliers can."""
    left = seconds_left()
    return left - _PROVING_SECONDS if left > 2 * _PROVING_SECONDS else left


def _hint(scaling: Scaling, solution: Solution) -> Floats | None:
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


def _checked_optimum(
    scaling: Scaling, prover: Prover, solution: Solution, time: Stopwatch
) -> tuple[float, Relaxation]:
    """The relative distance between the proved bound and the value of a feasible point near the solver's."""
    assert solution.y is not None
    problem = scaling.original
    x = scaling.original_point(solution.w)
    failure = np.inf, Relaxation(SolveStatus.FAILED, time)
    if not np.isfinite(x).all():
        return failure
    relaxed = _continuous(problem)
    value = float(problem.c @ x)
    enough = (value - Tolerances.RELAXATION_GAP * _size(problem, x)) / scaling.objective
    proved = scaling.objective * prover.bound(solution.y, enough) if problem.c.any() else 0.0
    if not abs(value - proved) < _INACCURATE * _size(problem, x):
        return failure
    point = repaired(relaxed, x, scaling.sizes)
    least_error = 0.0
    if point is None:
        point = repaired(relaxed, x, scaling.sizes, Tolerances.NEAR_FEASIBILITY)
        least_error = 2 * Tolerances.RELAXATION_GAP
    error = np.inf if point is None else abs(float(problem.c @ point) - proved) / _size(problem, point)
    scaled = solution.y[len(problem.e) :]
    multipliers = scaling.objective * scaling.original_multipliers(scaled)
    bound = problem.sign * (proved + problem.c0) + 0.0
    answer = Relaxation(SolveStatus.OPTIMAL, time, bound, x, multipliers, scaling, scaled, point)
    return max(error, least_error), answer


def _size(problem: Problem, x: Floats) -> float:
    """What an interior-point method's error is relative to. The bound is proved whatever this is."""
    unit = objective_unit(problem)
    terms = float(abs(problem.c) @ abs(x))
    size = max(objective_size(problem, x), _SHARE_OF_TERMS * terms)
    return max(size, _SIZE_AT_ZERO * unit) if _is_nearly_zero(problem, x) else size


def _has_steepest_ray(natural: Scaling) -> bool:
    """A ray that ends a solve may barely improve. The best one in the unit box is easier to check."""
    problem = natural.problem
    identity = sparse.eye_array(natural.problem.n)
    rays = replace(
        problem,
        e=0 * problem.e,
        G=canonical(sparse.vstack([problem.G, identity, -identity])),
        h=np.append(0 * problem.h, np.ones(2 * problem.n)),
        cones=ConeProduct([*problem.cones, NonNegative(2 * problem.n)]),
    )
    solution = Clarabel(False, **_SETTINGS[1]).solve(relaxation_program(rays))
    return solution.status.solved and shows_unbounded(natural, natural.original_point(solution.w))


def _if_feasible(problem: Problem, status: SolveStatus) -> SolveStatus:
    """An improving ray says nothing of a problem that has no point to start from."""
    found = solve_relaxation(replace(problem, c=np.zeros(problem.n))).status
    return status if found.solved else found


def analytic_centre(problem: Problem) -> Floats:
    """The paper's polar centre: where an interior-point method ends when the objective is zero."""
    natural = natural_scaling(replace(problem, c=np.zeros(problem.n)))
    # Where that is depends on the units, so the file's own come first.
    for scaling in (natural.as_given, natural):
        solution = _one_solve(scaling)
        centre = scaling.original_point(solution.w) if solution.status.solved else None
        if (
            centre is not None
            and repaired(_continuous(problem), centre, natural.sizes, Tolerances.NEAR_FEASIBILITY) is not None
        ):
            return centre
    raise SolverError(f"the analytic centre of {problem.name} could not be found: {solution.status}")
