"""The cuts that a run has accepted."""

from collections.abc import Sequence

import numpy as np

from harness.arrays import Floats, Indices, Matrix, row_scales, scaled_matrix, stacked
from harness.model.cut import Cut, cut_rows

#: A scaled cut with less slack than this is tight, and with less than minus this it is violated.
SLACK = 1e-6


def normalised(matrix: Matrix, rhs: Floats, columns: Floats) -> tuple[Matrix, Floats]:
    """The rows over variables in the units of `columns`, each with a largest coefficient of 1."""
    matrix = scaled_matrix(matrix, None, columns)
    scales = _scales(matrix, rhs)
    return scaled_matrix(matrix, 1 / scales), rhs / scales


def _scales(matrix: Matrix, rhs: Floats) -> Floats:
    return np.where(np.diff(matrix.indptr) > 0, row_scales(matrix), np.where(rhs == 0, 1.0, abs(rhs)))


class CutRows:
    """A growing system `matrix x >= rhs` over variables in the units of `columns`, each row scaled to 1.

    The scaling makes an absolute tolerance, ours or an LP solver's, mean the same for every cut.
    """

    def __init__(self, columns: Floats) -> None:
        self._columns = columns
        self.matrix: Matrix = Matrix((0, len(columns)))
        self.rhs: Floats = np.zeros(0)
        #: What each row was divided by.
        self.scales: Floats = np.zeros(0)

    def add(self, matrix: Matrix, rhs: Floats) -> Indices:
        """Append rows over the unscaled variables, and return their numbers."""
        first, matrix = len(self.rhs), scaled_matrix(matrix, None, self._columns)
        scales = _scales(matrix, rhs)
        self.matrix = stacked(self.matrix, scaled_matrix(matrix, 1 / scales))
        self.rhs = np.concatenate([self.rhs, rhs / scales])
        self.scales = np.concatenate([self.scales, scales])
        return np.arange(first, len(self.rhs))

    def add_cuts(self, cuts: Sequence[Cut]) -> Indices:
        """As `add`."""
        return self.add(*cut_rows(cuts, len(self._columns)))

    def over_scaled_variables(self) -> "CutRows":
        """The same rows, for points that are scaled already."""
        rows = CutRows(np.ones(len(self._columns)))
        rows.matrix, rows.rhs = self.matrix, self.rhs
        return rows

    def slacks(self, point: Floats) -> Floats:
        """Each row's slack at an unscaled point."""
        return self.matrix @ (point / self._columns) - self.rhs


class CutPool:
    """Cuts in the order of their `number`."""

    def __init__(self, columns: Floats | float = 1.0) -> None:
        self.cuts: list[Cut] = []
        #: The units of the variables, in which a cut is tight or not.
        self.columns = columns
        self._rows: CutRows | None = None

    def add(self, cuts: Sequence[Cut]) -> None:
        """Number the cuts and keep them."""
        for cut in cuts:
            cut.number = len(self.cuts)
            self.cuts.append(cut)

    def slacks(self, point: Floats) -> Floats:
        """Each cut's slack at `point`, relative to its largest coefficient on the scaled variables."""
        rows = self._rows = self._rows or CutRows(self.columns * np.ones(len(point)))
        if len(rows.rhs) < len(self.cuts):
            rows.add_cuts(self.cuts[len(rows.rhs) :])
        return rows.slacks(point)

    def tight(self, point: Floats) -> list[Cut]:
        """The cuts that have no slack at `point`."""
        return [self.cuts[i] for i in np.flatnonzero(self.slacks(point) <= SLACK)]
