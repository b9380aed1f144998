"""A plain LP in HiGHS, solved to a vertex with tight tolerances, to which rows can be added."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from harness.arrays import Floats, Matrix

_ALWAYS: dict[str, str | float] = {
    "output_flag": False,
    "threads": 1,
    "solver": "simplex",
    "small_matrix_value": 1e-12,
}
_TIGHT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-10, "time_limit": 300.0}


def new_highs(costs: Floats, lower: Floats, upper: Floats, options: Mapping[str, str | float]) -> Any:
    """A silent HiGHS for the simplex method, with these variables and no rows yet."""
    import highspy

    highs = highspy.Highs()
    for name, value in (_ALWAYS | dict(options)).items():
        highs.setOptionValue(name, value)
    highs.addVars(len(costs), lower, upper)
    highs.changeColsCost(len(costs), np.arange(len(costs)), costs)
    return highs


def run_alone(highs: Any) -> str:
    """Solve, and return the name of HiGHS's status."""
    # A process has one pool of HiGHS threads, and a solve that wants another number fails.
    highs.resetGlobalScheduler(True)
    highs.run()
    highs.resetGlobalScheduler(True)
    return str(highs.getModelStatus().name)


class Vertex(NamedTuple):
    x: Floats
    duals: Floats


class LinearProgram:
    """Minimise `costs x` between the bounds."""

    def __init__(self, costs: Floats, lower: Floats, upper: Floats) -> None:
        self._highs = new_highs(costs, lower, upper, _TIGHT)

    def add_rows(self, matrix: Matrix, lower: Floats, upper: Floats) -> None:
        self._highs.addRows(
            len(lower), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )

    def free_rows(self, rows: list[int]) -> None:
        for row in rows:
            self._highs.changeRowBounds(row, -np.inf, np.inf)

    def solve(self) -> Vertex | None:
        """An optimum, or None for any other ending."""
        highs = self._highs
        for presolve, dual_tolerance in (("off", 1e-10), ("on", 1e-10), ("off", 1e-8)):
            highs.setOptionValue("presolve", presolve)
            highs.setOptionValue("dual_feasibility_tolerance", dual_tolerance)
            if run_alone(highs) == "kOptimal":
                solution = highs.getSolution()
                return Vertex(np.array(solution.col_value), np.array(solution.row_dual))
            highs.clearSolver()
        return None
