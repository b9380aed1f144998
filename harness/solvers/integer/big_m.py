"""Making a model with a needlessly large big-M one that a solver can be trusted with."""

import itertools
import math
import time
from dataclasses import replace

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Indices, Mask, canonical, entry_rows, scaled_matrix
from harness.model import Cut, Problem
from harness.model.bounds import Box, explicit_bounds, propagated_bounds
from harness.model.claims import rounded
from harness.model.heads import rotated_heads
from harness.model.magnitudes import BIG_M, big_m_ratios
from harness.model.residuals import conic_residuals
from harness.model.switches import switches
from harness.model.tolerances import Tolerances
from harness.solvers.clarabel import Clarabel
from harness.solvers.continuous.relaxation import relaxation_program
from harness.transforms.scaling import Scaling, fit_scaling
from harness.transforms.tightening import tightened

#: A bound within this many times its variable's size is not worth a solve.
_NEAR = 2.0**5
#: A bound from multipliers pays for their residual as if each variable could be this many times its size.
_REACH = 1e7


def with_small_big_ms(scaling: Scaling, cutoff: float, deadline: float) -> Scaling:
    """The scaling of a problem that has the same optimum if that is under the cutoff, and no new solution."""
    problem = scaling.original
    good_enough = [Cut.from_dense(-problem.c, problem.c0 - cutoff)] if cutoff < math.inf else []
    lower, upper = propagated_bounds(scaling.with_cuts(good_enough).problem)
    box = Box(lower * scaling.columns, upper * scaling.columns)
    result = tightened(problem, box)
    if len(limited := _still_limited(result, scaling.sizes)):
        # Propagation cannot see through a dense cone, but a conic solve for each variable can.
        relaxed = fit_scaling(without_big_ms(problem, scaling.sizes), scaling.sizes).with_cuts(good_enough)
        _narrow(box, relaxed, limited, deadline)
        if (box.lower <= box.upper).all():
            result = tightened(problem, box)
    return replace(fit_scaling(result, scaling.sizes), objective=scaling.objective)


def _narrow(box: Box, scaling: Scaling, variables: Indices, deadline: float) -> None:
    """Minimise and maximise each variable over the relaxation, where its bound is far from its size."""
    problem = scaling.near_problem
    sizes = scaling.sizes / scaling.columns
    program = relaxation_program(problem)
    equations = len(problem.e)
    for j, (sign, bounds) in itertools.product(variables.tolist(), ((1.0, box.lower), (-1.0, box.upper))):
        if time.perf_counter() > deadline:
            return
        if sign * bounds[j] >= -_NEAR * scaling.sizes[j]:
            continue
        costs = sign * np.eye(1, problem.n, j)[0]
        solution = Clarabel().solve(replace(program, c=costs), deadline - time.perf_counter())
        if solution.y is None or not solution.status.solved:
            continue
        y = np.append(solution.y[:equations], problem.cones.dual.repair(solution.y[None, equations:]))
        least = y @ problem.rows_rhs - _REACH * abs(costs - y @ problem.rows) @ sizes
        bounds[j] = sign * max(sign * bounds[j], (least - sizes[j]) * scaling.columns[j])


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
    dropped = _big_m_blocks(problem, sizes, least)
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


def leaking_variable(problem: Problem, x: Floats, sizes: Floats) -> int | None:
    """The integer variable whose coefficient hides the largest violation at a solver's point, if any."""
    point = rounded(problem, x)
    rows = problem.rows
    violations, holds, _ = conic_residuals(problem, point, Tolerances.FEASIBILITY)
    blocks = np.append(np.arange(len(problem.e)), len(problem.e) + problem.cones.block_start)
    others = np.bincount(blocks, abs(rows) @ np.where(problem.integer, 0.0, sizes), len(blocks))[blocks]
    others = np.where(others > 0, others, 1.0)
    in_row = entry_rows(rows)
    lengths = np.diff(rows.indptr)
    suspect = problem.integer[rows.indices] & (~holds & (lengths > 0))[in_row]
    suspect &= abs(rows.data) > BIG_M * others[in_row]
    if not suspect.any():
        return None
    fractions = abs(x - point)[rows.indices]
    scores = (violations[blocks][in_row] + abs(rows.data) * fractions) / others[in_row]
    return int(rows.indices[np.where(suspect, scores, -1.0).argmax()])


def largest_switch(problem: Problem, sizes: Floats, least: float) -> int | None:
    """A binary of the row with the largest big-M, if that is over `least`."""
    ratios = big_m_ratios(problem, sizes)
    (G, _, is_switch, _) = switches(problem)
    if not (ratios > least).any():
        return None
    in_row = is_switch & (entry_rows(G) == ratios.argmax())
    return int(G.indices[np.where(in_row, abs(G.data), 0.0).argmax()])


def branches(problem: Problem, j: int, value: float) -> list[Problem]:
    """The problems in which `x[j]` is under, over and at the value, as far as its bounds allow."""
    lower, upper = (float(bounds[j]) for bounds in explicit_bounds(problem))
    ranges = [(lower, value - 1), (value + 1, upper), (value, value)]
    return [_within(problem, j, np.ceil(low), np.floor(high)) for low, high in ranges if low <= high]


def _within(problem: Problem, j: int, lower: float, upper: float) -> Problem:
    """The problem with these bounds. A fixed variable leaves its rows, and takes its big-Ms with it."""
    if lower == upper:
        known = lower * np.eye(1, problem.n, j)[0]
        others = 1.0 - np.eye(1, problem.n, j)[0]
        heads = rotated_heads(problem)
        problem = replace(
            problem,
            E=canonical(problem.E @ sparse.diags_array(others)),
            e=problem.e - problem.E @ known,
            G=canonical(problem.G @ sparse.diags_array(others)),
            h=heads.join @ (heads.split @ problem.h + (heads.split @ problem.G) @ known),
        )
    sides = [(1.0, lower), (-1.0, -upper)]
    bounds = [Cut(np.array([j]), np.array([sign]), side) for sign, side in sides if math.isfinite(side)]
    return problem.with_cuts(bounds).read_only()
