"""An LP that is solved to a vertex with tight tolerances, for repairs and proofs."""

from typing import NamedTuple

from harness.arrays import Floats, Matrix
from harness.errors import SolverError
from harness.solvers.highs.model import TIGHT, HighsLp


class Vertex(NamedTuple):
    x: Floats
    duals: Floats


class LinearProgram(HighsLp):
    """Its callers can do without an answer, so a failure is no error."""

    #: It only ends a solve that is stuck.
    _most_seconds = 300.0

    def __init__(self, costs: Floats, lower: Floats, upper: Floats) -> None:
        super().__init__(costs, lower, upper, TIGHT)
        self._lacks_rows = False

    def add_rows(self, matrix: Matrix, lower: Floats, upper: Floats | None = None) -> None:
        try:
            super().add_rows(matrix, lower, upper)
        except SolverError:
            self._lacks_rows = True

    def solve(self, deadline: float | None = None) -> Vertex | None:
        """An optimum, or None for any other ending."""
        return (
            Vertex(*self.point_and_duals())
            if not self._lacks_rows and self.solves_somehow(deadline)
            else None
        )
