"""What the batch solver works out once per instance: scaling, ordering and the patterns of its factor.

The linear system has a *node* for each variable and each equation, in elimination order. A program's own
nodes come last, and may touch all others. The rows go: a program's own, the linear ones, the cones.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from harness.arrays import (
    Floats,
    Indices,
    Matrix,
    entry_rows,
    from_rows,
    no_entries,
    row_maxima,
    scaled_matrix,
    stacked,
    take_rows,
)
from harness.compiled import Struct
from harness.cones import ConeProduct
from harness.fill import is_cheap_to_factor
from harness.solvers.conic import TooCostly

#: A longer row would fill the factor, so an extra variable and equation stand in for it.
_LONG_ROW = 10
#: Equilibration gains little after its first few passes.
_SCALING_PASSES = 4
#: Passes over the rows go tile by tile, so that a tile's vectors stay in cache from one pass to the next.
_TILE_ROWS = 32
#: From this many rows on, the vectors come from memory, and a longer tile lets the processor fetch ahead.
MANY_ROWS, _LONG_TILE_ROWS = 4000, 512
#: The other work of an iteration, in multiply-adds: for each row, and for each entry of a matrix.
_ROW_WORK, _ENTRY_WORK = 150, 8
#: Each entry of the factor takes 64 bytes in the kernel, and about as much in the analysis.
_MOST_ENTRIES = 5e6
#: Up to here, one factorization tells the cost sooner than an estimate does.
_FEW_OPERATIONS = 3e9


@dataclass
class Structure(Struct):
    """The kernel's read-only data. Every `*_start` array delimits the runs of the arrays after it."""

    linear_rows: int
    #: Where each tile starts, as a row and as a cone.
    tile_start: Indices
    tile_cone: Indices
    #: G, by row. For a cone's entry, `row_support` is its node's position among those of the cone.
    row_start: Indices
    row_node: Indices
    row_value: Floats
    row_support: Indices
    #: E, by entry, with the entry's place in the factor.
    equation_node: Indices
    variable_node: Indices
    equation_value: Floats
    equation_place: Indices
    #: +1 for a variable, -1 for an equation: the sign of its pivot.
    sign: Floats
    #: The outer product of each row with itself, as places in the factor.
    outer_start: Indices
    outer_place: Indices
    outer_value: Floats
    #: Each cone's rows; how many nodes it touches; the places of their pairwise products.
    cone_start: Indices
    support_size: Indices
    clique_start: Indices
    clique_place: Indices
    #: The factor below its diagonal, by column. The diagonal is stored after it.
    column_start: Indices
    column_node: Indices
    #: The same by row: each entry's place and column, and how many columns from it on share a pattern.
    update_start: Indices
    update_place: Indices
    update_column: Indices
    update_width: Indices


@dataclass(frozen=True)
class Analysis:
    """The structure, with the maps between the problem's rows and variables and the kernel's."""

    structure: Structure
    #: For each row after the program's own, its row of G, and the factor by which that is scaled.
    row_order: Indices
    row_scales: Floats
    variable_nodes: Indices
    variable_scales: Floats
    equation_nodes: Indices
    equation_scales: Floats
    #: The work of one iteration, in multiply-adds of the factorization.
    operations: float


def _equilibrate(rows: Matrix, blocks: Indices) -> tuple[Floats, Floats]:
    """Ruiz scaling, ending with the rows. A block's rows share a factor, which keeps them in their cone."""
    row_of, count = entry_rows(rows), rows.shape[0]
    row_scales, column_scales = np.ones(count), np.ones(rows.shape[1])
    for last in [False] * _SCALING_PASSES + [True]:
        sizes = abs(rows.data) * row_scales[row_of] * column_scales[rows.indices]
        by_row = row_maxima(blocks[row_of], sizes, count)[blocks]
        row_scales /= np.where(by_row > 0, by_row, 1.0) ** (1.0 if last else 0.5)
        if not last:
            by_column = row_maxima(rows.indices, sizes, rows.shape[1])
            column_scales /= np.sqrt(np.where(by_column > 0, by_column, 1.0))
    return row_scales, column_scales


def _shorten_rows(E: Matrix, G: Matrix, longest: float) -> tuple[Matrix, Matrix]:
    long, n = np.flatnonzero(np.diff(G.indptr) > longest), G.shape[1]
    stand_ins = from_rows(
        np.ones(len(long)), n + np.arange(len(long)), np.arange(len(long) + 1), (len(long), n + len(long))
    )
    order = np.arange(G.shape[0])
    order[long] = G.shape[0] + np.arange(len(long))
    return with_stand_ins(E, take_rows(G, long)), take_rows(stacked(G, stand_ins), order)


def with_stand_ins(E: Matrix, rows: Matrix) -> Matrix:
    """The equations, and one for each row that makes a new variable equal to it."""
    (count, n), ends = rows.shape, rows.indptr[1:]
    entries = np.insert(rows.data, ends, -1.0), np.insert(rows.indices, ends, n + np.arange(count))
    return stacked(E, from_rows(*entries, rows.indptr + np.arange(count + 1), (count, n + count)))


def _products(matrix: Matrix) -> tuple[Indices, Indices, Indices]:
    """The pairs (a, b) with b <= a of entries within each row, and where each row's pairs start."""
    lengths = np.diff(matrix.indptr).astype(np.int64)
    first_in_row = np.repeat(matrix.indptr[:-1], lengths)
    partners = np.arange(matrix.nnz) - first_in_row + 1
    a = np.repeat(np.arange(matrix.nnz), partners)
    b = first_in_row[a] + np.arange(len(a)) - np.repeat(np.cumsum(partners) - partners, partners)
    return a, b, np.concatenate([[0], np.cumsum(lengths * (lengths + 1) // 2)])


def _symbolic_factor(
    E: Matrix, supports: Matrix, own_nodes: int, most_operations: float
) -> tuple[Indices, sparse.csc_array]:
    """QDLDL's minimum-degree order, as each node's position, and its factor's pattern with the own nodes."""
    import qdldl

    most_operations = min(most_operations, _MOST_ENTRIES**1.5)
    cliques = np.diff(supports.indptr).astype(float)
    if cliques @ cliques / 2 > _MOST_ENTRIES or cliques.max(initial=0.0) ** 3 / 3 > most_operations:
        raise TooCostly
    a, b, _ = _products(supports)
    variables, size = E.shape[1], sum(E.shape)
    rows = np.concatenate([supports.indices[b], E.indices, np.arange(size)])
    columns = np.concatenate([supports.indices[a], variables + entry_rows(E), np.arange(size)])
    # Any values will do that make the diagonal dominant.
    upper = sparse.csc_matrix(
        (np.where(rows == columns, 1.0 * len(rows), 1.0), (rows, columns)), shape=(size, size)
    )
    if not is_cheap_to_factor(upper, max(most_operations, _FEW_OPERATIONS)):
        raise TooCostly
    lower, _, order = qdldl.Solver(upper, upper=True).factors()
    border = sparse.csc_array(np.tril(np.ones((own_nodes, size + own_nodes)), size - 1))
    inner = sparse.csc_array((np.ones(lower.nnz), lower.indices, lower.indptr), shape=(size, size))
    factor = sparse.vstack(
        [sparse.hstack([inner, sparse.csc_array((size, own_nodes))]), border], format="csc"
    )
    factor.sort_indices()
    return np.argsort(order), factor


def _updates(factor: sparse.csc_array) -> tuple[Indices, Indices, Indices, Indices]:
    """The factor by row. Columns k and k + 1 share a pattern when k's is k + 1 followed by that of k + 1."""
    size, counts = factor.shape[0], np.diff(factor.indptr)
    columns = np.repeat(np.arange(size), counts)
    places = np.argsort(factor.indices, kind="stable")
    chained = (np.append(factor.indices, 0)[factor.indptr[:-2]] == np.arange(1, size)) & (
        counts[:-1] == counts[1:] + 1
    )
    ends = np.append(np.flatnonzero(~chained), size - 1)
    run_end = ends[np.searchsorted(ends, np.arange(size))] + 1
    widths = np.minimum(run_end[columns], factor.indices) - columns
    starts = np.concatenate([[0], np.cumsum(np.bincount(factor.indices, minlength=size))])
    return starts, places, columns[places], widths[places]


def analyse(
    E: Matrix,
    G: Matrix,
    cones: ConeProduct,
    most_operations: float,
    own_rows: int = 0,
    own_nodes: int = 0,
    longest_row: float = _LONG_ROW,
) -> Analysis:
    """Prepare for programs over a problem with linear and second-order cones."""
    equations, n = E.shape
    blocks = np.concatenate([np.arange(equations), equations + cones.block_start])
    rows = stacked(E, G)
    row_scales, column_scales = _equilibrate(rows, blocks)
    E, G = _shorten_rows(
        scaled_matrix(E, row_scales[:equations], column_scales),
        scaled_matrix(G, row_scales[equations:], column_scales),
        longest_row,
    )
    count, starts = G.shape[0], cones.block_start
    supports = Matrix((np.ones(G.nnz), (starts[entry_rows(G)], G.indices)), shape=G.shape)
    nodes, factor = _symbolic_factor(E, supports, own_nodes, most_operations)
    size, variables, linear = factor.shape[0], G.shape[1], own_rows + int(cones.linear_rows.sum())

    # Rows follow the order of their first node, so that a pass over them walks through memory in order.
    first_node = -row_maxima(entry_rows(supports), size - nodes[supports.indices] * 1.0, count)[starts]
    row_order = np.lexsort((first_node, ~cones.linear_rows))
    G = stacked(no_entries(own_rows, variables), take_rows(G, row_order))
    heads = np.flatnonzero(starts[row_order] == row_order)
    block_start = np.concatenate([np.arange(own_rows), own_rows + heads, [G.shape[0]]])
    supports = take_rows(supports, row_order[heads[linear - own_rows :]])
    keys = np.repeat(np.arange(size), np.diff(factor.indptr)) * size + factor.indices

    def places(a: Indices, b: Indices) -> Indices:
        low, high = np.minimum(nodes[a], nodes[b]), np.maximum(nodes[a], nodes[b])
        return np.where(low == high, factor.nnz + low, np.searchsorted(keys, low * size + high))

    sign, equation_of = np.ones(size), variables + entry_rows(E)
    sign[nodes[variables:]] = -1.0
    outer_a, outer_b, outer_start = _products(G)
    cone_of = np.maximum(np.searchsorted(block_start[linear:], entry_rows(G), side="right") - 1, 0)
    support_keys = entry_rows(supports) * size + supports.indices
    row_support = np.searchsorted(support_keys, cone_of * size + G.indices) - supports.indptr[cone_of]
    clique_a, clique_b, clique_start = _products(supports)
    tile = _TILE_ROWS if count < MANY_ROWS else _LONG_TILE_ROWS
    tile_start = np.unique(
        block_start[np.searchsorted(block_start, [*range(0, G.shape[0], tile), G.shape[0]])]
    )
    arrays: tuple[Any, ...] = (
        tile_start, np.searchsorted(block_start[linear:], tile_start),
        G.indptr, nodes[G.indices], G.data, row_support,
        nodes[equation_of], nodes[E.indices], E.data, places(equation_of, E.indices),
        sign,
        outer_start, places(G.indices[outer_a], G.indices[outer_b]), G.data[outer_a] * G.data[outer_b],
        block_start[linear:], np.diff(supports.indptr),
        clique_start, places(supports.indices[clique_a], supports.indices[clique_b]),
        factor.indptr, factor.indices,
        *_updates(factor),
    )  # fmt: skip
    lengths = np.diff(factor.indptr).astype(float)
    entries = factor.nnz + G.nnz + E.nnz + (len(outer_a) + len(clique_a)) / 2
    return Analysis(
        Structure(linear, *arrays),
        row_order,
        row_scales[equations + row_order],
        nodes[:n],
        column_scales,
        nodes[variables : variables + equations],
        row_scales[:equations],
        lengths @ lengths / 2 + _ENTRY_WORK * entries + _ROW_WORK * G.shape[0],
    )
