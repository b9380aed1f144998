"""What a sparse symmetric factorization would cost, estimated without doing it."""

import math
from typing import Any, NamedTuple

import numpy as np

from harness.arrays import Matrix, entry_rows

#: After so many passes, what is left has small degrees but no end in sight, as a grid has.
_MOST_PASSES = 60
#: What is left counts as dense once it has this share of all possible entries ...
_DENSE = 0.3
#: ... or so many times the entries of the matrix itself, which shows that the fill has taken off.
_MOST_GROWTH = 5


class Cost(NamedTuple):
    """The non-zeros of the factor, and the sum of the squares of its columns' lengths."""

    entries: float
    operations: float


def factorization_cost(pattern: Any, most_operations: float, negligible: float = 0.0) -> Cost:
    """The cost under an order by minimum degree. It is infinite once it is certain to pass `most_operations`.

    Each pass eliminates many nodes of small degree that are not neighbours, so the time is about linear.
    A cost that is under `negligible` may be overstated up to that.
    """
    graph = _without_diagonal((pattern != 0) + (pattern != 0).T)
    entries = operations = 0.0
    random, most_entries = np.random.default_rng(0), _MOST_GROWTH * graph.nnz

    def is_dense() -> bool:
        return bool(graph.nnz >= min(_DENSE * graph.shape[0] ** 2, most_entries))

    for _ in range(_MOST_PASSES):
        size, degrees = graph.shape[0], np.diff(graph.indptr).astype(float)
        if is_dense() or size**3 / 3 <= max(operations / 10, negligible - operations):
            break
        if operations + size * degrees.min() ** 2 > most_operations:
            return Cost(math.inf, math.inf)
        # A node goes if its degree is near the least, and smaller than each of its neighbours'.
        keys = degrees + random.random(size)
        least_neighbour = np.full(size, np.inf)
        np.minimum.at(least_neighbour, entry_rows(graph), keys[graph.indices])
        goes = (keys < least_neighbour) & (degrees <= 1.5 * np.quantile(degrees, 0.1) + 2)
        entries += degrees[goes].sum()
        operations += degrees[goes] @ degrees[goes]
        if operations > most_operations:
            return Cost(math.inf, math.inf)
        rest = graph[np.flatnonzero(~goes)]
        links = rest[:, np.flatnonzero(goes)]
        graph = _without_diagonal(rest[:, np.flatnonzero(~goes)] + links @ links.T)
    size = graph.shape[0]
    length = size if is_dense() else min(size, 4 * graph.nnz / size)
    cost = Cost(entries + size * length / 2, operations + size * length**2 / 3)
    return cost if cost.operations <= most_operations else Cost(math.inf, math.inf)


def is_cheap_to_factor(pattern: Any, most_operations: float) -> bool:
    """A small matrix is, whatever its pattern."""
    is_small = pattern.shape[0] ** 3 / 3 <= most_operations
    return bool(
        is_small or factorization_cost(pattern, most_operations, most_operations).operations < math.inf
    )


def _without_diagonal(matrix: Any) -> Matrix:
    """The pattern alone, in the smallest types. The fill makes these the largest arrays of a set-up."""
    rows = Matrix(matrix)
    kind = np.int32 if rows.nnz < 2**31 else np.int64
    off_diagonal = (entry_rows(rows) != rows.indices) & (rows.data != 0)
    graph = Matrix((off_diagonal, rows.indices.astype(kind), rows.indptr.astype(kind)), shape=rows.shape)
    graph.eliminate_zeros()
    return graph
