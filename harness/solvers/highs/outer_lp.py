"""An outer approximation of a scaled problem in HiGHS, which knows where each of its rows came from."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Indices, Matrix
from harness.model import Problem
from harness.model.bounds import bound_multipliers, bound_rows, explicit_bounds
from harness.solvers.highs.model import HighsLp, HighsOptions

#: Devex: steepest-edge weights are costly to set up again after every new row.
_OPTIONS: HighsOptions = {"presolve": "off", "simplex_dual_edge_weight_strategy": 1}
#: In place of a cut's number: the row that bounds the objective, which no certificate can cite.
OBJECTIVE_ROW = -1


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
    """The problem's linear rows and the K* rows with these multipliers, and then cuts."""

    def __init__(self, problem: Problem, kstar: Matrix, options: HighsOptions) -> None:
        super().__init__(problem.c, *explicit_bounds(problem), {**_OPTIONS, **options})
        self._problem = problem
        self._kstar = kstar
        equations = np.flatnonzero(np.diff(problem.E.indptr) > 1)
        inequalities = np.flatnonzero(problem.cones.linear_rows & (np.diff(problem.G.indptr) > 1))
        self.add_rows(problem.E[equations], problem.e[equations], problem.e[equations])
        self.add_rows(problem.G[inequalities], -problem.h[inequalities])
        self.add_rows(Matrix(kstar @ problem.G), -(kstar @ problem.h))
        kstar_rows = len(problem.rows_rhs) + np.arange(kstar.shape[0])
        self._own_rows = np.concatenate([equations, len(problem.e) + inequalities, kstar_rows])
        #: The number of each cut in the LP, in the order of its rows.
        self.cuts: Indices = np.zeros(0, dtype=np.int64)
        self.iterations = 0

    @property
    def rows(self) -> int:
        """How many rows it has."""
        return len(self._own_rows) + len(self.cuts)

    def add_cuts(self, matrix: Matrix, rhs: Floats, numbers: Indices) -> None:
        self.add_rows(matrix, rhs)
        self.cuts = np.concatenate([self.cuts, numbers])

    def delete_cuts(self, positions: Indices) -> None:
        self.delete_rows(len(self._own_rows) + positions)
        self.cuts = np.delete(self.cuts, positions)

    def optimize(self, deadline: float, afresh: bool = False) -> str:
        """Solve from the last basis, or by interior points and crossover. Returns HiGHS's status."""
        if afresh:
            self.forget_basis()
            self.set_options({"solver": "ipm", "presolve": "on"})
        status = self.run(deadline)
        self.set_options({"solver": "simplex", "presolve": "off"})
        self.iterations += self.last_iterations
        return status

    def duals(self) -> Callable[[], tuple[Floats, Indices, Floats]]:
        """Gives, also after the LP has changed, the present multipliers of the problem's rows and of cuts."""
        solution, cuts, problem = self.solution(), self.cuts, self._problem

        def worked_out() -> tuple[Floats, Indices, Floats]:
            on_own, on_cuts = np.split(np.array(solution.row_dual), [len(self._own_rows)])
            numbered = np.bincount(self._own_rows, on_own, len(problem.rows_rhs) + self._kstar.shape[0])
            on_rows, on_kstar = np.split(numbered.astype(float), [len(problem.rows_rhs)])
            on_rows[len(problem.e) :] += np.maximum(on_kstar, 0.0) @ self._kstar
            on_rows += bound_multipliers(problem, np.array(solution.col_dual))
            used = (on_cuts > 0) & (cuts != OBJECTIVE_ROW)
            return on_rows, cuts[used], on_cuts[used]

        return worked_out

    def solved(self, is_masters: bool) -> SolvedLp:
        """The LP with its present basis."""
        problem = self._problem
        columns = self.column_statuses()
        first_cut = len(problem.rows_rhs) + self._kstar.shape[0]
        numbers = np.append(self._own_rows, np.where(self.cuts == OBJECTIVE_ROW, -1, first_cut + self.cuts))
        tight = numbers[~self.basic_rows()]

        lower_rows, upper_rows = bound_rows(problem)
        lower, upper = explicit_bounds(problem)
        # A fixed variable is held by whichever bound its reduced cost pushes against.
        at_upper = np.where(lower == upper, self.reduced_costs() < 0, columns == "kUpper")
        holding = np.where(at_upper, upper_rows, lower_rows)
        nonbasic = columns != "kBasic"

        loose = [Matrix(sparse.eye_array(problem.n))[np.flatnonzero(nonbasic & (holding < 0))]]
        loose += [Matrix(problem.c[None]) for _ in tight[tight < 0]]
        tight = np.append(holding[nonbasic & (holding >= 0)], tight[tight >= 0])
        cuts = self.cuts[self.cuts != OBJECTIVE_ROW]
        return SolvedLp(self._kstar, cuts, tight, Matrix(sparse.vstack(loose)), self.point(), is_masters)
