"""The perspective reformulation, in the problem's own variables.

Let a binary y = 0 fix some of a cone's variables, and let each of the others only move the slacks s deeper
into the cone as it leaves one of its bounds. With o the slacks at those values and bounds, s - (1 - y) o is
in the cone: for y = 1 that is s, and for y = 0 a sum of those moves. If o is in the cone, it implies s's.
"""

from functools import partial

import numpy as np

from harness.arrays import (
    Floats,
    Indices,
    Mask,
    Matrix,
    canonical,
    entry_rows,
    group_sums,
    stacked,
    take_rows,
)
from harness.cones import Cone
from harness.domain.probing import probing
from harness.domain.propagation import NONE
from harness.model import Problem
from harness.reductions.affine import with_constants
from harness.reductions.certificates import Shifted
from harness.reductions.changes import ReplaceRows
from harness.reductions.reduced import Reduced
from harness.reductions.step import Step
from harness.validity.magnitudes import magnitudes

#: Propagation loosens a bound by less than this share of the variable's size.
_SAFETY = 1e-10
#: The rounding error of a point on a cone's boundary, relative to its largest entry.
_ROUNDING = 1e-14


class PerspectiveCones(Step):
    """Each cone that a binary switches off, replaced by its perspective."""

    def reduce(self, reduced: Reduced) -> Reduced:
        problem = reduced.problem
        in_cones = problem.G.indices[~problem.cones.linear_rows[entry_rows(problem.G)]]
        if not len(in_cones) or (_switches(problem)[in_cones] < 0).all():
            return reduced
        offsets, switches = np.zeros(len(problem.h)), np.zeros(len(problem.h), dtype=np.int64)
        corners = []
        for cone, rows in problem.cones.nonlinear_groups:
            offsets[rows], switches[rows], own = _slacks_when_off(problem, cone, rows)
            corners.append(own)
        if not offsets.any():
            return reduced
        on_switches = Matrix((offsets, (np.arange(len(offsets)), switches)), shape=problem.G.shape)
        rows = with_constants(Matrix(problem.G + on_switches), problem.h - offsets)
        certify = partial(_certificate, problem, offsets, switches, corners)
        return reduced.then(
            ReplaceRows("each cone holds for both values of its binary", rows, certify=certify)
        )


def _certificate(problem: Problem, offsets: Floats, switches: Indices, corners: list[Matrix]) -> Shifted:
    """`corners` has a row for each cone, with an entry for each of its variables, even if that is zero."""
    starts = np.concatenate([rows[:, 0] for _, rows in problem.cones.nonlinear_groups])
    changed = np.flatnonzero(group_sums(problem.cones.block_start, offsets != 0, len(offsets))[starts])
    zeros, literals = take_rows(stacked(*corners), changed), 2 * switches[starts[changed]]
    cases = literals[entry_rows(zeros)]
    cases = np.where(_switches(problem)[zeros.indices] == cases // 2, cases, NONE)
    log = probing(problem).implications(
        np.tile(cases, 2), np.append(2 * zeros.indices, 2 * zeros.indices + 1)
    )
    return Shifted(log, starts[changed], literals, canonical(zeros))


def _switches(problem: Problem) -> Indices:
    """For each variable that is not a binary, the binary whose value 0 fixes it, or -1."""
    probed = probing(problem)
    literal = probed.switched().literal
    return np.where((literal % 2 == 0) & ~probed.binary, literal // 2, -1)


def _slacks_when_off(problem: Problem, cone: Cone, rows: Indices) -> tuple[Floats, Indices, Matrix]:
    """Each copy's o, which is zero if it has no perspective, its binary, and the point that gives o."""
    probed, noise = probing(problem), _SAFETY * magnitudes(problem)
    lower, upper = (np.where(abs(side) <= noise, 0.0, side) for side in probed.box)
    switch_of, off = _switches(problem), probed.switched().value
    G = problem.G[rows.ravel()]
    copy, place = np.divmod(entry_rows(G), cone.dim)
    pairs, pair = np.unique(copy * problem.n + G.indices, return_inverse=True)
    (copies, columns) = np.divmod(pairs, problem.n)
    moves = np.zeros((len(pairs), cone.dim))
    moves[pair, place] = G.data
    switch = np.full(len(rows), -1)
    np.maximum.at(switch, copies, switch_of[columns])

    at = np.select(
        [
            (switch_of[columns] == switch[copies]) & (switch[copies] >= 0),
            columns == switch[copies],
            _is_inside(cone, moves),
            _is_inside(cone, -moves),
        ],
        [off[columns], 0.0, lower[columns], upper[columns]],
        np.nan,
    )
    slacks = problem.h[rows].copy()
    np.add.at(slacks, copies, moves * np.where(np.isfinite(at), at, 0.0)[:, None])
    usable = (switch >= 0) & (group_sums(copies, ~np.isfinite(at), len(rows)) == 0)
    corners = Matrix((at, columns, np.searchsorted(copies, np.arange(len(rows) + 1))), (len(rows), problem.n))
    return slacks * (usable & _is_inside(cone, slacks))[:, None], np.maximum(switch, 0)[:, None], corners


def _is_inside(cone: Cone, points: Floats) -> Mask:
    sizes = abs(points).max(axis=1, keepdims=True)
    return np.asarray(cone.violation(points / np.where(sizes > 0, sizes, 1.0)) <= _ROUNDING)
