"""Where the Newton system and its factor have entries."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from harness.arrays import (
    Floats,
    Indices,
    Mask,
    Matrix,
    canonical,
    entry_rows,
    group_sums,
    stacked,
    take_rows,
)
from harness.fill import is_cheap_to_factor
from harness.solvers.conic import TooCostly

#: Each entry of the factor takes 64 bytes in the kernel, and about as much in the analysis.
MOST_ENTRIES = 5e6
#: A smaller dense corner of the factor is as quick by columns.
_LEAST_DENSE = 40
#: Up to here, one factorization tells the cost sooner than an estimate does.
_FEW_OPERATIONS = 3e9
#: A cone with no more variables than this gains nothing from a Gram matrix.
_FEW_VARIABLES = 10
#: A cone gets a border if it has more variables than this, and so many times fewer products than a clique.
_LARGE_CLIQUE, _SPARSE = 60, 8
#: The orders of the last few patterns are kept, if they have fewer entries than this.
_MOST_REMEMBERED = 100_000


def products(matrix: Matrix) -> tuple[Indices, Indices, Indices]:
    """The pairs (a, b) with b <= a of entries within each row, and where each row's pairs start."""
    lengths = np.diff(matrix.indptr).astype(np.int64)
    first_in_row = np.repeat(matrix.indptr[:-1], lengths)
    partners = np.arange(matrix.nnz) - first_in_row + 1
    a = np.repeat(np.arange(matrix.nnz), partners)
    b = first_in_row[a] + np.arange(len(a)) - np.repeat(np.cumsum(partners) - partners, partners)
    return a, b, np.concatenate([[0], np.cumsum(lengths * (lengths + 1) // 2)])


def outer_products(
    G: Matrix, cone_start: Indices, support_size: Indices
) -> tuple[Indices, Indices, Indices, Floats]:
    """By row up to the last of these cones: where its products start, their two columns, and their values.

    A cone that is dense for its `support_size` has its Gram matrix at its head instead.
    """
    lengths = np.diff(G.indptr).astype(float)
    pairs = np.diff(np.append(0, np.cumsum(lengths**2))[cone_start])
    sizes = support_size[: len(pairs)].astype(float)
    is_apart, parts = np.arange(G.shape[0]) < cone_start[-1], []
    for cone in np.flatnonzero((pairs > 2 * sizes**2) & (sizes > _FEW_VARIABLES)).tolist():
        first, stop = cone_start[cone : cone + 2]
        is_apart[first:stop], rows = False, G[first:stop]
        support = np.unique(rows.indices)
        dense, (i, j) = rows[:, support].toarray(), np.tril_indices(len(support))
        parts.append((np.full(len(i), first), support[i], support[j], (dense.T @ dense)[i, j]))
    apart = take_rows(G, numbers := np.flatnonzero(is_apart))
    a, b, starts = products(apart)
    parts.append(
        (numbers.repeat(np.diff(starts)), apart.indices[a], apart.indices[b], apart.data[a] * apart.data[b])
    )
    starts, left, right, values = _by_owner(parts, G.shape[0])
    return starts, left, right, values


def sparse_and_large(G: Matrix, supports: Matrix, starts: Indices) -> Mask:
    """The rows of the blocks whose clique would be large, and far larger than their rows' own."""
    sizes = np.diff(supports.indptr).astype(float)[starts]
    pairs = group_sums(starts, np.diff(G.indptr).astype(float) ** 2, len(starts))[starts]
    return np.asarray((sizes > _LARGE_CLIQUE) & (_SPARSE * pairs < sizes**2))


def with_borders(
    E: Matrix, G: Matrix, supports: Matrix, starts: Indices, is_bordered: Mask
) -> tuple[Matrix, Matrix]:
    """The equations and then each border's two nodes, and the cliques. A bordered cone's rows count apart."""
    heads = np.unique(starts[is_bordered])
    if not len(heads):
        return E, supports
    cliques = stacked(
        take_rows(supports, np.flatnonzero(~is_bordered)), take_rows(G, np.flatnonzero(is_bordered))
    )
    return stacked(E, take_rows(supports, heads.repeat(2))), canonical(cliques)


def cone_entries(supports: Matrix, is_bordered: Mask, borders: Indices) -> tuple[Indices, Indices, Indices]:
    """Where each cone's entries of the matrix start, and their rows and columns."""
    whole = take_rows(supports, numbers := np.flatnonzero(~is_bordered))
    a, b, starts = products(whole)
    parts = [(numbers.repeat(np.diff(starts)), whole.indices[a], whole.indices[b])]
    for cone, pair in zip(np.flatnonzero(is_bordered).tolist(), borders, strict=True):
        rows = np.append(supports.indices[supports.indptr[cone] : supports.indptr[cone + 1]].repeat(2), pair)
        parts.append((np.full(len(rows), cone), rows, np.tile(pair, len(rows) // 2)))
    starts, rows, columns = _by_owner(parts, supports.shape[0])
    return starts, rows, columns


def _by_owner(parts: Sequence[Sequence[Any]], count: int) -> list[Any]:
    """From parts that have their entries' owners and data: each owner's start, and the sorted data."""
    owners, *data = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(owners, kind="stable")
    return [np.searchsorted(owners[order], np.arange(count + 1)), *(own[order] for own in data)]


def symbolic_factor(
    E: Matrix, supports: Matrix, own_nodes: int, most_operations: float
) -> tuple[Indices, sparse.csc_array]:
    """QDLDL's minimum-degree order, as each node's position, and its factor's pattern with the own nodes."""
    most_operations = min(most_operations, MOST_ENTRIES**1.5)
    cliques = np.diff(supports.indptr).astype(float)
    if cliques @ cliques / 2 > MOST_ENTRIES or cliques.max(initial=0.0) ** 3 / 3 > most_operations:
        raise TooCostly
    a, b, _ = products(supports)
    variables, size = E.shape[1], sum(E.shape)
    rows = np.concatenate([supports.indices[b], E.indices, np.arange(size)])
    columns = np.concatenate([supports.indices[a], variables + entry_rows(E), np.arange(size)])
    upper = sparse.csc_matrix((np.ones(len(rows)), (rows, columns)), shape=(size, size))
    if not is_cheap_to_factor(upper, max(most_operations, _FEW_OPERATIONS)):
        raise TooCostly
    order, lower = (_remembered_order if upper.nnz < _MOST_REMEMBERED else _order)(
        *(own.astype(np.int64).tobytes() for own in (upper.indptr, upper.indices))
    )
    border = sparse.csc_array(np.tril(np.ones((own_nodes, size + own_nodes)), size - 1))
    inner = sparse.csc_array((np.ones(lower.nnz), lower.indices, lower.indptr), shape=(size, size))
    factor = sparse.vstack(
        [sparse.hstack([inner, sparse.csc_array((size, own_nodes))]), border], format="csc"
    )
    factor.sort_indices()
    return np.argsort(order), factor


def _order(indptr: bytes, indices: bytes) -> tuple[Indices, sparse.csc_matrix]:
    """For the pattern of an upper triangle. Any values will do that make the diagonal dominant."""
    import qdldl

    starts, rows = (np.frombuffer(own, dtype=np.int64) for own in (indptr, indices))
    is_diagonal = rows == np.arange(len(starts) - 1).repeat(np.diff(starts))
    upper = sparse.csc_matrix((np.where(is_diagonal, 1.0 * len(rows), 1.0), rows, starts))
    lower, _, order = qdldl.Solver(upper, upper=True).factors()
    return order, lower


#: A model that is solved again with other data has the same patterns.
_remembered_order = lru_cache(maxsize=8)(_order)


def first_dense(factor: sparse.csc_array) -> int:
    size = factor.shape[0]
    first = int(np.flatnonzero(np.diff(factor.indptr) < np.arange(size)[::-1]).max(initial=-1)) + 1
    return first if size - first >= _LEAST_DENSE else size


def updates(factor: sparse.csc_array) -> tuple[Indices, Indices, Indices, Indices]:
    """The factor by row. Columns k and k + 1 share a pattern when k's is k + 1 followed by that of k + 1."""
    size, counts = factor.shape[0], np.diff(factor.indptr)
    columns = np.repeat(np.arange(size), counts)
    places = np.argsort(factor.indices, kind="stable")
    chained = (np.append(factor.indices, 0)[factor.indptr[:-2]] == np.arange(1, size)) & (
        counts[:-1] == counts[1:] + 1
    )
    ends = np.append(np.flatnonzero(~chained | (np.arange(1, size) == first_dense(factor))), size - 1)
    run_end = ends[np.searchsorted(ends, np.arange(size))] + 1
    widths = np.minimum(run_end[columns], factor.indices) - columns
    starts = np.concatenate([[0], np.cumsum(np.bincount(factor.indices, minlength=size))])
    return starts, places, columns[places], widths[places]
