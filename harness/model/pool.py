"""The cuts that a run has accepted."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Indices, Matrix, row_scales
from harness.model.cut import Cut, cut_rows

#: A scaled cut with less slack than this is tight, and with less than minus this it is violated.
SLACK = 1e-6


class CutRows:
    """A growing system `matrix x >= rhs`, each row scaled to a largest coefficient of 1.

    The scaling makes an absolute tolerance, ours or an LP solver's, mean the same for every cut.
    """

    def __init__(self, n: int) -> None:
        self.matrix: Matrix = Matrix((0, n))
        self.rhs: Floats = np.zeros(0)

    def add(self, matrix: Matrix, rhs: Floats) -> Indices:
        """Append rows, and return their numbers."""
        scales, first = row_scales(matrix), len(self.rhs)
        values = matrix.data / np.repeat(scales, np.diff(matrix.indptr))
        scaled = Matrix((values, matrix.indices, matrix.indptr), shape=matrix.shape)
        self.matrix = sparse.vstack([self.matrix, scaled], format="csr")
        self.rhs = np.concatenate([self.rhs, rhs / scales])
        return np.arange(first, len(self.rhs))

    def slacks(self, point: Floats) -> Floats:
        """Each row's slack at `point`."""
        return self.matrix @ point - self.rhs


class CutPool:
    """Cuts in the order of their `number`."""

    def __init__(self) -> None:
        self.cuts: list[Cut] = []
        self._rows: CutRows | None = None

    def add(self, cuts: Sequence[Cut]) -> None:
        """Number the cuts and keep them."""
        for cut in cuts:
            cut.number = len(self.cuts)
            self.cuts.append(cut)

    def slacks(self, point: Floats) -> Floats:
        """Each cut's slack at `point`, relative to its largest coefficient."""
        rows = self._rows = self._rows or CutRows(len(point))
        if len(rows.rhs) < len(self.cuts):
            rows.add(*cut_rows(self.cuts[len(rows.rhs) :], len(point)))
        return rows.slacks(point)

    def tight(self, point: Floats) -> list[Cut]:
        """The cuts that have no slack at `point`."""
        return [self.cuts[i] for i in np.flatnonzero(self.slacks(point) <= SLACK)]
