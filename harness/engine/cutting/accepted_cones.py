"""The conic cuts that a run has accepted, and the tangents that enforce them."""

from collections.abc import Sequence

from harness.arrays import Floats
from harness.audit.certify import prepare_for_certificate
from harness.model import Cut, Problem
from harness.model.cut import later_tangent

#: A point may be outside a conic cut by this share of its largest entry. Less would cost many more passes.
_ENFORCED_TO = 1e-4


class ConicCuts:
    """Each is kept as its first tangent, which is in the pool."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._firsts: dict[object, Cut] = {}

    def __bool__(self) -> bool:
        return bool(self._firsts)

    def keep(self, accepted: Sequence[Cut]) -> None:
        self._firsts |= {_identity(cut): cut for cut in accepted if cut.conic is not None}

    def without_repeats(self, cuts: list[Cut]) -> list[Cut]:
        """A conic cut that is kept already gets its tangents without being asked again."""
        return [cut for cut in cuts if cut.conic is None or _identity(cut) not in self._firsts]

    def tangents(self, point: Floats) -> list[Cut]:
        """One for each conic cut that the point is too far outside of."""
        cuts = [
            later_tangent(first, point)
            for first in self._firsts.values()
            if first.conic is not None and first.conic.violation(point) > _ENFORCED_TO
        ]
        for cut in cuts:
            if cut.disjunction is not None:
                prepare_for_certificate(self._problem, cut)
        return cuts


def _identity(cut: Cut) -> object:
    assert cut.conic is not None
    matrix = cut.conic.matrix
    arrays = matrix.indptr, matrix.indices, matrix.data, cut.conic.offset
    return cut.conic.cone, *(array.tobytes() for array in arrays)
