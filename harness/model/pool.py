"""The cuts that a run has accepted."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Matrix, row_scales
from harness.model.cut import Cut, cut_rows

#: A cut whose slack is under this, relative to its largest coefficient, is tight.
_TIGHT = 1e-6


class CutPool:
    """Cuts in the order of their `number`."""

    def __init__(self) -> None:
        self.cuts: list[Cut] = []
        self._matrix: Matrix | None = None
        self._rhs: Floats = np.zeros(0)

    def add(self, cuts: Sequence[Cut]) -> None:
        """Number the cuts and keep them."""
        for cut in cuts:
            cut.number = len(self.cuts)
            self.cuts.append(cut)

    def tight(self, point: Floats) -> list[Cut]:
        """The cuts that have no slack at `point`."""
        if len(self._rhs) < len(self.cuts):
            matrix, rhs = cut_rows(self.cuts[len(self._rhs) :], len(point))
            scales = row_scales(matrix)
            matrix = sparse.diags_array(1 / scales) @ matrix
            self._matrix = (
                matrix if self._matrix is None else sparse.vstack([self._matrix, matrix], format="csr")
            )
            self._rhs = np.concatenate([self._rhs, rhs / scales])
        if self._matrix is None:
            return []
        return [self.cuts[i] for i in np.flatnonzero(self._matrix @ point - self._rhs <= _TIGHT)]
