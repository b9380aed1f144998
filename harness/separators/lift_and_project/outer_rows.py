"""The K* rows that stand in for a cone that the batch solver does not take, or would be slow on.

They are the cone's first outer approximation, its tangent nearest to the point, and the tangents that the
caller knows to matter. Multipliers of these rows add up to a point of the dual cone.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Mask, Matrix, canonical, entry_rows, group_sums, scaled_matrix, stacked
from harness.cones import ConeProduct, NonNegative, Semidefinite
from harness.cones.tangents import deepest_rows, rows_by_cone
from harness.model import Problem
from harness.solvers.batch.kinds import traits

#: A cone's variables form a dense block of the factor, which beyond this many is too costly.
_MOST_VARIABLES = 150
#: A few K* rows describe a semidefinite cone badly, so up to this dimension the CGCP is exact.
_LARGEST_EXACT_SEMIDEFINITE = 300
#: Multipliers under this share of the largest are an interior-point method's noise.
_NOISE = 1e-7


def replaced_rows(problem: Problem) -> Mask:
    """The rows of G whose cones have too many variables, or are not for the batch solver."""
    G, starts = problem.G, problem.cones.block_start
    variables = group_sums(starts, np.diff(G.indptr), len(starts))
    if variables[~problem.cones.linear_rows].max(initial=0) > _MOST_VARIABLES:  # Some may be repeats.
        variables = np.diff(
            Matrix((np.ones(G.nnz), (starts[entry_rows(G)], G.indices)), shape=G.shape).indptr
        )
    replaced = np.zeros(len(problem.h), dtype=bool)
    groups = problem.cones.nonlinear_groups
    largest = max((cone.dim for cone, _ in groups if isinstance(cone, Semidefinite)), default=0)
    if 0 < largest <= _LARGEST_EXACT_SEMIDEFINITE:
        return replaced
    for cone, rows in groups:
        is_dear = traits(cone) is None or isinstance(cone, Semidefinite)
        replaced[rows] = (variables[rows[:, :1]] > _MOST_VARIABLES) | is_dear
    return replaced


def outer_rows(
    problem: Problem, replaced: Mask, point: Floats, known: Sequence[Matrix]
) -> tuple[Matrix, ConeProduct]:
    """Multipliers of G for the rows that stay and then for the K* rows, and the cones that these lie in.

    Each row of the `known` matrices is a point of K*, which gives a tangent for each cone that it has.
    """
    cones = problem.cones
    rho = cones.interior_point()
    tangents = [problem.cones_initial_cuts, _nearest_tangents(cones, replaced, problem.slacks(point))]
    tangents += [rows_by_cone(cones, multipliers, _NOISE) for multipliers in known]
    kstar = canonical(scaled_matrix(stacked(*tangents), None, replaced.astype(float)))
    sizes = kstar @ rho
    kstar = scaled_matrix(kstar[np.flatnonzero(sizes > 0)], 1 / sizes[sizes > 0])
    staying = Matrix(sparse.eye_array(cones.dim))[np.flatnonzero(~replaced)]
    kept = [cone for cone, rows in cones.spans() if not replaced[rows.start]]
    return stacked(staying, kstar), ConeProduct([*kept, NonNegative(kstar.shape[0])])


def _nearest_tangents(cones: ConeProduct, replaced: Mask, slacks: Floats) -> Matrix:
    """A point moved against rho until it is outside has the same deepest cut as where it met the boundary."""
    sizes = np.zeros(cones.dim)
    np.maximum.at(sizes, cones.block_start, abs(slacks))
    rho = cones.interior_point()
    outside = np.where(replaced, slacks - 2 * sizes[cones.block_start] * rho, rho)
    return deepest_rows(cones, outside, 0.0)
