"""A `Problem`, or some of its rows, as CVXPY constraints over the variables of its model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from harness.arrays import Indices, Mask, Matrix
from harness.cones import Cone, Exponential, Power, SecondOrder, Semidefinite
from harness.model import Cut, Problem
from harness.model.cut import cut_rows


def entries(variables: Sequence[Any]) -> Any:
    """Every entry of the variables as one vector, each variable by columns."""
    import cvxpy as cp

    return cp.hstack([cp.vec(variable, order="F") for variable in variables])


class CvxpyView:
    """`x` is the problem's variables as a CVXPY expression: the model's own, and then new ones."""

    def __init__(self, model: Any, columns: Indices, problem: Problem) -> None:
        import cvxpy as cp

        distinct, first_entry = np.unique(columns, return_index=True)
        own = first_entry[distinct >= 0]
        self._problem, self._own = problem, len(own)
        parts, whole = [entries(model.variables())[own]], problem.integer[len(own) :]
        for chosen in (whole, ~whole):
            parts += [cp.Variable(int(chosen.sum()), integer=chosen is whole)] if chosen.any() else []
        order = np.concatenate([np.arange(len(own)), len(own) + np.argsort(~whole, kind="stable")])
        self.x = cp.hstack(parts)[np.argsort(order)]

    def strengthened(self, cuts: Sequence[Cut]) -> Any:
        """The whole problem with the cuts."""
        import cvxpy as cp

        problem = self._problem
        value = problem.sign * (problem.c @ self.x + problem.c0)
        objective = cp.Minimize(value) if problem.sense == "min" else cp.Maximize(value)
        return cp.Problem(
            objective, self._rows(np.ones(len(problem.rows_rhs), dtype=bool)) + self._cuts(cuts)
        )

    def constraints(self, cuts: Sequence[Cut]) -> list[Any]:
        """The cuts, after the rows and cones that give a meaning to any new variable in them."""
        from scipy.sparse.csgraph import connected_components

        problem = self._problem
        blocks = np.append(np.arange(len(problem.e)), len(problem.e) + problem.cones.block_start)
        count = len(blocks)
        on_new = sparse.vstack([problem.rows, cut_rows(cuts, problem.n)[0]], format="csr")[
            :, self._own :
        ].tocoo()
        # One node for each block, one for all cuts, and one for each new variable.
        ends = np.append(blocks, np.full(len(cuts), count))[on_new.row], count + 1 + on_new.col
        size = count + 1 + on_new.shape[1]
        parts = connected_components(Matrix((np.ones(on_new.nnz), ends), shape=(size, size)), directed=False)[
            1
        ]
        return self._rows(parts[blocks] == parts[count]) + self._cuts(cuts)

    def _cuts(self, cuts: Sequence[Cut]) -> list[Any]:
        matrix, sides = cut_rows(cuts, self._problem.n)
        return [matrix @ self.x >= sides] if cuts else []

    def _rows(self, chosen: Mask) -> list[Any]:
        problem = self._problem
        equations, conic = np.flatnonzero(chosen[: len(problem.e)]), chosen[len(problem.e) :]
        found = [problem.E[equations] @ self.x == problem.e[equations]] if len(equations) else []
        for cone, rows in problem.cones.groups:
            if len(rows := rows[conic[rows[:, 0]]]):
                found += in_cone(cone, problem.G[rows.ravel()] @ self.x + problem.h[rows.ravel()], len(rows))
        return found


def in_cone(cone: Cone, slacks: Any, copies: int) -> list[Any]:
    import cvxpy as cp

    rows = cp.reshape(slacks, (cone.dim, copies), order="F")
    if isinstance(cone, SecondOrder):
        return [cp.SOC(rows[0], rows[1:], axis=0)]
    if isinstance(cone, Exponential):
        return [cp.ExpCone(rows[2], rows[1], rows[0])]
    if isinstance(cone, Power):
        return [cp.PowCone3D(rows[0], rows[1], rows[2], cone.weights[0])]
    if isinstance(cone, Semidefinite):
        unpack = Matrix(cone.matrices(np.eye(cone.dim)).reshape(cone.dim, -1).T)
        return [
            cp.reshape(unpack @ rows[:, k], (cone.side, cone.side), order="F") >> 0 for k in range(copies)
        ]
    return [slacks >= 0]
