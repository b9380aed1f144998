"""The rows near some splits, for a CGCP that is small whatever the size of the problem."""

import numpy as np

from harness.arrays import Floats, Indices, Mask, Matrix, entry_rows, row_scales
from harness.cones import Cone, ConeProduct, NonNegative
from harness.model import Problem
from harness.separators.lift_and_project.smaller_cgcp import Restriction

#: A row with less slack than this, beside its largest coefficient, binds at the point.
_BINDING = 1e-5


class Neighbourhoods:
    """A neighbourhood grows from the splits' variables through binding rows and variables off their bounds.

    Every variable in it keeps its bounds. A cone is in it whole or not at all.
    """

    def __init__(self, problem: Problem, point: Floats) -> None:
        self._problem = problem
        equations, rows = len(problem.e), problem.rows
        self._blocks = np.append(np.arange(equations), equations + problem.cones.block_start)
        is_linear = np.append(np.zeros(equations, dtype=bool), problem.cones.linear_rows)
        binds = ~is_linear | (rows @ point - problem.rows_rhs <= _BINDING * row_scales(rows))
        self._is_bound = is_linear & (np.diff(rows.indptr) == 1)
        self._is_off_its_bounds = abs(rows).T @ (self._is_bound & binds) == 0
        self._binds = binds & ~self._is_bound
        #: The variables of each row or cone, under its first row.
        self._supports = Matrix(
            (np.ones(rows.nnz), (self._blocks[entry_rows(rows)], rows.indices)), shape=rows.shape
        )
        self._by_variable = Matrix(self._supports.T)

    def around(self, variables: Indices, most_nonzeros: int) -> Restriction:
        """The nearest rows that have at most so many non-zeros, and the bounds of their variables."""
        problem, lengths = self._problem, np.diff(self._supports.indptr)
        taken = np.zeros(len(self._blocks), dtype=bool)
        frontier, room = variables, most_nonzeros
        while len(frontier):
            touched = np.unique(self._by_variable[frontier].indices)
            new = touched[~taken[touched] & self._binds[touched]]
            new = new[np.argsort(lengths[new], kind="stable")]
            new = new[np.cumsum(lengths[new]) <= room]
            taken[new] = True
            room -= lengths[new].sum()
            reached = np.unique(self._supports[new].indices)
            frontier = reached[self._is_off_its_bounds[reached]]
        inside = np.union1d(self._supports[np.flatnonzero(taken)].indices, variables)
        # Rows that add no variable cost little, and they include the bounds.
        touched = np.unique(self._by_variable[inside].indices)
        counts = np.bincount(self._by_variable[inside].indices, minlength=len(lengths))[touched]
        taken[touched[(counts == lengths[touched]) & (counts <= 2)]] = True

        equations, rows = np.split(taken[self._blocks], [len(problem.e)])
        return self._restriction(np.flatnonzero(equations), rows, variables)

    def _restriction(self, equations: Indices, rows: Mask, variables: Indices) -> Restriction:
        cones = self._problem.cones
        linear = np.flatnonzero(rows & cones.linear_rows)
        kept: list[Cone] = [NonNegative(len(linear))]
        order: list[Indices] = [linear]
        for cone, blocks in cones.nonlinear_groups:
            chosen = blocks[rows[blocks[:, 0]]]
            kept += [cone] * len(chosen)
            order.append(chosen.ravel())
        picked = np.concatenate(order)
        unit = Matrix(
            (np.ones(len(picked)), picked, np.arange(len(picked) + 1)), shape=(len(picked), cones.dim)
        )
        return Restriction(self._problem, equations, unit, ConeProduct(kept), variables)
