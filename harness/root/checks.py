"""The check that every cut passes on its way into the master."""

from collections.abc import Sequence

import numpy as np

from harness.arrays import Floats, entry_rows, row_maxima
from harness.model import Cut, Problem
from harness.model.accuracy import rounded
from harness.model.certificates import CertificateChecker, Findings
from harness.model.cut import cut_rows
from harness.model.magnitudes import magnitudes
from harness.model.tolerances import Tolerances


def removals(problem: Problem, cuts: Sequence[Cut], solution: Floats, tolerance: float) -> dict[int, float]:
    """By position, the cuts that a solution violates by more than its own error explains, and by how much."""
    matrix, rhs = cut_rows(cuts, problem.n)
    x = rounded(problem, solution)
    terms = abs(matrix.data) * np.where(problem.integer, 1.0, magnitudes(problem))[matrix.indices]
    room = tolerance * (row_maxima(entry_rows(matrix), terms, len(rhs)) + abs(matrix) @ abs(x))
    excess = rhs - matrix @ x
    return {position: float(excess[position]) for position in np.flatnonzero(excess > room).tolist()}


class CutChecker:
    """Checks cuts against their certificates and against known feasible solutions."""

    def __init__(self, problem: Problem, tolerances: Tolerances, solutions: Sequence[Floats] = ()) -> None:
        self._problem, self._tolerances, self._solutions = problem.read_only(), tolerances, solutions
        self._certificates = CertificateChecker(self._problem, tolerances.certificate)

    def check(self, cuts: Sequence[Cut], earlier: Sequence[Cut]) -> Findings:
        """Why each invalid cut is invalid, by position. Certificates may build on the `earlier` cuts."""
        findings = self._certificates.check(cuts, earlier)
        for x in self._solutions:
            for position, excess in removals(self._problem, cuts, x, self._tolerances.solution).items():
                findings.faults[position] = f"it removes a known feasible solution, by {excess:.3g}"
        return findings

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
