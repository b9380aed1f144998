"""A second-order cone seen as a sum of squares: ||tail||^2 <= u w, with u and w non-negative."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Indices, Matrix, canonical, stacked, take_rows
from harness.cones import Cone, ConeProduct, SecondOrder
from harness.model import Problem
from harness.model.bounds import explicit_bounds
from harness.model.heads import rotated_heads


class SumOfSquares(NamedTuple):
    """All three are affine rows: column 0 has the constant, and column j + 1 the variable j."""

    #: The cone's rows of G, and those among them that are in the tail.
    rows: Indices
    tail_rows: Indices
    tail: Matrix
    u: Matrix
    #: If one of the two is a constant, it is this one.
    w: Matrix

    @property
    def constant_w(self) -> float | None:
        """w, if it is a positive constant."""
        return float(self.w.data[0]) if self.w.indices.tolist() == [0] and self.w.data[0] > 0 else None


def affine_rows(problem: Problem) -> Matrix:
    """h and G side by side, with the value of each fixed variable in its place."""
    lower, upper = explicit_bounds(problem)
    is_fixed = lower == upper
    constants = problem.h + problem.G @ np.where(is_fixed, lower, 0.0)
    return canonical(sparse.hstack([Matrix(constants[:, None]), problem.G.multiply(~is_fixed)]))


def sums_of_squares(problem: Problem, least_terms: int) -> Iterator[SumOfSquares]:
    """The second-order cones that have at least so many squares."""
    heads, rows_of_g = rotated_heads(problem), affine_rows(problem)
    split = canonical(heads.split @ rows_of_g)
    for cone, blocks in problem.cones.nonlinear_groups:
        for rows in blocks if isinstance(cone, SecondOrder) and cone.dim > least_terms else ():
            partner = heads.partner[rows[:1]]
            tail_rows = rows[1:][rows[1:] != partner]
            if len(tail_rows) >= least_terms:
                u, w = take_rows(split, rows[:1]), take_rows(split, partner)
                u, w = (w, u) if not u.indices.any() else (u, w)
                yield SumOfSquares(rows, tail_rows, take_rows(rows_of_g, tail_rows), u, w)


def with_other_cones(
    problem: Problem, removed: Sequence[Indices], rows: Sequence[Matrix], cones: Sequence[Cone]
) -> Problem:
    """Without the cones that have the `removed` rows, and with new affine rows, which may add variables."""
    stays = np.ones(len(problem.h), dtype=bool)
    stays[np.concatenate(removed)] = False
    kept, new = np.flatnonzero(stays), canonical(stacked(*rows))
    added = new.shape[1] - 1 - problem.n
    return replace(
        problem,
        c=np.pad(problem.c, (0, added)),
        E=canonical(sparse.hstack([problem.E, Matrix((len(problem.e), added))])),
        G=canonical(stacked(take_rows(problem.G, kept), new[:, 1:])),
        h=np.append(problem.h[kept], new[:, [0]].toarray()),
        cones=ConeProduct([*(cone for cone, span in problem.cones.spans() if stays[span.start]), *cones]),
        integer=np.pad(problem.integer, (0, added)),
    )


def values_at(rows: Matrix, x: Floats) -> Floats:
    """Affine rows at a point."""
    return rows @ np.append(1.0, x)[: rows.shape[1]]
