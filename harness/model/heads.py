"""The two heads of a rotated cone.

A second-order cone whose head s_0 and one tail row s_k have the same coefficients up to sign is
u w >= ||rest||^2, with u = s_0 + s_k and w = s_0 - s_k. Multiplying u and dividing w by one number leaves
it unchanged. Since u and w share no variable, none of these steps rounds a coefficient.
"""

from functools import cached_property

import numpy as np

from harness.arrays import Indices, Matrix, entry_rows, scaled_matrix
from harness.cones import SecondOrder
from harness.model.problem import Problem, per_problem


class Heads:
    """The rows `first` (s_0) and `second` (s_k) of every rotated cone, and the maps to (u, w) and back."""

    def __init__(self, first: Indices, second: Indices, rows: int) -> None:
        self.first, self.second, self._rows = first, second, rows

    @cached_property
    def partner(self) -> Indices:
        """For each row, the other head of its cone, or the row itself."""
        partner = np.arange(self._rows)
        partner[self.first], partner[self.second] = self.second, self.first
        return partner

    @cached_property
    def split(self) -> Matrix:
        first, second, every = self.first, self.second, np.arange(self._rows)
        diagonal = np.ones(self._rows)
        diagonal[second] = -1.0
        places = (np.concatenate([every, first, second]), np.concatenate([every, second, first]))
        return Matrix((np.append(diagonal, np.ones(2 * len(first))), places), shape=(self._rows,) * 2)

    @cached_property
    def join(self) -> Matrix:
        return scaled_matrix(self.split, np.where(self.partner == np.arange(self._rows), 1.0, 0.5))


@per_problem
def rotated_heads(problem: Problem) -> Heads:
    """The heads of the problem's rotated cones."""
    G = problem.G
    sizes, lengths = Matrix(abs(G)), np.diff(G.indptr)
    # Rows with equal sizes have equal signatures, so few pairs need comparing entry by entry.
    signatures = sizes @ np.sqrt(np.arange(2.0, problem.n + 2))
    pairs = [np.zeros((0, 2), dtype=np.int64)]
    for cone, rows in problem.cones.nonlinear_groups:
        if isinstance(cone, SecondOrder) and cone.dim > 2:
            alike = (signatures[rows[:, 1:]] == signatures[rows[:, :1]]) & (lengths[rows[:, :1]] > 0)
            found = np.flatnonzero(alike.any(axis=1))
            pairs.append(np.column_stack([rows[found, 0], rows[found, 1 + alike[found].argmax(axis=1)]]))
    first, second = np.vstack(pairs).T
    equal = np.ones(len(first), dtype=bool)
    equal[entry_rows(Matrix(sizes[first] - sizes[second]))] = False
    return Heads(first[equal], second[equal], len(problem.h))
