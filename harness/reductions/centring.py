"""A change of variables that moves a point to the origin, so that large terms no longer cancel there.

Large offsets are subtracted from the variables. A square u w >= ||r||^2 with a constant w is expanded around
the point's r*: the remainder u - (2 r*'r - ||r*||^2) / w, times w, must be at least ||r - r*||^2. If u has a
variable of its own, the remainder takes its place. Any other cone whose rows differ widely is balanced.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from harness.arrays import (
    Floats,
    Indices,
    Matrix,
    canonical,
    entry_rows,
    group_sums,
    scaled_matrix,
    stacked,
    take_rows,
    unit_rows,
)
from harness.cones import SecondOrder
from harness.domain.bounds import propagated_bounds
from harness.model.heads import rotated_heads
from harness.model.problem import Problem
from harness.model.residuals import ROUNDING, Rounding, linear_residuals
from harness.reductions.scaling import natural_scaling, power_of_two
from harness.reductions.substitution import Substitution
from harness.validity.claims import is_nearly_zero, objective_size, rounded
from harness.validity.magnitudes import magnitudes, magnitudes_around

#: Smaller values cost a solver no accuracy, and a variable that keeps its zero keeps its switch recognisable.
_LARGE_OFFSET = 100.0
#: A solver loses digits that matter once a value is this many times the changes that matter.
_CANCELLING = 2.0**10
#: A solver copes with a value that is up to this many times its expected size, and with such a cone.
_UNEXPECTED, _LOPSIDED = 2.0**20, 2.0**17
#: A cone whose rows differ by less than this is left as it is.
_BALANCED = 2.0**6
#: The rounding error of the new objective, as a share of the old terms: of squares, and of other variables.
_SQUARE_ERROR, _OFFSET_ERROR = 1e-13, 1e-15


class Centring:
    """`problem` is the original in the variables y, where x = `offset` + `matrix` y.

    With `fine`, every continuous variable is moved. `rounding` is that of the original's own constants.
    """

    def __init__(
        self, original: Problem, centre: Floats, fine: bool = False, rounding: Rounding | None = None
    ) -> None:
        heads = rotated_heads(original)
        G = canonical(heads.split @ original.G)
        at_centre = G @ centre + heads.split @ original.h
        squares = _squares(original, G, at_centre, every=_objective_cancels(original, centre))
        self._expanded = expanded = squares.variables
        self.offset = np.where(
            abs(centre) > _LARGE_OFFSET, np.rint(centre), fine * ~original.integer * centre
        )
        self.offset[expanded] = 0.0

        # The rows of the cones, with each square's remainder in the place of its u.
        on_tails = scaled_matrix(squares.tails, 2 / squares.w, at_centre)
        on_u = unit_rows(squares.u_rows, len(at_centre)).T
        G = canonical(G - on_u @ (on_tails @ G))
        h = heads.split @ linear_residuals(original, self.offset, 0.0)[0][len(original.e) :]
        h[squares.u_rows] -= on_tails @ (h - at_centre / 2)
        h[squares.tails.indices] -= at_centre[squares.tails.indices]

        own_rows = squares.u_rows[: len(expanded)]
        self.matrix, shifts, G = _in_place_of_remainders(G, h, own_rows, expanded)
        self.offset[expanded], h[own_rows] = shifts, 0.0
        constants, errors = linear_residuals(original, self.offset, 0.0)
        is_linear = original.cones.linear_rows
        h[is_linear] = constants[len(original.e) :][is_linear]
        moved = replace(
            original,
            c=original.c @ self.matrix,
            c0=math.fsum([*(original.c * self.offset), original.c0]),
            E=canonical(original.E @ self.matrix),
            e=-constants[: len(original.e)],
            G=canonical(heads.join @ G),
            h=heads.join @ h,
            source=None,
        ).read_only()
        balancing = _balancing(moved, _sizes_at(moved, self.apply(centre)))[0]
        self.problem = replace(moved, G=canonical(balancing @ moved.G), h=balancing @ moved.h).read_only()

        before = rounding or Rounding(0 * errors)
        on_equations, on_cones = np.split(errors + before.rows, [len(original.e)])
        on_cones[squares.u_rows] += ROUNDING * (on_tails @ at_centre)
        terms = abs(original.c * centre)
        objective = _OFFSET_ERROR * terms.sum() + _SQUARE_ERROR * terms[expanded].sum()
        self.rounding = Rounding(
            np.append(on_equations, abs(balancing) @ (abs(heads.split) @ on_cones)),
            before.objective + float(objective),
        )

    @property
    def substitution(self) -> Substitution:
        return Substitution(self.matrix, self.offset, np.arange(self.problem.n))

    def apply(self, x: Floats) -> Floats:
        """A point of the original as one of `problem`."""
        y = x - self.offset
        y[self._expanded] = 0.0
        y[self._expanded] = (x - self.invert(y))[self._expanded]
        return y

    def invert(self, y: Floats) -> Floats:
        """The inverse of `apply`."""
        return self.offset + self.matrix @ y


def is_off_centre(problem: Problem, x: Floats) -> bool:
    """Whether a solver would lose digits near this point, where values are large beside what matters."""
    lower, upper = propagated_bounds(problem)
    ranges = np.where(problem.integer, 1.0, np.where(lower < upper, upper - lower, np.inf))
    is_large = abs(x) > _LARGE_OFFSET
    is_fixed = lower >= upper - ROUNDING * _CANCELLING**2 * abs(x)
    return bool(
        (is_large & ~is_fixed & (abs(x) > _CANCELLING * ranges)).any()
        or (abs(x) > _UNEXPECTED * magnitudes(problem)).any()
        or _objective_cancels(problem, x)
        or (
            natural_scaling(problem).objective > _CANCELLING * objective_size(problem, x)
            and tells_sizes(problem, x)
        )
        or _cones_cancel(problem, x, np.where(is_large & ~is_fixed, x, 0.0))
        or lopsidedness(problem, x) > _LOPSIDED
    )


def tells_sizes(problem: Problem, x: Floats) -> bool:
    """A relaxation whose value is nearly zero says nothing of how large the terms of a solution are."""
    return not is_nearly_zero(problem, x) or bool((x == rounded(problem, x)).all())


def lopsidedness(problem: Problem, x: Floats | None) -> float:
    """The most by which the rows of a cone that can be balanced differ, near a point or by the data."""
    return _balancing(problem, magnitudes(problem) if x is None else _sizes_at(problem, x))[1]


def _objective_cancels(problem: Problem, x: Floats) -> bool:
    return bool(abs(problem.c * x)[~problem.integer].sum() > _CANCELLING * objective_size(problem, x))


def _cones_cancel(problem: Problem, x: Floats, large: Floats) -> bool:
    """Whether the large values' terms in some cone are far beyond that cone's rows."""
    starts = problem.cones.block_start
    terms, values = (group_sums(starts, own) for own in (abs(problem.G) @ abs(large), abs(problem.slacks(x))))
    return bool((terms > _CANCELLING * values)[starts[~problem.cones.linear_rows]].any())


def _sizes_at(problem: Problem, x: Floats) -> Floats:
    """Fitting them takes time, which a problem with only second-order cones is spared."""
    if all(isinstance(cone, SecondOrder) for cone, _ in problem.cones.nonlinear_groups):
        return np.ones(problem.n)
    return magnitudes_around(problem, x)


def _balancing(problem: Problem, sizes: Floats) -> tuple[Matrix, float]:
    """The map of G's rows that balances the cones for variables of these sizes, and the widest spread."""
    count, widest = len(problem.h), 1.0
    row_sizes = power_of_two(abs(problem.G) @ sizes + abs(problem.h))
    result = Matrix(sparse.eye_array(count))
    for cone, rows in problem.cones.nonlinear_groups:
        factors = cone.balancing(row_sizes[rows]).diagonal().reshape(rows.shape)
        spreads = factors.max(axis=1) / factors.min(axis=1)
        widest = max(widest, float(spreads.max()))
        if len(wide := rows[spreads > _BALANCED]):
            picked = unit_rows(wide.ravel(), count)
            result = result - picked.T @ picked + picked.T @ cone.balancing(row_sizes[wide]) @ picked
    return canonical(result), widest


class _Squares(NamedTuple):
    """Rotated cones with a constant w. The first have the `variables` in their u, which no other cone has."""

    u_rows: Indices
    w: Floats
    #: For each, a one for every row of its r.
    tails: Matrix
    variables: Indices


def _squares(problem: Problem, G: Matrix, at_centre: Floats, every: bool) -> _Squares:
    """`every` square, or those that are large at the centre. G has the heads as rows u and w."""
    heads, starts, lengths = rotated_heads(problem), problem.cones.block_start, np.diff(G.indptr)
    u_rows = np.where(lengths[heads.first] > 0, heads.first, heads.second)
    w_rows = heads.partner[u_rows]
    tail_rows = np.flatnonzero(heads.partner == np.arange(len(starts)))
    blocks = Matrix((np.ones(len(tail_rows)), (starts[tail_rows], tail_rows)), shape=(len(starts),) * 2)
    is_large = (blocks @ (abs(at_centre) > _LARGE_OFFSET))[heads.first] > 0
    # A square that only adds to the cost cancels nothing, unless the objective does.
    is_elsewhere = np.bincount(stacked(problem.E, G).indices, minlength=problem.n) > 1
    is_large &= (abs(G) @ is_elsewhere)[u_rows] > 0
    u_rows = u_rows[(lengths[w_rows] == 0) & (at_centre[w_rows] > 0) & (every | is_large)]

    in_cones = group_sums(G.indices, ~problem.cones.linear_rows[entry_rows(G)], problem.n)
    u = take_rows(G, u_rows)
    is_own = ((in_cones == 1) & ~problem.integer)[u.indices]
    variables = np.full(len(u_rows), -1)
    variables[entry_rows(u)[is_own]] = u.indices[is_own]
    order = np.argsort(variables < 0, kind="stable")
    u_rows, variables = u_rows[order], variables[order]
    tails = take_rows(blocks, starts[u_rows])
    return _Squares(u_rows, at_centre[heads.partner[u_rows]], tails, variables[variables >= 0])


def _in_place_of_remainders(
    G: Matrix, h: Floats, rows: Indices, variables: Indices
) -> tuple[Matrix, Floats, Matrix]:
    """The change of variables that leaves each row only its own variable, their offsets, and the new G."""
    remainders, own = take_rows(G, rows), unit_rows(variables, G.shape[1])
    slopes = remainders.multiply(own).sum(axis=1)
    others = remainders - scaled_matrix(own, slopes)
    matrix = canonical(sparse.eye_array(G.shape[1]) - own.T @ scaled_matrix(others, 1 / slopes))
    on_rows = unit_rows(rows, len(h)).T
    rest = scaled_matrix(G, 1 - on_rows @ np.ones(len(rows)))
    return matrix, -h[rows] / slopes, canonical(rest @ matrix + on_rows @ scaled_matrix(own, slopes))
