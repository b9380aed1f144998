"""K* cuts: `l'(Gx + h) >= 0` for l in the dual of one cone. They hold for the whole conic relaxation."""

import numpy as np

from harness.arrays import Floats, Indices, Matrix, split_rows
from harness.cones import Cone
from harness.model import Certificate, Cut, Disjunction, Multipliers, Problem
from harness.model.cut import CutKind
from harness.model.tolerances import Tolerances
from harness.separators.base import Separator

_NO_DISJUNCTION = Disjunction()
_NO_V = np.zeros(0)


def kstar_cuts(
    problem: Problem, cone: Cone, rows: Indices, multipliers: Floats, zero: float, kind: CutKind
) -> list[Cut]:
    """One cut per block: `multipliers[i]` on `rows[i]`, cleaned and then put back in the dual cone."""
    if not len(rows):
        return []
    multipliers = cone.dual().repair(multipliers, zero)
    starts = np.arange(0, rows.size + 1, cone.dim)
    weights = Matrix((multipliers.ravel(), rows.ravel(), starts), shape=(len(rows), len(problem.h)))
    sides, counts = (-(weights @ problem.h)).tolist(), np.count_nonzero(multipliers, axis=1).tolist()
    proofs = (
        Certificate(_NO_DISJUNCTION, (Multipliers(block, values, _NO_V),))
        for block, values in zip(rows + len(problem.e), multipliers, strict=True)
    )
    return [
        Cut(index, value, rhs, kind, proof, count)
        for (index, value), rhs, proof, count in zip(
            split_rows(weights @ problem.G), sides, proofs, counts, strict=True
        )
    ]


def deepest_cuts(problem: Problem, slacks: Floats, threshold: float, zero: float, kind: CutKind) -> list[Cut]:
    """The deepest K* cut of every cone whose eta-bar exceeds `threshold`."""
    cuts = []
    for cone, rows in problem.cones.nonlinear_groups:
        violated = rows[cone.violation(slacks[rows]) > threshold]
        if len(violated):
            cuts += kstar_cuts(problem, cone, violated, cone.separate(slacks[violated]), zero, kind)
    return cuts


def disaggregate(
    problem: Problem, multipliers: Floats, zero: float, slacks: Floats | None = None, violation: float = 0.0
) -> list[Cut]:
    """Each row of `multipliers`, a point of K*, as one cut per non-linear cone, scaled to rho'l = 1.

    Given the `slacks` of a point, only the cuts that it violates by more than `violation` are kept.
    """
    cuts = []
    for cone, rows in problem.cones.nonlinear_groups:
        blocks = multipliers[:, rows]
        sizes = blocks @ cone.interior_point()
        keep = sizes > zero
        if slacks is not None:
            keep &= np.einsum("kij,ij->ki", blocks, slacks[rows]) < -violation * sizes
        scaled = blocks[keep] / sizes[keep][:, None]
        cuts += kstar_cuts(problem, cone, rows[np.nonzero(keep)[1]], scaled, zero, "kstar")
    return cuts


def is_integer(problem: Problem, point: Floats, tolerances: Tolerances) -> bool:
    """Whether no integer variable is fractional."""
    return bool((abs(point - np.rint(point))[problem.integer] < tolerances.fractionality).all())


class KStarRefinement(Separator):
    """Refines the outer approximation of each cone whose eta-bar exceeds the tolerance."""

    def separate(self, point: Floats) -> list[Cut]:
        problem, tolerances = self.problem, self.context.tolerances
        threshold = tolerances.refinement
        if is_integer(problem, point, tolerances):
            threshold = min(threshold, tolerances.integer_refinement)
        return deepest_cuts(
            problem, problem.slacks(point), threshold, tolerances.coefficient_zero, "refinement"
        )
