"""A change of variables that moves a point to the origin, so that the objective's terms no longer cancel.

Large offsets are subtracted from the variables. A square t >= ||r||^2 is expanded around the point's r*: the
new variable in t's place is the remainder t - 2 r*'r + ||r*||^2, which must be at least ||r - r*||^2.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Indices, Matrix, canonical, scaled_matrix
from harness.model.heads import rotated_heads
from harness.model.problem import Problem
from harness.model.residuals import linear_residuals

#: Smaller values cost a solver no accuracy, and a variable that keeps its zero keeps its switch recognisable.
_LARGE_OFFSET = 100.0
#: The rounding error of the new objective, as a share of the old terms: of squares, and of other variables.
_SQUARE_ERROR, _OFFSET_ERROR = 1e-13, 1e-15


class _Square(NamedTuple):
    """A rotated cone u w >= ||r||^2 with a constant w, whose u has a variable that no other cone has."""

    variable: int
    u_row: int
    w: float
    r_rows: Indices


class Centring:
    """`problem` is the original in the variables y, where x = `offset` + `matrix` y."""

    def __init__(self, original: Problem, centre: Floats) -> None:
        heads = rotated_heads(original)
        G = Matrix(heads.split @ original.G)
        h = heads.split @ original.h
        G.eliminate_zeros()
        squares = _squares(original, G, h)
        expanded = np.array([square.variable for square in squares], dtype=np.int64)
        self.offset = np.where(abs(centre) > _LARGE_OFFSET, np.rint(centre), 0.0)
        self.offset[expanded] = 0.0
        matrix = sparse.lil_array(sparse.eye_array(original.n))
        at_centre = G @ centre + h
        at_offset = G @ self.offset + h
        for t, u_row, w, r_rows in squares:
            # This solves u = y_t + (2 r*'r - ||r*||^2) / w for t.
            r = at_centre[r_rows]
            slope = G[u_row, t]
            row = (2 / w) * (r @ G[r_rows]) - G[[u_row]].toarray()[0]
            row[t] = slope
            matrix[t] = row / slope
            self.offset[t] = (r @ (2 * at_offset[r_rows] - r) / w - at_offset[u_row]) / slope
        self.matrix = canonical(matrix)
        self._expanded = expanded

        minus_e, new_h = np.split(linear_residuals(original, self.offset, 0.0)[0], [len(original.e)])
        new_h = heads.split @ new_h
        kept = np.ones(len(h))
        u_rows = np.array([square.u_row for square in squares], dtype=np.int64)
        kept[u_rows] = 0.0
        remainders = Matrix(
            (np.array([G[s.u_row, s.variable] for s in squares]), (u_rows, expanded)), shape=G.shape
        )
        for square in squares:
            new_h[square.u_row] = 0.0
            new_h[heads.partner[square.u_row]] = square.w
            new_h[square.r_rows] -= at_centre[square.r_rows]
        self.problem = replace(
            original,
            c=original.c @ self.matrix,
            c0=float(original.c @ self.offset + original.c0),
            E=canonical(original.E @ self.matrix),
            e=-minus_e,
            G=canonical(heads.join @ (scaled_matrix(G, kept) @ self.matrix + remainders)),
            h=heads.join @ new_h,
            source=None,
        ).read_only()
        terms = abs(original.c * centre)
        #: By how much the two problems' objectives may differ near the centre.
        self.error = float(_OFFSET_ERROR * terms.sum() + _SQUARE_ERROR * terms[expanded].sum())

    def apply(self, x: Floats) -> Floats:
        """A point of the original as one of `problem`."""
        y = x - self.offset
        y[self._expanded] = 0.0
        y[self._expanded] = (x - self.invert(y))[self._expanded]
        return y

    def invert(self, y: Floats) -> Floats:
        """The inverse of `apply`."""
        return self.offset + self.matrix @ y


def _squares(problem: Problem, G: Matrix, h: Floats) -> list[_Square]:
    """The squares among the rotated cones, whose heads are the rows u and w of this G and h."""
    heads = rotated_heads(problem)
    starts = problem.cones.block_start
    in_cones = np.bincount(G[np.flatnonzero(~problem.cones.linear_rows)].indices, minlength=problem.n)
    is_own = (in_cones == 1) & ~problem.integer
    lengths = np.diff(G.indptr)
    sizes = np.bincount(starts)
    squares = []
    for first, second in zip(heads.first, heads.second, strict=True):
        u_row, w_row = (first, second) if lengths[first] else (second, first)
        own = [j for j in G[[u_row]].indices if is_own[j]]
        if lengths[w_row] == 0 and h[w_row] > 0 and own:
            r_rows = np.setdiff1d(np.arange(first, first + sizes[first]), [first, second])
            squares.append(_Square(int(own[0]), int(u_row), float(h[w_row]), r_rows))
    return squares
