"""The rule that two literals are in conflict, since with them no member of a choice is possible."""

import numpy as np

from harness.arrays import Floats, Indices, Mask, Matrix, entry_sizes, stacked
from harness.audit.reductions.frame import OTHER_ROWS, appended_rows, non_negative_rows
from harness.audit.reductions.known import Known, require_in_dual_cones
from harness.audit.reductions.ray_repair import is_nearly_a_ray, repairs
from harness.audit.reductions.refusal import NearMiss, require, require_negative
from harness.audit.reductions.rows import (
    NONE,
    added,
    audited_rows,
    constants,
    indicators,
    negated,
    require_equal,
)
from harness.model import Problem
from harness.model.tolerances import Tolerances
from harness.reductions.certificates import Excluded

_NO_RAY = "a ray does not show that its literals leave no solution"


def check_excluded(before: Problem, after: Problem, excluded: Excluded) -> None:
    conflicts, known = excluded.conflicts, Known(before, excluded.implications)
    pairs = np.array([own.pair for own in conflicts])
    members = np.concatenate([own.members for own in conflicts])
    owners = np.repeat(np.arange(len(conflicts)), [len(own.members) for own in conflicts])
    known.require_binaries(np.append(pairs, members))
    rows = added(constants(np.ones(len(pairs))), *(negated(indicators(own)) for own in pairs.T))
    require_equal(rows, appended_rows(before, after), OTHER_ROWS)
    least = known.least(np.full(2 * before.n, NONE), np.arange(2 * before.n))

    numbers, signs = np.array([own.choice for own in conflicts]), np.array([own.sign for own in conflicts])
    choices = non_negative_rows(before, audited_rows(before), numbers, signs).toarray()
    terms = _largest_terms(choices, _assuming(least, owners, members ^ 1, len(conflicts)))
    require_negative(terms.sum(axis=1), abs(terms).sum(axis=1), "a choice can hold without its members")

    # The literals' own multipliers are not needed, since their bounds pay at least as well.
    rays = stacked(*(own.rays for own in conflicts)).toarray()[:, :-3]
    require(rays.shape == (len(members), len(before.rows_rhs)), "it does not have a ray for each member")
    literals = np.column_stack([pairs[owners], members]).ravel()
    _require_rays(before, rays, _assuming(least, np.arange(len(rays)).repeat(3), literals, len(rays)), least)


def _assuming(least: Floats, places: Indices, literals: Indices, count: int) -> Floats:
    """So many copies of the literals' least values, in which those with that place are true."""
    copies = np.tile(least, (count, 1))
    np.maximum.at(copies, (places, literals), literals % 2)
    return copies


def _largest_terms(rows: Floats, least: Floats) -> Floats:
    """Of dense affine rows, each within its own bounds."""
    slopes = rows[:, 1:]
    bounds = np.where(slopes > 0, least[:, 0::2], np.where(slopes < 0, least[:, 1::2], 0.0))
    return np.column_stack([rows[:, 0], abs(slopes) * -bounds])


def _require_rays(problem: Problem, rays: Floats, bounds: Floats, common: Floats) -> None:
    left = np.arange(len(rays))
    for repair in repairs(problem, common):
        left = left[~_contradicts(problem, repair(rays[left]), bounds[left])]
        if not len(left):
            return
    require(is_nearly_a_ray(problem, rays[left], bounds[left]), _NO_RAY)
    raise NearMiss(_NO_RAY)


def _contradicts(problem: Problem, rays: Floats, bounds: Floats) -> Mask:
    """A coefficient that is only the rounding of its terms counts as zero."""
    require_in_dual_cones(problem, Matrix(rays))
    rows, rounding = audited_rows(problem), Tolerances.REDUCTION_ROUNDING
    sums, sizes = rays @ rows, abs(rays) @ entry_sizes(rows)
    terms = _largest_terms(np.where(abs(sums) > rounding * sizes, sums, 0.0), bounds)
    return np.asarray(terms.sum(axis=1) < -rounding * (sizes[:, 0] + abs(terms).sum(axis=1)))
