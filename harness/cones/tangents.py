"""Where K* cuts come from. A cut is given by its multipliers l in one cone's dual, and says `l's >= 0`."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, Indices, Matrix, canonical, stacked
from harness.cones.base import Cone
from harness.cones.product import ConeProduct


class Tangents(NamedTuple):
    """Cuts for copies of one cone: `multipliers[i]` belongs to the `rows[i]`."""

    cone: Cone
    rows: Indices
    multipliers: Floats


def as_rows(found: Iterable[Tangents], width: int) -> Matrix:
    """A row of multipliers for each cut."""
    parts = (
        Matrix((values.ravel(), rows.ravel(), cone.dim * np.arange(len(rows) + 1)), shape=(len(rows), width))
        for cone, rows, values in found
    )
    return stacked(Matrix((0, width)), *parts)


def initial_rows(cones: ConeProduct) -> Matrix:
    """The non-linear cones' first outer approximation, as rows of multipliers."""
    blocks = [Matrix((0, cones.dim))]
    for cone, rows in cones.nonlinear_groups:
        cuts = _initial_cuts(cone)
        starts = np.append(0, np.tile(np.diff(cuts.indptr), len(rows)).cumsum())
        entries = np.tile(cuts.data, len(rows)), rows[:, cuts.indices].ravel(), starts
        blocks.append(Matrix(entries, shape=(len(starts) - 1, cones.dim)))
    return canonical(stacked(*blocks))


@lru_cache(maxsize=16)
def _initial_cuts(cone: Cone) -> Matrix:
    """Each problem that a solve derives has the same few kinds of cone."""
    return Matrix(cone.sparse_initial_cuts())


def deepest(cones: ConeProduct, slacks: Floats, threshold: float) -> list[Tangents]:
    """The deepest cut of each non-linear cone whose eta-bar exceeds the threshold."""
    violated = (
        (cone, rows[cone.violation(slacks[rows]) > threshold]) for cone, rows in cones.nonlinear_groups
    )
    return [Tangents(cone, rows, cone.separate(slacks[rows])) for cone, rows in violated if len(rows)]


def deepest_rows(cones: ConeProduct, slacks: Floats, threshold: float) -> Matrix:
    """`deepest`, as rows of multipliers."""
    return as_rows(deepest(cones, slacks, threshold), cones.dim)


def by_cone(
    groups: Iterable[tuple[Cone, Indices]],
    multipliers: Floats,
    zero: float,
    slacks: Floats | None = None,
    violation: float = 0.0,
) -> list[Tangents]:
    """Each row of `multipliers`, a point of K*, as one cut for each of these cones, scaled to rho'l = 1.

    A cone whose rho'l is at most `zero` gets none, and nor does one that the `slacks` do not violate enough.
    """
    found = []
    for cone, rows in groups:
        blocks = multipliers[:, rows]
        sizes = blocks @ cone.interior_point()
        keep = sizes > zero
        if slacks is not None:
            keep &= np.einsum("kij,ij->ki", blocks, slacks[rows]) < -violation * sizes
        if keep.any():
            found.append(Tangents(cone, rows[np.nonzero(keep)[1]], blocks[keep] / sizes[keep][:, None]))
    return found


def rows_by_cone(cones: ConeProduct, multipliers: Matrix, noise: float = 0.0) -> Matrix:
    """As `by_cone` for sparse rows, but unscaled. A part under this share of the largest is left out."""
    entries = multipliers.tocoo()
    pairs, rows = np.unique(
        entries.row.astype(np.int64) * cones.dim + cones.block_start[entries.col], return_inverse=True
    )
    blocks = Matrix((entries.data, (rows, entries.col)), shape=(len(pairs), cones.dim))
    sizes = np.where(cones.linear_rows[pairs % cones.dim], 0.0, blocks @ cones.interior_point())
    return blocks[np.flatnonzero(sizes > noise * sizes.max(initial=0.0))]


def cleaned(found: Iterable[Tangents], zero: float) -> list[Tangents]:
    """Without the entries up to this size. Each is then put back in its dual cone, so it stays valid."""
    return [own._replace(multipliers=own.cone.dual().repair(own.multipliers, zero)) for own in found]
