"""An LP that is solved to a vertex with tight tolerances, for repairs and proofs."""

from typing import NamedTuple

from harness.arrays import Floats, Matrix
from harness.errors import SolverError
from harness.solvers.highs.model import HighsLp

#: Near the tightest tolerances that HiGHS accepts.
_TIGHT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-10}
#: Presolve and the dual tolerance, tried in turn until HiGHS finds an optimum.
_SETTINGS = (("off", 1e-10), ("on", 1e-10), ("off", 1e-8))


class Vertex(NamedTuple):
    x: Floats
    duals: Floats


class LinearProgram(HighsLp):
    """Its callers can do without an answer, so a failure is no error."""

    #: It only ends a solve that is stuck.
    _most_seconds = 300.0

    def __init__(self, costs: Floats, lower: Floats, upper: Floats) -> None:
        super().__init__(costs, lower, upper, _TIGHT)
        self._lacks_rows = False

    def add_rows(self, matrix: Matrix, lower: Floats, upper: Floats | None = None) -> None:
        try:
            super().add_rows(matrix, lower, upper)
        except SolverError:
            self._lacks_rows = True

    def solve(self, deadline: float | None = None) -> Vertex | None:
        """An optimum, or None for any other ending."""
        if self._lacks_rows:
            return None
        for presolve, dual_tolerance in _SETTINGS:
            self.set_options({"presolve": presolve, "dual_feasibility_tolerance": dual_tolerance})
            if self.run(deadline) == "kOptimal":
                return Vertex(*self.point_and_duals())
            self.forget_basis()
        return None
