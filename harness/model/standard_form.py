"""The paper's standard form, as a view of a problem: free x, and a slack s = Gx + h for each row of G."""

import numpy as np

from harness.arrays import Floats, Mask, Matrix, entry_rows
from harness.model.problem import Problem, per_problem

#: The rounding in a ratio of two numbers that were whole before their row was rescaled.
_RESCALED = 1e-15


def standard_size(problem: Problem) -> dict[str, int]:
    """The columns of the paper's instance table. `cones` counts the non-linear ones."""
    slacks = len(problem.h)
    return {
        "variables": problem.n + slacks,
        "integers": int(problem.integer.sum()),
        "constraints": len(problem.e) + slacks,
        "cones": sum(not cone.linear for cone in problem.cones),
        "nonzeros": int(problem.E.nnz + problem.G.nnz) + slacks,
    }


@per_problem
def implied_integers(problem: Problem) -> tuple[Mask, Mask]:
    """Which variables, the declared integers included, and which slacks are whole in every solution.

    y is integer if some equation reads a'x + y = b or a'x - y = b with whole a and b and integer x. A slack
    occurs in its own equation only, so it implies nothing further.
    """
    integer = problem.integer.copy()
    equations = problem.E[np.flatnonzero(_whole_rows(problem.E, problem.e))]
    by_column = equations.tocsc()
    # For each equation, the size and the sum of the indices of its terms not yet known to be integer.
    # Whole coefficients have size 1 only if one term is left, and then the sum is that term's index.
    rows, pending = entry_rows(equations), ~integer[equations.indices]
    size, index_sum = np.zeros((2, equations.shape[0]), dtype=np.int64)
    np.add.at(size, rows[pending], np.minimum(abs(equations.data[pending]), 2).astype(np.int64))
    np.add.at(index_sum, rows[pending], equations.indices[pending])
    ready = np.flatnonzero(size == 1)
    while len(ready):
        found = np.unique(index_sum[ready])
        integer[found] = True
        terms = by_column[:, found].tocoo()
        np.subtract.at(size, terms.row, np.minimum(abs(terms.data), 2).astype(np.int64))
        np.subtract.at(index_sum, terms.row, found[terms.col])
        ready = terms.row[size[terms.row] == 1]

    slack = _whole_rows(problem.G, problem.h)
    slack[entry_rows(problem.G)[~integer[problem.G.indices]]] = False
    return integer, slack


@per_problem
def slack_steps(problem: Problem) -> Floats:
    """What each slack is a whole multiple of, or 0. Unlike `implied_integers`, this ignores row factors."""
    G, (integer, whole) = problem.G, implied_integers(problem)
    rows, least = entry_rows(G), np.full(len(problem.h), np.inf)
    np.minimum.at(least, rows, abs(G.data))

    def is_whole(ratios: Floats) -> Mask:
        return (abs(ratios - np.rint(ratios)) <= _RESCALED * abs(ratios)) & (abs(ratios) < 1 / _RESCALED**0.5)

    multiple = problem.cones.linear_rows & np.isfinite(least) & is_whole(problem.h / least)
    multiple[rows[~(is_whole(G.data / least[rows]) & integer[G.indices])]] = False
    return np.where(multiple, least, 1.0 * whole)


def _whole_rows(matrix: Matrix, constants: Floats) -> Mask:
    whole = constants == np.rint(constants)
    whole[entry_rows(matrix)[matrix.data != np.rint(matrix.data)]] = False
    return whole
