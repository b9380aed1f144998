"""The check that every cut passes on its way into the master."""

from collections.abc import Sequence

import numpy as np

from harness.arrays import Floats, row_scales
from harness.model import Cut, Problem
from harness.model.certificates import CertificateChecker
from harness.model.cut import cut_rows
from harness.model.tolerances import Tolerances


class CutChecker:
    """Checks cuts against their certificates and against known feasible solutions."""

    def __init__(self, problem: Problem, tolerances: Tolerances, solutions: Sequence[Floats] = ()) -> None:
        self._problem, self._tolerances, self._solutions = problem, tolerances, solutions
        self._certificates = CertificateChecker(problem, tolerances.certificate)

    def faults(self, cuts: Sequence[Cut], earlier: Sequence[Cut]) -> dict[int, str]:
        """Why each invalid cut is invalid, by position. Certificates may build on the `earlier` cuts."""
        faults = self._certificates.faults(cuts, earlier)
        if len(self._solutions):
            matrix, rhs = cut_rows(cuts, self._problem.n)
            for x in self._solutions:
                excess = rhs - matrix @ x
                room = self._tolerances.solution * (row_scales(matrix) + abs(matrix) @ abs(x))
                for position in np.flatnonzero(excess > room).tolist():
                    faults[position] = f"it removes a known feasible solution, by {excess[position]:.3g}"
        return faults

    def parents(self, cut: Cut, earlier: Sequence[Cut]) -> list[Cut]:
        """The earlier cuts that a checked cut's certificate builds on."""
        own_rows = len(self._problem.rows_rhs)
        terms = cut.certificate.terms if cut.certificate else ()
        return [
            earlier[row - own_rows] for term in terms for row in term.rows[term.rows >= own_rows].tolist()
        ]

    def rank(self, cut: Cut, earlier: Sequence[Cut]) -> int:
        """The highest rank among the cut's parents, plus one unless it needs no disjunction."""
        trivial = cut.certificate is not None and len(cut.certificate.terms) == 1
        return max((parent.rank for parent in self.parents(cut, earlier)), default=0) + (not trivial)
