"""A second-order cone seen as a sum of squares: ||tail||^2 <= u w, with u and w non-negative."""

from collections.abc import Iterator
from typing import NamedTuple

from harness.arrays import Indices, Matrix, canonical, take_rows
from harness.cones import SecondOrder
from harness.domain.propagation import NONE
from harness.model import Problem
from harness.model.heads import rotated_heads
from harness.reductions.affine import affine_rows


class SumOfSquares(NamedTuple):
    """The three matrices have affine rows."""

    #: The cone's rows of G, and those among them that are in the tail.
    rows: Indices
    tail_rows: Indices
    tail: Matrix
    u: Matrix
    #: If one of the two is a constant, it is this one.
    w: Matrix
    #: The row that gives u and w with the head, as in a certificate's `Split`, and its sign in u.
    second: int = NONE
    sign: float = 0.0

    @property
    def constant_w(self) -> float | None:
        """w, if it is a positive constant."""
        return float(self.w.data[0]) if self.w.indices.tolist() == [0] and self.w.data[0] > 0 else None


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
                u, w, sign = (w, u, -1.0) if not u.indices.any() else (u, w, 1.0)
                second = (NONE, 0.0) if partner[0] == rows[0] else (int(partner[0]), sign)
                yield SumOfSquares(rows, tail_rows, take_rows(rows_of_g, tail_rows), u, w, *second)
