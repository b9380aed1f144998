"""K* cuts as `Cut`s with certificates. They hold for the whole conic relaxation.

Slacks, multipliers and thresholds are those of `units.problem`. The cuts are those of `units.original`.
"""

import numpy as np

from harness.arrays import Floats, Indices, Matrix, split_rows
from harness.cones import Cone
from harness.cones.tangents import Tangents, by_cone, deepest
from harness.model import Certificate, Cut, Disjunction, Multipliers
from harness.model.cut import CutKind
from harness.reductions.scaling import Scaling
from harness.validity.implication import implied_rows

_NO_DISJUNCTION = Disjunction()
_NO_V = np.zeros(0)


def kstar_cuts(
    units: Scaling, cone: Cone, rows: Indices, multipliers: Floats, zero: float, kind: CutKind
) -> list[Cut]:
    """One cut per block: `multipliers[i]` on `rows[i]`, cleaned and then put back in the dual cone.

    A cut that rounding leaves unproved has the right-hand side -inf.
    """
    if not len(rows):
        return []
    problem = units.original
    dual = cone.dual()
    multipliers = dual.repair(units.original_blocks(rows, dual.repair(multipliers, zero)))
    rows, starts = rows + len(problem.e), np.arange(0, rows.size + 1, cone.dim)
    weights = Matrix((multipliers.ravel(), rows.ravel(), starts), shape=(len(rows), len(problem.rows_rhs)))
    matrix, sides = implied_rows(problem, weights)
    proofs = (
        Certificate(_NO_DISJUNCTION, (Multipliers(block, values, _NO_V),))
        for block, values in zip(rows, multipliers, strict=True)
    )
    counts = np.count_nonzero(multipliers, axis=1).tolist()
    return [
        Cut(index, value, rhs, kind, proof, count)
        for (index, value), rhs, proof, count in zip(
            split_rows(matrix), sides.tolist(), proofs, counts, strict=True
        )
    ]


def deepest_cuts(units: Scaling, slacks: Floats, threshold: float, zero: float, kind: CutKind) -> list[Cut]:
    """The deepest K* cut of every cone whose eta-bar exceeds `threshold`."""
    return _proved(units, deepest(units.original.cones, slacks, threshold), zero, kind)


def disaggregate(
    units: Scaling, multipliers: Floats, zero: float, slacks: Floats | None = None, violation: float = 0.0
) -> list[Cut]:
    """The cuts that `by_cone` gives for these points of K*."""
    found = by_cone(units.original.cones.nonlinear_groups, multipliers, zero, slacks, violation)
    return _proved(units, found, zero, "kstar")


def _proved(units: Scaling, found: list[Tangents], zero: float, kind: CutKind) -> list[Cut]:
    return [cut for own in found for cut in kstar_cuts(units, *own, zero, kind) if cut.rhs > -np.inf]
