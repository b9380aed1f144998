"""The LP behind a master's point, as separators see it.

Every constraint is a row `matrix x >= rhs` with a slack, the bounds included. A basis is then a set of rows
whose slacks are zero and which fix the point, and a tableau row writes a variable in terms of those slacks.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from harness.arrays import (
    Floats,
    Indices,
    Mask,
    Matrix,
    canonical,
    lu_factors,
    read_only,
    row_scales,
    scaled_matrix,
)
from harness.clock import current
from harness.domain.bounds import bound_rows
from harness.model import Cut, Multipliers
from harness.model.cut import cut_rows
from harness.model.cut_pool import CutPool, CutRows
from harness.model.standard_form import slack_steps
from harness.reductions.scaling import Scaling
from harness.solvers.highs.outer_lp import SolvedLp
from harness.solvers.highs.reconstruction import reconstructed_lp

#: Beside the largest entry of its tableau row, in scaled units, an entry this small is the solve's noise.
_TABLEAU_ZERO = 1e-12


class LpView:
    """The LP whose optimum is being separated. It is read-only, and in the problem's own units.

    The rows are the problem's linear ones, then K* rows that approximate its cones, then cuts.
    """

    def __init__(self, units: Scaling, pool: Sequence[Cut], solved: SolvedLp) -> None:
        self._units = units
        self._solved = solved
        problem = units.original
        equations = len(problem.e)
        own_rows = len(problem.rows_rhs)
        linear = np.append(np.arange(equations), equations + np.flatnonzero(problem.cones.linear_rows))
        kstar = Matrix(
            sparse.hstack([Matrix((solved.kstar.shape[0], equations)), units.original_rows(solved.kstar)])
        )
        cuts, cut_sides = cut_rows([pool[number] for number in solved.cuts], problem.n)
        #: Each row as a combination of the numbered rows that a certificate can cite.
        numbered = Matrix(sparse.eye_array(own_rows + len(pool)))
        kstar.resize((kstar.shape[0], numbered.shape[1]))
        self._citations = Matrix(sparse.vstack([numbered[linear], kstar, numbered[own_rows + solved.cuts]]))
        kstar = kstar[:, :own_rows]
        #: The rows, as `matrix x >= rhs`.
        self.matrix: Matrix = read_only(
            canonical(sparse.vstack([problem.rows[linear], kstar @ problem.rows, cuts]))
        )
        self.rhs: Floats = read_only(
            np.concatenate([problem.rows_rhs[linear], kstar @ problem.rows_rhs, cut_sides])
        )
        #: Which rows hold with equality.
        self.equation: Mask = read_only(np.arange(len(self.rhs)) < equations)
        steps = np.append(np.zeros(equations), slack_steps(problem))[linear]
        #: What each row's slack is a whole multiple of in every solution, or 0.
        self.steps: Floats = read_only(np.pad(steps, (0, len(self.rhs) - len(linear))))
        #: Each row's rank: 0 for the problem's own and for K* rows.
        ranks = np.array([pool[number].rank for number in solved.cuts], dtype=int)
        self.ranks: Indices = read_only(np.pad(ranks, (len(self.rhs) - len(ranks), 0)))
        #: False if the master hides its rows, and this LP was built around its point.
        self.is_masters: bool = solved.is_masters

        extra = solved.kstar.shape[0]
        place = np.full(own_rows + extra + len(pool) + 1, -1)
        place[np.concatenate([linear, own_rows + np.arange(extra), own_rows + extra + solved.cuts])] = range(
            len(self.rhs)
        )
        #: The rows whose slacks are not basic.
        self.nonbasic: Indices = read_only(place[solved.tight])
        lower_rows, upper_rows = (place[rows] for rows in bound_rows(problem))
        #: For each variable, the row that is its lower or its upper bound, or -1.
        self.lower_rows: Indices = read_only(lower_rows)
        self.upper_rows: Indices = read_only(upper_rows)

    @cached_property
    def lower(self) -> Floats:
        """Each variable's lower bound."""
        return self._bounds(self.lower_rows, -np.inf)

    @cached_property
    def upper(self) -> Floats:
        """Each variable's upper bound."""
        return self._bounds(self.upper_rows, np.inf)

    @cached_property
    def point(self) -> Floats:
        """The vertex."""
        return read_only(self._units.original_point(self._solved.x))

    @cached_property
    def slacks(self) -> Floats:
        """Each row's slack at the vertex."""
        return read_only(self.matrix @ self.point - self.rhs)

    @cached_property
    def basic(self) -> Mask:
        """Which variables are basic: not held at a bound, or at zero for want of one."""
        at_bound = np.isin(self.lower_rows, self.nonbasic) | np.isin(self.upper_rows, self.nonbasic)
        loose = self._solved.loose
        at_bound[loose[np.flatnonzero(np.diff(loose.indptr) == 1)].indices] = True
        return read_only(~at_bound)

    @cached_property
    def duals(self) -> Floats:
        """Each row's multiplier in the basis: `duals @ matrix` is the minimisation's `c`."""
        return read_only(self._in_slacks(self._units.original.c)[0])

    @cached_property
    def cut_duals(self) -> dict[int, float]:
        """The multiplier of each cut in this LP, by the cut's number."""
        numbers = self._solved.cuts.tolist()
        return dict(zip(numbers, self.duals[len(self.rhs) - len(numbers) :].tolist(), strict=True))

    @cached_property
    def reduced_costs(self) -> Floats:
        """Each variable's cost less what the rows that are not its bounds account for."""
        is_bound = np.isin(np.arange(len(self.rhs)), [self.lower_rows, self.upper_rows])
        duals = np.where(is_bound, 0.0, self.duals)
        return read_only(self._units.original.c - duals @ self.matrix)

    def tableau_row(self, variable: int) -> Floats | None:
        """The t with `x[variable] = point[variable] + t @ (matrix x - rhs)` for every x; zero off `nonbasic`.

        None if the variable also moves with a free one that is not basic.
        """
        row, complete = self._in_slacks((np.arange(self.matrix.shape[1]) == variable).astype(float))
        return row if complete else None

    def cite(self, weights: ArrayLike, v: ArrayLike = ()) -> Multipliers:
        """One term of a certificate, from a weight on each of these rows, and `v` on the term's own."""
        numbered = np.asarray(weights, dtype=float) @ self._citations
        return Multipliers(
            np.flatnonzero(numbered), numbered[numbered != 0], np.array(v, dtype=float).ravel()
        )

    def _bounds(self, rows: Indices, absent: float) -> Floats:
        bounds = np.full(len(rows), absent)
        known = rows[rows >= 0]
        bounds[rows >= 0] = self.rhs[known] / self.matrix.data[self.matrix.indptr[known]] + 0.0
        return read_only(bounds)

    @cached_property
    def _factored(self) -> tuple[Any, Floats]:
        rows = scaled_matrix(self.matrix[self.nonbasic], None, self._units.columns)
        rows = Matrix(sparse.vstack([rows, self._solved.loose]))
        scales = row_scales(rows)
        return lu_factors(scaled_matrix(rows, 1 / scales).T), scales

    def _in_slacks(self, coefficients: Floats) -> tuple[Floats, bool]:
        """A linear function as weights on the rows, and whether the rows alone make it up."""
        factors, scales = self._factored
        weights = factors.solve(coefficients * self._units.columns)
        weights[abs(weights) <= _TABLEAU_ZERO * abs(weights).max(initial=0.0)] = 0.0
        result = np.zeros(len(self.rhs))
        result[self.nonbasic] = (weights / scales)[: len(self.nonbasic)]
        return result, not weights[len(self.nonbasic) :].any()


class LpsAtPoints:
    """For a host whose LP cannot be seen: one that is built around its point, with the pool's cuts."""

    def __init__(self, scaling: Scaling, pool: CutPool) -> None:
        self._scaling, self._pool, self._rows = scaling, pool, CutRows(scaling.columns)

    def at(self, x: Floats) -> LpView:
        scaling, cuts, rows = self._scaling, self._pool.cuts, self._rows
        rows.add_cuts(cuts[len(rows.rhs) :])
        point, deadline = scaling.scaled_point(x), current().limit
        return LpView(
            scaling,
            cuts,
            reconstructed_lp(scaling.near_problem, point, rows.over_scaled_variables(), deadline),
        )
