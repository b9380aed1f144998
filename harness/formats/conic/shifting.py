"""The diagonal that makes a quadratic convex, where only the squares of binary variables may change.

Since x^2 = x for a binary, adding d (x^2 - x) changes no solution's value. But it lowers the relaxation by up
to d / 4, so the sum of the d is made as small as is affordable.
"""

import numpy as np
from scipy import linalg, sparse

from harness.arrays import Floats, Matrix
from harness.formats.budget import spend
from harness.formats.conic.factoring import Symmetric, factored, sparse_matrix
from harness.formats.expressions import NotConicError
from harness.model.largest_diagonal import largest_diagonal

#: Up to this size, each entry of the diagonal is chosen by itself. The work grows with the cube.
_LARGEST = 300
#: The accuracy of that choice, and of an eigenvalue, as a share of the rows' sums.
_ACCURACY = 1e-3
#: What the other variables need of a binary's square is raised by this share, for the rounding in it.
_SPARE = 1e-7
#: If their coupling makes that so many times larger, rounding in the squares would decide the answer.
_NEARLY_SINGULAR = 1e6


def convex_diagonal(block: Symmetric, binaries: list[int]) -> Floats:
    """New coefficients for the binaries' squares. If any make the block convex, these do."""
    variables, matrix = np.array(list(block)), Matrix(sparse_matrix(block))
    own = np.searchsorted(variables, binaries)
    taken = _taken_by_the_others(matrix, own, np.searchsorted(variables, _pivots(block, set(binaries))))
    rest = Matrix(matrix[own][:, own] - taken)
    coupling = Matrix(rest - sparse.diags_array(rest.diagonal()))
    diagonal, coupled = (1 + _SPARE) * taken.diagonal(), np.flatnonzero(abs(coupling).sum(axis=1))
    if len(coupled):
        diagonal[coupled] += _least_diagonal(Matrix(coupling[coupled][:, coupled]))
    return np.asarray(diagonal)


def _pivots(block: Symmetric, binaries: set[int]) -> list[int]:
    """As many of the other variables as have a definite matrix."""
    others = {
        (i, j): value if i == j else 2 * value
        for i, row in block.items()
        for j, value in row.items()
        if i <= j and i not in binaries and j not in binaries and value
    }
    squares = [square for part in factored(others) for square in part]
    if any(square.weight < 0 for square in squares):
        raise NotConicError("is not convex")
    return [square.pivots[0] for square in squares]


def _taken_by_the_others(matrix: Matrix, own: np.ndarray, pivots: np.ndarray) -> Matrix:
    """What completing the other variables' squares takes from the binaries' matrix."""
    from scipy.sparse.linalg import spsolve

    if not len(pivots):
        return Matrix((len(own), len(own)))
    spend(len(own) * max(len(own), len(pivots)) // 10)
    across = sparse.csc_array(matrix[pivots][:, own])
    solved = spsolve(sparse.csc_array(matrix[pivots][:, pivots]), across)
    taken = across.T @ Matrix(solved.reshape(across.shape))
    if (taken.diagonal() > _NEARLY_SINGULAR * (across.power(2).T @ (1 / matrix.diagonal()[pivots]))).any():
        raise NotConicError("is not convex")
    return Matrix((taken + taken.T) / 2)


def _least_diagonal(coupling: Matrix) -> Floats:
    """For a matrix with a zero diagonal and no empty row. Each row's sum of sizes would be enough."""
    sums = abs(coupling).sum(axis=1)
    if len(sums) == 2:
        return np.asarray(sums)
    scales = sparse.diags_array(sums**-0.5)
    unit = Matrix(scales @ coupling @ scales)
    if len(sums) > _LARGEST:
        return np.asarray(sums * min(_ACCURACY - (1 + _ACCURACY) * _least_eigenvalue(unit), 1.0))
    spend(len(sums) ** 2 // 10)
    start = _ACCURACY + 1.0
    inverse = linalg.inv(unit.toarray() + start * np.eye(len(sums)))
    sizes = inverse.diagonal()
    weights = sums / sizes
    spare = largest_diagonal(inverse / np.sqrt(np.outer(sizes, sizes)), weights / weights.max(), _ACCURACY)
    return np.asarray(sums * (start - spare / sizes))


def _least_eigenvalue(unit: Matrix) -> float:
    """It is at least -1."""
    from scipy.sparse.linalg import ArpackError, eigsh

    start = np.random.default_rng(0).normal(size=unit.shape[0])
    try:
        return float(eigsh(unit, 1, which="SA", v0=start, tol=_ACCURACY / 10, maxiter=300)[0][0])
    except ArpackError:
        return -1.0
