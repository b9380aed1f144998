"""The conic relaxation, from which gap closed counts, and its analytic centre."""

import itertools
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from harness.arrays import Floats
from harness.clock import OutOfTime, check_time, stage
from harness.domain.gate_rules import needs_branching
from harness.errors import SolverError
from harness.model import Problem
from harness.model.gates import with_gates_filled, without_gates
from harness.model.tolerances import Tolerances
from harness.reductions.scaling import Scaling, fit_scaling, natural_scaling
from harness.relaxation.attempts import ROUGH_SETTINGS, attempts, one_solve
from harness.relaxation.evidence import NO_BOUND, Bound, continuous, proved_bound
from harness.relaxation.rays import shows_unbounded
from harness.relaxation.repair import repaired
from harness.solvers.clarabel import Clarabel
from harness.solvers.conic import Solution, SolveStatus, relaxation_program
from harness.timing import Stopwatch
from harness.validity.claims import is_nearly_zero, objective_size, objective_unit

#: How far a feasible point may be from the proved bound, for their size, under the status `inaccurate`.
_INACCURATE = 2 * Tolerances.MARGIN
#: An objective that is nearly zero has this share of its unit as its size.
_SIZE_AT_ZERO = 0.1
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


def solve_relaxation(problem: Problem) -> Relaxation:
    """Solve the continuous relaxation, and check the answer against the problem's data."""
    with stage("solving the conic relaxation"):
        answer = _solved(problem)
        if answer.status is SolveStatus.FAILED and needs_branching(problem):
            return _through_the_gates(problem)
        return answer


def _through_the_gates(problem: Problem) -> Relaxation:
    """Without its gates, the relaxation attains its optimum, or is unbounded along a ray and not a curve."""
    opened, natural = without_gates(problem), natural_scaling(problem)
    answer = _solved(opened)
    if answer.multipliers is None or answer.feasible_x is None:
        return answer
    multipliers = np.where(abs(opened.G - problem.G).sum(axis=1) > 0, 0.0, answer.multipliers)
    return replace(
        answer,
        multipliers=multipliers,
        scaling=natural,
        scaled_multipliers=natural.scaled_multipliers(multipliers) / natural.objective,
        feasible_x=with_gates_filled(problem, answer.feasible_x),
    )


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
    for scaling, solution in attempts(natural, time):
        assert solution.y is not None
        if solution.status is SolveStatus.INFEASIBLE:
            if _is_a_ray(scaling, solution):
                return Relaxation(SolveStatus.INFEASIBLE, time)
        elif solution.status is SolveStatus.UNBOUNDED:
            if shows_unbounded(natural, scaling.original_point(solution.w)):
                return Relaxation(_if_feasible(problem, SolveStatus.UNBOUNDED), time)
        elif solution.status is SolveStatus.TIME_LIMIT:
            with suppress(OutOfTime):
                proved = proved_bound(scaling, solution.y, -np.inf).value
                if proved > -np.inf:
                    return Relaxation(SolveStatus.TIME_LIMIT, time, problem.sign * proved)
            check_time()  # Here, so that the message names this stage and not the proof's.
        else:
            error, answer = _checked_optimum(scaling, solution, time)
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
    if answer.scaling is natural or not is_nearly_zero(problem, answer.x):
        return answer
    units = fit_scaling(problem, np.maximum(natural.sizes, answer.scaling.sizes))
    scaled = units.scaled_multipliers(answer.multipliers) / units.objective
    return replace(answer, scaling=units, scaled_multipliers=scaled)


def _is_a_ray(scaling: Scaling, solution: Solution) -> bool:
    """Whether the solver calls the relaxation infeasible, and its ray passes the check."""
    if solution.status is not SolveStatus.INFEASIBLE or solution.y is None:
        return False
    return proved_bound(scaling, solution.y, is_ray=True).value == np.inf


def bound_reaching(scaling: Scaling, value: float) -> Bound:
    """A bound on the relaxation's minimisation that is at least `value`, which may be inf; or else none."""
    for current, solution in attempts(scaling, Stopwatch()):
        assert solution.y is not None
        if solution.status is SolveStatus.UNBOUNDED:
            continue
        is_ray = solution.status is SolveStatus.INFEASIBLE
        if (bound := proved_bound(current, solution.y, value, is_ray)).value >= value:
            return bound
        if not is_ray:
            x = current.original_point(solution.w)
            relaxed = continuous(current.original)
            clearly_under = value - _INACCURATE * objective_size(current.original, x)
            if relaxed.c @ x + relaxed.c0 < clearly_under:
                point = repaired(relaxed, x, current.sizes, Tolerances.NEAR_FEASIBILITY)
                if point is not None and relaxed.c @ point + relaxed.c0 < clearly_under:
                    break
    return NO_BOUND


def good_point(problem: Problem, solves: int | None = None) -> Floats | None:
    """A feasible point of the relaxation that is optimal by the solver's word, or else the best one found."""
    relaxed = continuous(problem)
    best = None
    for scaling, solution in itertools.islice(attempts(natural_scaling(problem), Stopwatch()), solves):
        assert solution.y is not None
        if _is_a_ray(scaling, solution):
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


def rough_solution(scaling: Scaling) -> Solution | None:
    """The scaled relaxation's optimum by a quick solve, with no check."""
    solution = Clarabel(False, **ROUGH_SETTINGS).solve(relaxation_program(scaling.near_problem))
    solution = solution if solution.status is SolveStatus.OPTIMAL else one_solve(scaling)
    return solution if solution.status.solved else None


def rough_optimum(scaling: Scaling) -> Floats | None:
    """Its point, as one of the original."""
    solution = rough_solution(scaling)
    return None if solution is None else scaling.original_point(solution.w)


def infeasibility_ray(scaling: Scaling) -> Floats | None:
    """Multipliers of the original's rows, if one solve gives a ray that passes the check."""
    solution = one_solve(scaling)
    if solution.y is None or not _is_a_ray(scaling, solution):
        return None
    return scaling.original_weights(solution.y)


def rough_multipliers(scaling: Scaling) -> Floats | None:
    """Multipliers of G's rows for the relaxation's bound, or for its infeasibility, with no check."""
    for current, solution in attempts(scaling, Stopwatch()):
        if solution.y is not None and solution.status is not SolveStatus.UNBOUNDED:
            return current.original_multipliers(solution.y[len(current.equations) :])
    return None


def _checked_optimum(scaling: Scaling, solution: Solution, time: Stopwatch) -> tuple[float, Relaxation]:
    """The relative distance between the proved bound and the value of a feasible point near the solver's."""
    assert solution.y is not None
    problem = scaling.original
    x = scaling.original_point(solution.w)
    failure = np.inf, Relaxation(SolveStatus.FAILED, time)
    if not np.isfinite(x).all():
        return failure
    relaxed = continuous(problem)
    value = float(problem.c @ x + problem.c0)
    proved = proved_bound(
        scaling, solution.y, value - Tolerances.RELAXATION_GAP * accuracy_size(problem, x)
    ).value
    if not abs(value - proved) < _INACCURATE * accuracy_size(problem, x):
        return failure
    point = repaired(relaxed, x, scaling.sizes)
    least_error = 0.0
    if point is None:
        point = repaired(relaxed, x, scaling.sizes, Tolerances.NEAR_FEASIBILITY)
        least_error = 2 * Tolerances.RELAXATION_GAP
    error = (
        np.inf
        if point is None
        else abs(problem.c @ point + problem.c0 - proved) / accuracy_size(problem, point)
    )
    scaled = solution.y[len(problem.e) :]
    multipliers = scaling.objective * scaling.original_multipliers(scaled)
    bound = problem.sign * proved + 0.0
    answer = Relaxation(SolveStatus.OPTIMAL, time, bound, x, multipliers, scaling, scaled, point)
    return max(float(error), least_error), answer


def accuracy_size(problem: Problem, x: Floats) -> float:
    """What an interior-point method's error is relative to. The bound is proved whatever this is."""
    unit = objective_unit(problem)
    terms = float(abs(problem.c) @ abs(x))
    size = max(objective_size(problem, x), _SHARE_OF_TERMS * terms)
    return max(size, _SIZE_AT_ZERO * unit) if is_nearly_zero(problem, x) else size


def _if_feasible(problem: Problem, status: SolveStatus) -> SolveStatus:
    """An improving ray says nothing of a problem that has no point to start from."""
    found = solve_relaxation(replace(problem, c=np.zeros(problem.n))).status
    return status if found.solved else found


def analytic_centre(problem: Problem) -> Floats:
    """The paper's polar centre: where an interior-point method ends when the objective is zero."""
    natural = natural_scaling(replace(problem, c=np.zeros(problem.n)))
    # Where that is depends on the units, so the file's own come first.
    for scaling in (natural.as_given, natural):
        solution = one_solve(scaling)
        centre = scaling.original_point(solution.w) if solution.status.solved else None
        if (
            centre is not None
            and repaired(continuous(problem), centre, natural.sizes, Tolerances.NEAR_FEASIBILITY) is not None
        ):
            return centre
    raise SolverError(f"the analytic centre of {problem.name} could not be found: {solution.status}")
