"""A cut's verdict from its certificate and the known solutions, in the loop and in `verify` alike."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from harness.arrays import Floats
from harness.model import Cut, Problem
from harness.model.cut import later_tangent
from harness.model.tolerances import Tolerances
from harness.validity.certificates import CertificateChecker
from harness.validity.claims import removed_by, widest_margins
from harness.verdict import Verdict


class Fault(NamedTuple):
    """Why a cut is refuted. A wrong certificate has no `point`."""

    cut: Cut
    reason: str
    point: Floats | None = None


class GivenFault(Fault):
    """Its cut and its point are those of the user's problem, although the run has a reformulation."""


def removal(cut: Cut, solution: Floats) -> Fault:
    """The fault of a cut that the solution violates."""
    return Fault(cut, f"it removes a known feasible solution, by {cut.violation(solution):.3g}", solution)


def _removals(problem: Problem, cuts: Sequence[Cut], solution: Floats, tolerance: float) -> dict[int, Fault]:
    """The faults by position. A conic cut is tested by its tangent at the solution."""
    tested = [_deepest(cut, solution) for cut in cuts]
    return {k: removal(tested[k], solution) for k in removed_by(problem, tested, solution, tolerance)}


def _deepest(cut: Cut, x: Floats) -> Cut:
    if cut.conic is None or cut.conic.violation(x) == 0:
        return cut
    return replace(later_tangent(cut, x), number=cut.number)


def refuted_by(problem: Problem, cuts: Sequence[Cut], solutions: Sequence[Floats]) -> list[Fault]:
    """Refute each cut that one of these checked solutions violates, unless it is refuted already."""
    faults = []
    for x in solutions:
        standing = [cut for cut in cuts if cut.verdict is not Verdict.REFUTED]
        for position, fault in _removals(problem, standing, x, Tolerances().solution).items():
            standing[position].verdict = Verdict.REFUTED
            faults.append(fault)
    return faults


def parents(problem: Problem, cut: Cut, earlier: Sequence[Cut]) -> list[Cut]:
    """The earlier cuts that a checked cut's certificate builds on."""
    own_rows, terms = len(problem.rows_rhs), cut.certificate.terms if cut.certificate else ()
    return [earlier[row - own_rows] for term in terms for row in term.rows[term.rows >= own_rows].tolist()]


def inherited(cited: Sequence[Cut]) -> Verdict:
    """The verdict on a cut that follows from these. One that follows from a refuted cut may yet be valid."""
    verdict = Verdict.worst({cut.verdict or Verdict.UNCONFIRMED for cut in cited})
    return Verdict.UNCONFIRMED if verdict is Verdict.REFUTED else verdict


def set_margins(problem: Problem, cuts: Sequence[Cut], earlier: Sequence[Cut], x: Floats) -> None:
    """Of those that are not certified. One that builds on others may be as wrong as their weighted sum."""
    doubted, own_rows = [cut for cut in cuts if cut.verdict is not Verdict.CERTIFIED], len(problem.rows_rhs)
    for cut, margin in zip(doubted, widest_margins(problem, doubted, x) if doubted else (), strict=True):
        cut.margin = margin + max(
            (
                sum(
                    abs(weight) * (earlier[row - own_rows].margin or 0.0)
                    for row, weight in zip(term.rows.tolist(), term.weights.tolist(), strict=True)
                    if 0 <= row - own_rows < len(earlier)
                )
                for term in (cut.certificate.terms if cut.certificate else ())
            ),
            default=0.0,
        )


class Judge:
    """Gives cuts their `verdict` and `rank`, with no solver."""

    def __init__(self, problem: Problem, tolerances: Tolerances, solutions: Sequence[Floats] = ()) -> None:
        self._problem, self._tolerances, self._solutions = problem.read_only(), tolerances, solutions
        self._certificates = CertificateChecker(self._problem, tolerances.certificate)

    def judge(self, cuts: Sequence[Cut], earlier: Sequence[Cut], weaken: bool = False) -> list[Fault]:
        """Judge cuts that may cite the `earlier` ones, and return the faults of those that are refuted.

        With `weaken`, a cut whose certificate only just fails gets the right-hand side that it does prove.
        """
        wrong, inexact = self._certificates.check(cuts, earlier)
        faults = {position: Fault(cuts[position], reason) for position, reason in wrong.items()}
        for position, cut in enumerate(cuts):
            if weaken and position in inexact:
                cut.rhs = inexact.pop(position)
            cited = [] if position in wrong else parents(self._problem, cut, earlier)
            proof = cut.certificate
            follows = proof is not None and not proof.disjunction.general and position not in inexact
            cut.verdict = inherited(cited) if follows else Verdict.UNCONFIRMED
            cut.rank = max((parent.rank for parent in cited), default=0) + (
                proof is None or len(proof.terms) > 1
            )
            cut.optimal_only = any(parent.optimal_only for parent in cited) or (
                cut.optimal_only and not follows
            )
        for x in self._solutions:
            for position, fault in _removals(self._problem, cuts, x, self._tolerances.solution).items():
                if not cuts[position].optimal_only:
                    faults[position] = fault
        for position in faults:
            cuts[position].verdict = Verdict.REFUTED
        return [faults[position] for position in sorted(faults)]
