"""An outer approximation of a scaled problem in HiGHS, which knows where each of its rows came from."""

import time
from collections.abc import Mapping

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Indices, Matrix
from harness.errors import SolverError
from harness.model import Problem
from harness.model.bounds import bound_rows, explicit_bounds
from harness.separators.lp_view import SolvedLp
from harness.solvers.linear import new_highs, run_alone

#: Devex: steepest-edge weights are costly to set up again after every new row.
OPTIONS: dict[str, str | float] = {"presolve": "off", "simplex_dual_edge_weight_strategy": 1}
#: In place of a cut's number: the row that bounds the objective, which no certificate can cite.
OBJECTIVE_ROW = -1


class OuterLp:
    """The problem's linear rows and the K* rows with these multipliers, and then cuts."""

    def __init__(self, problem: Problem, kstar: Matrix, options: Mapping[str, str | float]) -> None:
        self._problem, self._kstar = problem, kstar
        self.highs = new_highs(problem.c, *explicit_bounds(problem), OPTIONS | dict(options))
        equations = np.flatnonzero(np.diff(problem.E.indptr) > 1)
        inequalities = np.flatnonzero(problem.cones.linear_rows & (np.diff(problem.G.indptr) > 1))
        self._add_rows(problem.E[equations], problem.e[equations], problem.e[equations])
        self._add_rows(problem.G[inequalities], -problem.h[inequalities])
        self._add_rows(Matrix(kstar @ problem.G), -(kstar @ problem.h))
        kstar_rows = len(problem.rows_rhs) + np.arange(kstar.shape[0])
        self._own_rows = np.concatenate([equations, len(problem.e) + inequalities, kstar_rows])
        #: The number of each cut in the LP, in the order of its rows.
        self.cuts: Indices = np.zeros(0, dtype=np.int64)
        self.iterations = 0

    @property
    def rows(self) -> int:
        """How many rows it has."""
        return len(self._own_rows) + len(self.cuts)

    def set_objective(self, costs: Floats) -> None:
        self.highs.changeColsCost(len(costs), np.arange(len(costs)), costs)

    def add_cuts(self, matrix: Matrix, rhs: Floats, numbers: Indices) -> None:
        self._add_rows(matrix, rhs)
        self.cuts = np.concatenate([self.cuts, numbers])

    def delete_cuts(self, positions: Indices) -> None:
        self.highs.deleteRows(len(positions), (len(self._own_rows) + positions).tolist())
        self.cuts = np.delete(self.cuts, positions)

    def optimize(self, deadline: float, afresh: bool = False) -> str:
        """Solve from the last basis, or by interior points and crossover. Returns HiGHS's status."""
        highs = self.highs
        highs.setOptionValue("time_limit", highs.getRunTime() + max(deadline - time.perf_counter(), 1e-3))
        if afresh:
            highs.clearSolver()
            highs.setOptionValue("solver", "ipm")
            highs.setOptionValue("presolve", "on")
        status = run_alone(highs)
        highs.setOptionValue("solver", "simplex")
        highs.setOptionValue("presolve", "off")
        self.iterations += max(highs.getInfo().simplex_iteration_count, 0)
        return status

    def point(self) -> Floats:
        return np.array(self.highs.getSolution().col_value)

    def solved(self, is_masters: bool) -> SolvedLp:
        """The LP with its present basis."""
        problem, basis = self._problem, self.highs.getBasis()
        columns, rows = (
            np.array([status.name for status in part], dtype=str)
            for part in (basis.col_status, basis.row_status)
        )
        first_cut = len(problem.rows_rhs) + self._kstar.shape[0]
        numbers = np.append(self._own_rows, np.where(self.cuts == OBJECTIVE_ROW, -1, first_cut + self.cuts))
        (lower_rows, upper_rows), (lower, upper) = bound_rows(problem), explicit_bounds(problem)
        # A fixed variable is held by whichever bound its reduced cost pushes against.
        at_upper = np.where(
            lower == upper, np.array(self.highs.getSolution().col_dual) < 0, columns == "kUpper"
        )
        holding = np.where(at_upper, upper_rows, lower_rows)
        nonbasic, tight = columns != "kBasic", numbers[rows != "kBasic"]
        free = Matrix(sparse.eye_array(problem.n))[np.flatnonzero(nonbasic & (holding < 0))]
        loose = Matrix(sparse.vstack([free, *[Matrix(problem.c[None])] * int((tight < 0).sum())]))
        tight = np.append(holding[nonbasic & (holding >= 0)], tight[tight >= 0])
        return SolvedLp(
            self._kstar, self.cuts[self.cuts != OBJECTIVE_ROW], tight, loose, self.point(), is_masters
        )

    def _add_rows(self, matrix: Matrix, lower: Floats, upper: Floats | None = None) -> None:
        import highspy

        upper = np.full(len(lower), np.inf) if upper is None else upper
        status = self.highs.addRows(
            len(lower), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused a row, probably for a coefficient beyond 1e15")
