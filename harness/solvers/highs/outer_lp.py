"""An outer approximation of a scaled problem in HiGHS, which knows where each of its rows came from."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from harness.arrays import (
    Floats,
    Indices,
    Mask,
    Matrix,
    canonical,
    split_rows,
    stack_rows,
    unit_rows,
)
from harness.cones.tangents import deepest_rows
from harness.domain.bounds import Box, bound_multipliers, bound_rows, explicit_bounds
from harness.model import Problem
from harness.solvers.highs.model import TIGHT, HighsLp, HighsOptions

#: Devex: steepest-edge weights are costly to set up again after every new row.
_OPTIONS: dict[str, str | float] = {"presolve": "off", "simplex_dual_edge_weight_strategy": 1}
#: In place of a cut's number: the row that bounds the objective, which no certificate can cite.
OBJECTIVE_ROW = -1
#: HiGHS's own feasibility tolerance.
_INFEASIBLE = 1e-7
_NO_LIMIT = 2**31 - 1


@dataclass(eq=False)
class LpRow:
    """These multiples of the problem's `rows`: an equation, a linear inequality, or a K* row."""

    index: Indices
    values: Floats
    is_equation: bool = False


class Duals(NamedTuple):
    """Multipliers on an array of `LpRow`s, which may have left the LP since."""

    rows: NDArray[np.object_]
    values: Floats


NO_DUALS = Duals(np.zeros(0, dtype=object), np.zeros(0))


class SolvedLp(NamedTuple):
    """A scaled outer approximation at a vertex. Its rows are numbered: E, G, `kstar`, the pool."""

    #: The multipliers on G of each K* row that is no cut of the pool.
    kstar: Matrix
    #: The numbers of the pool's cuts that it holds.
    cuts: Indices
    #: The rows that are not basic.
    tight: Indices
    #: What else fixes the vertex, such as a free variable that is not basic, as rows over the variables.
    loose: Matrix
    x: Floats
    #: Whether it is the master's own LP, and not one reconstructed for a solver that hides its rows.
    is_masters: bool


class OuterLp(HighsLp):
    """Combinations of the problem's rows, each with its `LpRow` in `rows`, and after them any cuts."""

    def __init__(self, problem: Problem, box: Box, options: HighsOptions) -> None:
        super().__init__(problem.c, *box, {**_OPTIONS, **options})
        self.problem = problem
        self.box = box
        self.rows: NDArray[np.object_] = np.zeros(0, dtype=object)
        #: The number of each cut in the LP, in the order of its rows.
        self.cuts: Indices = np.zeros(0, dtype=np.int64)
        self.iterations = 0

    @classmethod
    def of(cls, problem: Problem, kstar: Matrix, options: HighsOptions) -> Self:
        """The problem's bounds and linear rows, and the K* rows with these multipliers."""
        lp = cls(problem, explicit_bounds(problem), options)
        lp.add_own_rows(_rows_of_several_variables(problem))
        lp.add_kstar(kstar)
        return lp

    def add_own_rows(self, numbers: Indices) -> None:
        """Equations and linear inequalities, by their numbers among the problem's `rows`."""
        self._add(unit_rows(numbers, len(self.problem.rows_rhs)), numbers < len(self.problem.e))

    def add_kstar(self, multipliers: Matrix) -> None:
        """A row for each row of multipliers on G."""
        entries = multipliers.data, len(self.problem.e) + multipliers.indices, multipliers.indptr
        count = multipliers.shape[0]
        self._add(Matrix(entries, shape=(count, len(self.problem.rows_rhs))), np.zeros(count, dtype=bool))

    def _add(self, weights: Matrix, is_equation: Mask) -> None:
        assert not len(self.cuts)
        sides = weights @ self.problem.rows_rhs
        matrix = Matrix(weights @ self.problem.rows).sorted_indices()
        self.add_rows(matrix, sides, np.where(is_equation, sides, np.inf))
        new = (LpRow(*row, own) for row, own in zip(split_rows(weights), is_equation.tolist(), strict=True))
        self.rows = np.append(self.rows, np.fromiter(new, dtype=object))

    def delete_own(self, gone: Mask) -> None:
        self.delete_rows(np.flatnonzero(gone))
        self.rows = self.rows[~gone]

    def add_cuts(self, matrix: Matrix, rhs: Floats, numbers: Indices) -> None:
        self.add_rows(matrix, rhs)
        self.cuts = np.concatenate([self.cuts, numbers])

    def delete_cuts(self, positions: Indices) -> None:
        self.delete_rows(len(self.rows) + positions)
        self.cuts = np.delete(self.cuts, positions)

    @property
    def height(self) -> int:
        """How many rows it has, with the cuts."""
        return len(self.rows) + len(self.cuts)

    def optimize(self, deadline: float, afresh: bool = False, most_iterations: int = _NO_LIMIT) -> str:
        """Solve from the last basis, or by interior points and crossover. Returns HiGHS's status."""
        self.set_options({"simplex_iteration_limit": most_iterations})
        if afresh:
            self.forget_basis()
            self.set_options({"solver": "ipm", "presolve": "on"})
        status = self.run(deadline)
        self.set_options({"solver": "simplex", "presolve": "off"})
        self.iterations += self.last_iterations
        return status

    def tangents_against_the_ray(self, threshold: float) -> Matrix:
        """Multipliers for the cones that an unbounded direction of size one leaves by more than this."""
        ray, problem = self.primal_ray(), self.problem
        direction = np.zeros(problem.n) if ray is None or not ray.any() else ray / abs(ray).max()
        return deepest_rows(problem.cones, problem.G @ direction, threshold)

    def contradiction(self, deadline: float, least: float = _INFEASIBLE) -> Duals | None:
        """HiGHS may give up on an infeasible LP. The least violation of its rows has the same proof."""
        problem, sources, (lower, upper) = self.problem, self._sources(self.rows), self.box
        is_equation = np.array([row.is_equation for row in self.rows], dtype=bool)
        signed = sparse.vstack(
            [sparse.eye_array(len(self.rows)), -unit_rows(np.flatnonzero(is_equation), len(self.rows))]
        )
        weights, costs = Matrix(signed @ sources), np.append(np.zeros(problem.n), 1.0)
        lp = HighsLp(costs, np.append(lower, 0.0), np.append(upper, np.inf), _OPTIONS | TIGHT)
        rows = sparse.hstack([weights @ problem.rows, Matrix(np.ones((weights.shape[0], 1)))], format="csr")
        lp.add_rows(Matrix(rows), weights @ problem.rows_rhs)
        if lp.run(deadline) != "kOptimal" or lp.objective <= least:
            return None
        return self.sparse_duals(lp.point_and_duals()[1] @ signed)

    def sparse_duals(self, values: Floats) -> Duals:
        """From a multiplier for each of its own rows."""
        used = np.flatnonzero(values[: len(self.rows)])
        return Duals(self.rows[used], values[used])

    def weights(self, duals: Sequence[Duals]) -> Matrix:
        """Each set of multipliers as a row of weights on the problem's `rows`."""
        places: dict[LpRow, int] = {}
        columns = [
            np.array([places.setdefault(row, len(places)) for row in d.rows], dtype=int) for d in duals
        ]
        matrix = stack_rows(columns, [d.values for d in duals], len(places))
        is_equation = np.array([row.is_equation for row in places], dtype=bool)
        matrix.data = np.where(is_equation[matrix.indices], matrix.data, np.maximum(matrix.data, 0.0))
        return canonical(matrix @ self._sources(places))

    def _sources(self, rows: Collection[LpRow]) -> Matrix:
        return stack_rows([r.index for r in rows], [r.values for r in rows], len(self.problem.rows_rhs))

    def duals(self) -> Callable[[], tuple[Floats, Indices, Floats]]:
        """Gives the present multipliers of the problem's rows and of cuts, also after the cuts change."""
        solution, cuts = self.solution(), self.cuts

        def worked_out() -> tuple[Floats, Indices, Floats]:
            on_own, on_cuts = np.split(np.array(solution.row_dual), [len(self.rows)])
            on_rows = self.weights([self.sparse_duals(on_own)]).toarray()[0]
            on_rows += bound_multipliers(self.problem, np.array(solution.col_dual))
            used = (on_cuts > 0) & (cuts != OBJECTIVE_ROW)
            return on_rows, cuts[used], on_cuts[used]

        return worked_out

    def solved(self, kstar: Matrix, is_masters: bool) -> SolvedLp:
        """An LP that was made `of` these K* rows, with its present basis."""
        problem = self.problem
        columns = self.column_statuses()
        first_cut = len(problem.rows_rhs) + kstar.shape[0]
        own = np.append(_rows_of_several_variables(problem), np.arange(len(problem.rows_rhs), first_cut))
        tight = np.append(own, np.where(self.cuts == OBJECTIVE_ROW, -1, first_cut + self.cuts))[
            ~self.basic_rows()
        ]

        lower_rows, upper_rows = bound_rows(problem)
        # A fixed variable is held by whichever bound its reduced cost pushes against.
        at_upper = np.where(self.box.lower == self.box.upper, self.reduced_costs() < 0, columns == "kUpper")
        holding = np.where(at_upper, upper_rows, lower_rows)
        nonbasic = columns != "kBasic"

        loose = [unit_rows(np.flatnonzero(nonbasic & (holding < 0)), problem.n)]
        loose += [Matrix(problem.c[None]) for _ in tight[tight < 0]]
        tight = np.append(holding[nonbasic & (holding >= 0)], tight[tight >= 0])
        cuts = self.cuts[self.cuts != OBJECTIVE_ROW]
        return SolvedLp(kstar, cuts, tight, Matrix(sparse.vstack(loose)), self.point(), is_masters)


def _rows_of_several_variables(problem: Problem) -> Indices:
    """The equations and linear inequalities that have several variables."""
    is_linear = np.append(np.ones(len(problem.e), dtype=bool), problem.cones.linear_rows)
    return np.flatnonzero(is_linear & (np.diff(problem.rows.indptr) > 1))
