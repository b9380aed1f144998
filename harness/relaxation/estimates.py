"""Ever more careful solves of a conic relaxation, for a caller that needs a bound and only a rough point."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, group_sums
from harness.cones.tangents import deepest_rows
from harness.domain.bounds import explicit_bounds
from harness.model import Problem
from harness.model.gates import without_gates
from harness.model.residuals import Rounding
from harness.model.tolerances import Tolerances
from harness.reductions.centring import Centring
from harness.reductions.scaling import Scaling, fit_scaling, natural_scaling
from harness.relaxation.attempts import attempts, one_solve, sizing_point
from harness.relaxation.checked import accuracy_size
from harness.relaxation.evidence import NO_BOUND, Bound, proved_bound
from harness.relaxation.rays import shows_unbounded
from harness.solvers.conic import Solution, SolveStatus
from harness.timing import Stopwatch
from harness.validity.magnitudes import magnitudes

#: A relaxation has no answer unless a proved bound is this close to the solver's value.
ACCURACY = 1e-4
#: Whether each centring in turn moves every variable. Each gains some digits on the point before it.
_CENTRINGS = (False, False, True, False, True)
#: An inequality is tight if its slack is under this share of its terms.
_TIGHT = 1e-6
#: So many settings are tried before the problem is centred again.
_SETTINGS_EACH = 2


class Estimate(NamedTuple):
    """The best bound so far, and the latest point with its value by the solver's word."""

    bound: Bound = NO_BOUND
    x: Floats | None = None
    #: It is NaN unless the solver takes its point for optimal, and that keeps the rows that it was not given.
    value: float = math.nan
    #: Whether an improving ray has passed its check.
    is_unbounded: bool = False
    #: Whether the time ran out in the solve.
    is_cut_short: bool = False

    def is_accurate(self, problem: Problem, share: float) -> bool:
        """Whether the relaxation has its answer: a ray, or a bound this close to the solver's value."""
        if self.bound.value == math.inf or self.is_unbounded:
            return True
        return self.x is not None and abs(self.value - self.bound.value) <= share * accuracy_size(
            problem, self.x
        )


def estimates(
    problem: Problem, rounding: Rounding | None = None, guess: Floats | None = None
) -> Iterator[Estimate]:
    """Centred at any `guess`, in natural units, centred at each point in turn, and by the last resorts."""
    natural = natural_scaling(_with_only_binaries(problem))
    best = _by_constant_rows(natural, rounding)
    if best.value == math.inf or not problem.n:
        yield Estimate(best, np.zeros(0), problem.c0) if best.value < math.inf else Estimate(best)
        return
    x = None
    for scaling, solution, centring in _solutions(natural, rounding, guess):
        assert solution.y is not None
        value = math.nan
        if solution.status is SolveStatus.UNBOUNDED:
            if not centring and shows_unbounded(natural, scaling.original_point(solution.w)):
                yield Estimate(is_unbounded=True)
                return
            continue
        is_ray = solution.status is SolveStatus.INFEASIBLE
        enough = -math.inf
        if not is_ray and np.isfinite(solution.w).all():
            y = scaling.original_point(solution.w)
            x = centring.invert(y) if centring else y
            if solution.status.solved and (scaling.problem.slacks(solution.w)[scaling.far] >= 0).all():
                value = float(scaling.original.c @ y + scaling.original.c0)
                enough = value - Tolerances.RELAXATION_GAP * abs(value)
        own = centring.rounding if centring else rounding
        if solution.status is not SolveStatus.FAILED:
            best = max(best, proved_bound(scaling, solution.y, enough, is_ray, own))
        yield Estimate(best, x, value, is_cut_short=solution.status is SolveStatus.TIME_LIMIT)


def relaxed_optimum(problem: Problem) -> Floats | None:
    """The first point whose value its multipliers confirm, roughly."""
    problem = without_gates(problem)
    found = (estimate for estimate in estimates(problem) if estimate.is_accurate(problem, ACCURACY))
    return next(found, Estimate()).x


def refined(problem: Problem, x: Floats) -> Floats | None:
    """A nearly optimal point with more digits, from one solve for its correction."""
    centring = Centring(problem, x, fine=True)
    scaling = _units(centring, x, fine=True)
    solution = one_solve(scaling)
    return centring.invert(scaling.invert(solution.w)) if solution.status.solved else None


def _solutions(
    natural: Scaling, rounding: Rounding | None, centre: Floats | None
) -> Iterator[tuple[Scaling, Solution, Centring | None]]:
    plain = attempts(natural, Stopwatch())
    for fine in _CENTRINGS:
        answers, centring = plain, None
        if centre is not None:
            centring = Centring(natural.original, centre, fine, rounding)
            answers = attempts(_units(centring, centre, fine), Stopwatch())
        centre = None
        for scaling, solution in itertools.islice(answers, _SETTINGS_EACH):
            yield scaling, solution, centring
            point = sizing_point(scaling, solution)
            if point is not None and (centre is None or solution.status.solved):
                centre = centring.invert(point) if centring else point
    for scaling, solution in plain:
        yield scaling, solution, None


def _units(centring: Centring, centre: Floats, fine: bool) -> Scaling:
    """Once every variable is moved, the constant of a row that is tight is noise, and tells no size."""
    problem = centring.problem
    if not fine:
        return natural_scaling(problem).refitted(centring.apply(centre))
    is_tight = problem.cones.linear_rows & (
        problem.h < _TIGHT * (abs(problem.G) @ np.maximum(abs(centre), 1.0))
    )
    return fit_scaling(problem, magnitudes(replace(problem, e=0 * problem.e, h=problem.h * ~is_tight)))


def _with_only_binaries(problem: Problem) -> Problem:
    """Other integers may then be scaled. Binaries stay, since the scaling knows a big-M by them."""
    lower, upper = explicit_bounds(problem)
    binary = problem.integer & (lower > -1) & (upper < 2)
    return (
        problem
        if (binary == problem.integer).all()
        else replace(problem, integer=binary, source=None).read_only()
    )


def _by_constant_rows(scaling: Scaling, rounding: Rounding | None) -> Bound:
    """What follows with no solver: that a constant row is broken, or the value of a constant objective."""
    problem = scaling.problem
    starts = problem.cones.block_start
    is_constant = group_sums(starts, np.diff(problem.G.indptr), len(starts))[starts] == 0
    constants = np.where(is_constant, problem.h, 0.0)
    on_cones = np.maximum(-constants, 0.0) * problem.cones.linear_rows
    if constants[~problem.cones.linear_rows].any():
        on_cones += deepest_rows(problem.cones, constants, 0.0).sum(axis=0)
    weights = np.append(np.sign(problem.e) * (np.diff(problem.E.indptr) == 0), on_cones)
    bound = proved_bound(scaling, weights, is_ray=True, rounding=rounding)
    return bound if problem.c.any() else max(bound, proved_bound(scaling, weights, rounding=rounding))
