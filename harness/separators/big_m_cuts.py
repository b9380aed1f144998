"""Cuts that tighten a needlessly large big-M.

Let a literal be a binary or its complement, whichever loosens the row: `rest + sum of M_i literal_i >= 0`.
If the bounds keep `rest` above `-gap`, each M_i above `gap` can be `gap`. With every literal at 0 that is the
row itself, and with any at 1 the bounds imply it, so the cut has a certificate on the splits of its binaries.
"""

from typing import Any

import numpy as np

from harness.arrays import Floats, Indices, entry_rows
from harness.domain.bounds import propagated_bounds
from harness.model import Certificate, Cut, Disjunction, Multipliers, Problem, Split
from harness.model.cut_pool import SLACK, CutRows
from harness.plugins.interfaces import Context, Separator
from harness.validity.certificates import CertificateChecker

#: A coefficient is needlessly large from this many times its row's gap.
_NEEDLESS = 1.1
#: The binaries of one row that are tightened. Its certificate has a term for each of their combinations.
_MOST_BINARIES = 4


class BigM(Separator):
    """Each tightened row, once the point violates it."""

    weakens_inexact_cuts = True

    def __init__(self, problem: Problem, options: Any = None, context: Context | None = None) -> None:
        super().__init__(problem, options, context)
        G, box = problem.G, propagated_bounds(problem)
        rows, binary = entry_rows(G), problem.integer & (box.lower == 0) & (box.upper == 1)
        gaps = -box.least_values(G, problem.h)
        needless = binary[G.indices] & (gaps[rows] > 0) & (abs(G.data) > _NEEDLESS * gaps[rows])
        needless &= problem.cones.linear_rows[rows] & (np.diff(G.indptr) > 1)[rows]
        cuts = [
            self._tightened(row, np.flatnonzero(needless[G.indptr[row] : G.indptr[row + 1]]), gaps[row])
            for row in np.unique(rows[needless]).tolist()
        ]
        if cuts:
            checker = CertificateChecker(problem, self.context.tolerances.certificate)
            for cut, side in zip(cuts, checker.proved_sides(cuts, ()).tolist(), strict=True):
                cut.rhs = side
        self._cuts = [cut for cut in cuts if cut.rhs > -np.inf]
        self._rows = CutRows(self.context.units(problem, scale=True).columns)
        self._rows.add_cuts(self._cuts)

    def separate(self, point: Floats) -> list[Cut]:
        return [self._cuts[k] for k in np.flatnonzero(self._rows.slacks(point) < -SLACK)]

    def _tightened(self, row: int, needless: Indices, gap: float) -> Cut:
        """The cut and its certificate, from which its right-hand side follows."""
        G = self.problem.G
        index, value = (array[G.indptr[row] : G.indptr[row + 1]].copy() for array in (G.indices, G.data))
        chosen = needless[np.argsort(-abs(value[needless]), kind="stable")[:_MOST_BINARIES]]
        excess, loose_side = abs(value[chosen]) - gap, value[chosen] > 0
        value[chosen] = np.sign(value[chosen]) * gap
        terms = []
        for term in range(2 ** len(chosen)):
            literals = (term >> np.arange(len(chosen)) & 1) == loose_side
            if literals.any():
                terms.append(Multipliers(np.zeros(0, dtype=np.int64), np.zeros(0), gap * literals))
            else:
                terms.append(Multipliers(np.array([len(self.problem.e) + row]), np.ones(1), excess))
        splits = tuple(Split.on_variable(j, 0) for j in index[chosen].tolist())
        return Cut(
            index, value, 0.0, "split", Certificate(Disjunction(splits), tuple(terms)), len(chosen) + 1
        )
