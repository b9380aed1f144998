"""The few rows and cones that a cut should follow from. What holds on them holds in the whole problem."""

import numpy as np
from scipy import sparse

from harness.arrays import Indices, Mask, Matrix, canonical, stacked
from harness.cones import ConeProduct, NonNegative
from harness.domain.bounds import Box
from harness.model import Cut, Problem


class SmallRelaxations:
    """`box` has bounds that hold at every solution. Rows are numbered through E and then G."""

    def __init__(self, problem: Problem, box: Box) -> None:
        self._problem = problem
        self._box = box
        equations = len(problem.e)
        self._blocks = np.append(np.arange(equations), equations + problem.cones.block_start)
        self._by_variable = Matrix(problem.rows.T)
        is_linear = np.append(np.zeros(equations, dtype=bool), problem.cones.linear_rows)
        self._is_bound = is_linear & (np.diff(problem.rows.indptr) <= 1)

    def rows_for(self, cut: Cut) -> Mask:
        """Those that its author names, or else those that its variables are in. A cone is taken whole."""
        chosen = self._by_variable[cut.index].indices if cut.rows is None else cut.rows
        known = chosen[(chosen >= 0) & (chosen < len(self._blocks))]
        return np.isin(self._blocks, self._blocks[known]) & ~self._is_bound

    def problem_on(self, rows: Mask, variables: Indices) -> tuple[Problem, Indices]:
        """The problem of these rows and the bounds, with its variables: theirs and the given ones."""
        whole = self._problem
        columns = np.union1d(whole.rows[np.flatnonzero(rows)].indices, variables)
        equations, others = (np.flatnonzero(part) for part in np.split(rows, [len(whole.e)]))
        cones = [
            NonNegative(count) if cone.linear else cone
            for cone, span in whole.cones.spans()
            if (count := int(rows[len(whole.e) :][span].sum()))
        ]
        unit = sparse.eye_array(len(columns))
        offsets = np.append(-self._box.lower[columns], self._box.upper[columns])
        finite = np.flatnonzero(np.isfinite(offsets))
        small = Problem(
            np.zeros(len(columns)),
            0.0,
            canonical(whole.E[equations][:, columns]),
            whole.e[equations],
            canonical(stacked(whole.G[others][:, columns], Matrix(sparse.vstack([unit, -unit]))[finite])),
            np.append(whole.h[others], offsets[finite]),
            ConeProduct([*cones, NonNegative(len(finite))]),
            whole.integer[columns],
        )
        return small.read_only(), columns
