"""Cliques: literals of binaries of which at most one is true, where the rows do not propagate that."""

import numpy as np

from harness.arrays import Floats, Matrix, canonical, split_rows
from harness.domain.probing import probing
from harness.model.problem import Problem

#: The cliques have about so many members in all, for each of the problem's non-zeros.
_MEMBERS_A_NONZERO = 0.5


def clique_rows(problem: Problem) -> tuple[Matrix, Floats]:
    """Rows `A x >= b` that every solution keeps.

    If probing a shows that b is false, then b rules out a too. Propagation from b often does not show that,
    since its way leads through continuous variables. Each such pair grows into a maximal clique.
    """
    probed = probing(problem)
    excluded = probed.excluded()
    either = Matrix(excluded + excluded.T)
    rivals = [set(index.tolist()) for index, _ in split_rows(either)]
    cliques = [[int(literal)] for literal in np.flatnonzero(probed.impossible)]
    sides, room = [0.0] * len(cliques), _MEMBERS_A_NONZERO * problem.rows.nnz
    for first, (index, _) in enumerate(
        split_rows(canonical(Matrix(either - 2 * excluded.multiply(excluded.T))))
    ):
        uncovered = {other for other in index.tolist() if other > first}
        while uncovered and room > 0:
            clique, candidates = [first], rivals[first]
            while candidates:
                clique.append(min(candidates & uncovered or candidates))
                candidates = candidates & rivals[clique[-1]]
            uncovered, room = uncovered - set(clique), room - len(clique)
            cliques.append(clique)
            sides.append(-1.0)
    rows = np.repeat(np.arange(len(cliques)), [len(clique) for clique in cliques])
    columns, values = np.divmod(np.array([own for clique in cliques for own in clique], dtype=np.int64), 2)
    matrix = Matrix((1.0 - 2 * values, (rows, columns)), shape=(len(cliques), problem.n))
    return canonical(matrix), np.array(sides) + np.bincount(rows, 1 - values, len(cliques))
