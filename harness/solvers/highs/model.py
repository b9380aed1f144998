"""The one door to HiGHS: an LP that can be changed and solved again from its last basis."""

import math
from collections.abc import Mapping
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harness.arrays import Floats, Indices, Mask, Matrix
from harness.clock import check_time, interruptible, is_abandoned, seconds_left, seconds_until
from harness.errors import SolverError

HighsOptions = Mapping[str, str | float]
#: HiGHS's own record of a basis.
HighsBasis = Any

_ALWAYS: HighsOptions = {"output_flag": False, "threads": 1, "solver": "simplex", "small_matrix_value": 1e-12}
#: Near the tightest tolerances that HiGHS accepts.
TIGHT: dict[str, str | float] = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-10}
#: Presolve and the dual tolerance, tried in turn until HiGHS finds an optimum.
_SETTINGS = (("off", 1e-10), ("on", 1e-10), ("off", 1e-8))
#: An LP of this size, in rows and columns or in non-zeros, is solved before a Ctrl-C would be missed.
_QUICK_SIZE, _QUICK_NONZEROS = 10_000, 100_000


def _stop_if_abandoned(event: Any) -> None:
    event.data_in.user_interrupt = is_abandoned()


class HighsLp:
    """Minimise `costs x` between the bounds. It starts with no rows."""

    #: For a solve without a deadline.
    _most_seconds = math.inf

    def __init__(self, costs: Floats, lower: Floats, upper: Floats, options: HighsOptions) -> None:
        import highspy

        self._highs: Any = highspy.Highs()
        self.set_options({**_ALWAYS, **options})
        self._highs.addVars(len(costs), lower, upper)
        self.set_objective(costs)

    def set_options(self, options: HighsOptions) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def set_objective(self, costs: Floats) -> None:
        self._highs.changeColsCost(len(costs), np.arange(len(costs)), costs)

    def set_bounds(self, columns: Indices, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(columns), columns, lower, upper)

    def add_rows(self, matrix: Matrix, lower: Floats, upper: Floats | None = None) -> None:
        """Require `lower <= matrix x <= upper`."""
        if upper is None:
            upper = np.full(len(lower), np.inf)
        starts = matrix.indptr[:-1]
        status = self._highs.addRows(
            len(lower), lower, upper, matrix.nnz, starts, matrix.indices, matrix.data
        )
        if status.name == "kError":
            raise SolverError("HiGHS refused a row, probably for a coefficient beyond 1e15")

    def delete_rows(self, rows: Indices) -> None:
        self._highs.deleteRows(len(rows), rows)

    def free_rows(self, rows: list[int]) -> None:
        """Switch these rows off. The others keep their numbers."""
        for row in rows:
            self._highs.changeRowBounds(row, -np.inf, np.inf)

    def run(self, deadline: float | None = None) -> str:
        """Solve, and return the name of HiGHS's status. The deadline is on the `time.perf_counter` clock."""
        highs = self._highs
        seconds = min(seconds_left(), self._most_seconds if deadline is None else seconds_until(deadline))
        highs.setOptionValue("time_limit", highs.getRunTime() + max(seconds, 1e-3))
        if highs.getNumRow() + highs.getNumCol() > _QUICK_SIZE or highs.getNumNz() > _QUICK_NONZEROS:
            self._run_interruptibly()
        else:
            self._run_alone()
        check_time()
        return str(highs.getModelStatus().name)

    def solves_somehow(self, deadline: float | None = None) -> bool:
        """Whether one of several settings finds an optimum."""
        for presolve, dual_tolerance in _SETTINGS:
            self.set_options({"presolve": presolve, "dual_feasibility_tolerance": dual_tolerance})
            if self.run(deadline) == "kOptimal":
                return True
            self.forget_basis()
        return False

    def _run_alone(self) -> None:
        # A thread has one pool of HiGHS threads, and a solve that wants another number fails.
        self._highs.resetGlobalScheduler(True)
        self._highs.run()
        self._highs.resetGlobalScheduler(True)

    def _run_interruptibly(self) -> None:
        """HiGHS never clears the flag of its own `cancelSolve`, which would stop every later solve too."""
        for callback in (self._highs.cbSimplexInterrupt, self._highs.cbIpmInterrupt):
            if _stop_if_abandoned not in callback.callbacks:
                callback.subscribe(_stop_if_abandoned)
        interruptible(self._run_alone, stop=lambda: None)  # Being abandoned is its request to stop.

    @property
    def nonzeros(self) -> int:
        return int(self._highs.getNumNz())

    @property
    def objective(self) -> float:
        return float(self._highs.getObjectiveValue())

    @property
    def last_iterations(self) -> int:
        """The simplex iterations of the last solve."""
        return max(int(self._highs.getInfo().simplex_iteration_count), 0)

    def solution(self) -> Any:
        """A copy of HiGHS's own record of the optimum."""
        return self._highs.getSolution()

    def point(self) -> Floats:
        return np.array(self._highs.getSolution().col_value)

    def point_and_duals(self) -> tuple[Floats, Floats]:
        solution = self._highs.getSolution()
        return np.array(solution.col_value), np.array(solution.row_dual)

    def reduced_costs(self) -> Floats:
        return np.array(self._highs.getSolution().col_dual)

    def primal_ray(self) -> Floats | None:
        _, has_ray, ray = self._highs.getPrimalRay()
        return np.array(ray) if has_ray else None

    def dual_ray(self) -> Floats | None:
        """The multipliers that show the LP to be infeasible, if HiGHS has them."""
        _, exists, ray = self._highs.getDualRay()
        return np.array(ray) if exists else None

    def basis(self) -> HighsBasis:
        return self._highs.getBasis()

    def column_statuses(self) -> NDArray[np.str_]:
        """The name of each variable's status in the basis, such as `kBasic` or `kUpper`."""
        return np.array([status.name for status in self.basis().col_status], dtype=str)

    def basic_rows(self) -> Mask:
        return np.array([status.name == "kBasic" for status in self.basis().row_status], dtype=bool)

    def forget_basis(self) -> None:
        self._highs.clearSolver()

    def set_basis(self, basis: HighsBasis) -> None:
        self._highs.setBasis(basis)

    def set_earlier_basis(self, basis: HighsBasis, kept: Mask) -> None:
        """Start from the basis of an LP of which the `kept` rows remain. Rows that came since are basic.

        A basis that needs a row that has gone is of no use, so it is ignored.
        """
        import highspy

        basic = highspy.HighsBasisStatus.kBasic
        statuses = basis.row_status
        if any(statuses[k] != basic for k in np.flatnonzero(~kept).tolist()):
            return
        new_rows = self._highs.getNumRow() - int(kept.sum())
        start = highspy.HighsBasis()
        start.col_status = basis.col_status
        start.row_status = list(compress(statuses, kept.tolist())) + [basic] * new_rows
        start.valid = True
        start.alien = False
        self._highs.setBasis(start)
