"""Making a model with a needlessly large big-M one that a solver can be trusted with."""

import itertools
import math
from dataclasses import replace

import numpy as np

from harness.arrays import Floats, Indices, Mask, canonical, entry_rows, group_sums, scaled_matrix
from harness.clock import is_past, seconds_until
from harness.domain.bounds import Box, propagated_bounds, with_bounds
from harness.domain.switches import switches
from harness.model import Problem
from harness.model.residuals import conic_residuals
from harness.model.tolerances import Tolerances
from harness.reductions.big_m import tightened
from harness.reductions.scaling import Scaling, fit_scaling
from harness.relaxation.evidence import proved_bound
from harness.solvers.clarabel import Clarabel
from harness.solvers.conic import relaxation_program
from harness.validity.claims import rounded
from harness.validity.magnitudes import BIG_M, big_m_ratios, magnitudes

#: A bound within this many times its variable's size is not worth a solve.
_NEAR = 2.0**5


def narrowed(scaling: Scaling, cutoff: float, deadline: float) -> Scaling:
    """The scaling of a problem that has the same optimum if that is under the cutoff, and no new solution.

    Its big-Ms are as small as that allows, and an integer variable that the cutoff fixes has no cost.
    """
    problem = scaling.original
    good_enough = problem.objective_cuts(cutoff)
    lower, upper = propagated_bounds(scaling.with_cuts(good_enough).problem)
    box = Box(lower * scaling.columns, upper * scaling.columns)
    result = problem
    if big_m_ratios(problem, scaling.sizes).max(initial=0.0) > BIG_M:
        result = tightened(problem, box)
        if len(limited := _still_limited(result, scaling.sizes)):
            # Propagation cannot see through a dense cone, but a conic solve for each variable can.
            relaxed = fit_scaling(without_big_ms(problem, scaling.sizes), scaling.sizes)
            _narrow(box, relaxed.with_cuts(good_enough), limited, deadline)
            if (box.lower <= box.upper).all():
                result = tightened(problem, box)
    if (fixed := problem.integer & (lower == upper) & (problem.c != 0)).any():
        constant = math.fsum([*(problem.c[fixed] * lower[fixed]), problem.c0])
        result = replace(with_bounds(result, Box(lower, upper), fixed), c=problem.c * ~fixed, c0=constant)
    if result is problem:
        return scaling
    fitted = fit_scaling(result.read_only(), scaling.sizes)
    return replace(fitted, objective=min(fitted.objective, scaling.objective))


def _narrow(box: Box, scaling: Scaling, variables: Indices, deadline: float) -> None:
    """Minimise and maximise each variable over the relaxation, where its bound is far from its size."""
    for j, (sign, bounds) in itertools.product(variables.tolist(), ((1.0, box.lower), (-1.0, box.upper))):
        if is_past(deadline):
            return
        if sign * bounds[j] >= -_NEAR * scaling.sizes[j]:
            continue
        own = scaling.with_objective(sign * np.eye(1, len(bounds), j)[0])
        solution = Clarabel().solve(relaxation_program(own.near_problem), seconds_until(deadline))
        if solution.y is not None and solution.status.solved:
            least = proved_bound(own, solution.y, -math.inf).value - scaling.sizes[j]
            bounds[j] = sign * max(sign * bounds[j], least)


def _big_m_blocks(problem: Problem, sizes: Floats, least: float = BIG_M) -> Mask:
    """Which rows of G belong to an inequality or a cone with a big-M."""
    starts = problem.cones.block_start
    return np.isin(starts, starts[big_m_ratios(problem, sizes) > least])


def _still_limited(problem: Problem, sizes: Floats) -> Indices:
    """The variables that a big-M limits: in its own row, or through an epigraph variable in that row."""
    pattern = abs(problem.G)
    starts = problem.cones.block_start
    is_switch = np.zeros(problem.n, dtype=bool)
    is_switch[switches(problem).G.indices[switches(problem).entries]] = True
    direct = (_big_m_blocks(problem, sizes) @ pattern > 0) & ~is_switch
    beside = np.isin(starts, starts[pattern @ (direct & (problem.c == 0)) > 0])
    return np.append(np.flatnonzero(direct), np.flatnonzero((beside @ pattern > 0) & ~direct & ~is_switch))


def without_big_ms(problem: Problem, sizes: Floats, least: float = BIG_M) -> Problem:
    """A relaxation: each inequality and cone whose big-M is over `least` always holds."""
    if not (dropped := _big_m_blocks(problem, sizes, least)).any():
        return problem
    return replace(
        problem,
        G=canonical(scaled_matrix(problem.G, np.where(dropped, 0.0, 1.0))),
        h=np.where(dropped, problem.cones.interior_point(), problem.h),
    ).read_only()


def switched_on(problem: Problem, x: Floats) -> Floats:
    """`x` rounded, with one binary flipped in each constraint that the rounding breaks and that has one."""
    point = rounded(problem, x)
    G, _, is_switch, _ = switches(problem)
    rows = entry_rows(G)
    is_broken = ~conic_residuals(problem, point, Tolerances.NEAR_FEASIBILITY).holds[len(problem.e) :]
    loose_values = np.where(G.data > 0, 1.0, 0.0)
    useful = np.flatnonzero(is_switch & is_broken[rows] & (point[G.indices] != loose_values))
    # The binary that is furthest from its rounded value comes first in its row.
    useful = useful[np.argsort(-abs(x - point)[G.indices[useful]], kind="stable")]
    chosen = useful[np.unique(rows[useful], return_index=True)[1]]
    point[G.indices[chosen]] = loose_values[chosen]
    return point


def switch_needs(problem: Problem, x: Floats) -> tuple[Floats, Floats]:
    """By what share of its other terms a linear row would break if each binary took its tighter value at `x`.

    The second array has the looser value, for the row that would break most.
    """
    G, h, is_switch, _ = switches(problem)
    entries = np.flatnonzero(is_switch & problem.cones.linear_rows[entry_rows(G)])
    rows, columns, values = entry_rows(G)[entries], G.indices[entries], G.data[entries]
    others = group_sums(entry_rows(G), ~is_switch * abs(G.data) * magnitudes(problem)[G.indices], len(h))
    shares = -((G @ x + h)[rows] + values * ((values < 0) - x[columns])) / others[rows]
    order = np.argsort(shares)
    needs, loose_values = np.zeros((2, problem.n))
    needs[columns[order]], loose_values[columns[order]] = shares[order], values[order] > 0
    return needs, loose_values
