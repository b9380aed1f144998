"""What the batch solver works out once per instance: scaling, ordering and the patterns of its factor.

The linear system has a *node* for each variable and each equation, in elimination order. A program's own
nodes come last, and may touch all others. The rows go: a program's own, the linear ones, the cones by kind.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from harness.arrays import (
    Floats,
    Indices,
    Mask,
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
from harness.solvers.batch import patterns
from harness.solvers.batch.kinds import ASYMMETRIC, SECOND_ORDER, traits_by_row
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
#: What a multiply-add counts for in the dense corner.
_DENSE_WORK = 0.5


@dataclass
class Structure(Struct):
    """The kernel's read-only data. Every `*_start` array delimits the runs of the arrays after it."""

    linear_rows: int
    #: The cones go: the second-order ones, the exponential and power cones, the semidefinite ones.
    second_orders: int
    first_semidefinite: int
    degree: int
    #: The factor is dense from this node on.
    first_dense: int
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
    #: The outer product of each linear or second-order row with itself, as places in the factor. A cone of
    #: long rows has their sum at its head.
    outer_start: Indices
    outer_place: Indices
    outer_value: Floats
    #: Each cone's rows; how many nodes it touches; the places of their pairwise products.
    cone_start: Indices
    support_size: Indices
    clique_start: Indices
    clique_place: Indices
    #: A large cone with sparse rows has no such clique. Two `border` nodes stand for its terms of rank one,
    #: and its places are their entries by support, and then their diagonals.
    is_bordered: Mask
    border: Indices
    #: The `traits` of each cone, and the centre by row.
    state_start: Indices
    exponent: Floats
    centre: Floats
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


def _shorten_rows(E: Matrix, G: Matrix, longest: float | Floats) -> tuple[Matrix, Matrix]:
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


def analyse(
    E: Matrix,
    G: Matrix,
    cones: ConeProduct,
    most_operations: float,
    own_rows: int = 0,
    own_nodes: int = 0,
    longest_row: float | Floats = _LONG_ROW,
    whole_cones: bool = False,
) -> Analysis:
    """Prepare for programs over a problem. Raises TooCostly for a cone without `traits` too.

    With `whole_cones`, a large second-order cone may get a Gram matrix or a border.
    """
    traits, (equations, n) = traits_by_row(cones), E.shape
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
    is_bordered = patterns.sparse_and_large(G, supports, starts) & (traits.kind == SECOND_ORDER) & whole_cones
    pattern, cliques = patterns.with_borders(E, G, supports, starts, is_bordered)
    nodes, factor = patterns.symbolic_factor(pattern, cliques, own_nodes, most_operations)
    size, variables, linear = factor.shape[0], G.shape[1], own_rows + int(cones.linear_rows.sum())

    # Rows follow the order of their first node, so that a pass over them walks through memory in order.
    first_node = -row_maxima(entry_rows(supports), size - nodes[supports.indices] * 1.0, count)[starts]
    row_order = np.lexsort((first_node, traits.kind))
    G = stacked(no_entries(own_rows, variables), take_rows(G, row_order))
    heads = np.flatnonzero(starts[row_order] == row_order)
    block_start = np.concatenate([np.arange(own_rows), own_rows + heads, [G.shape[0]]])
    first_rows = row_order[heads[linear - own_rows :]]
    supports, kinds, cone_start = (
        take_rows(supports, first_rows),
        traits.kind[first_rows],
        block_start[linear:],
    )
    support_size, second_orders = np.diff(supports.indptr), int((kinds == SECOND_ORDER).sum())
    cone_work = traits.work[first_rows].sum() + _work_by_roots(
        G, cone_start[second_orders:], support_size[second_orders:]
    )
    if cone_work > most_operations:
        raise TooCostly
    keys = np.repeat(np.arange(size), np.diff(factor.indptr)) * size + factor.indices

    def places(a: Indices, b: Indices) -> Indices:
        low, high = np.minimum(nodes[a], nodes[b]), np.maximum(nodes[a], nodes[b])
        return np.where(low == high, factor.nnz + low, np.searchsorted(keys, low * size + high))

    sign, equation_of = np.ones(size), variables + entry_rows(E)
    border = variables + np.arange(E.shape[0], pattern.shape[0]).reshape(-1, 2)
    sign[nodes[variables:]], sign[nodes[border[:, 0]]] = -1.0, 1.0
    outer_start, outer_a, outer_b, outer_value = patterns.outer_products(
        G, cone_start[: second_orders + 1], support_size * whole_cones
    )
    cone_of = np.maximum(np.searchsorted(cone_start, entry_rows(G), side="right") - 1, 0)
    support_keys = entry_rows(supports) * size + supports.indices
    row_support = np.searchsorted(support_keys, cone_of * size + G.indices) - supports.indptr[cone_of]
    own_border = border[
        np.cumsum(is_bordered & (starts == np.arange(count)))[first_rows[is_bordered[first_rows]]] - 1
    ]
    clique_start, clique_a, clique_b = patterns.cone_entries(supports, is_bordered[first_rows], own_border)
    tile = _TILE_ROWS if count < MANY_ROWS else _LONG_TILE_ROWS
    tile_start = np.unique(
        block_start[np.searchsorted(block_start, [*range(0, G.shape[0], tile), G.shape[0]])]
    )
    arrays: tuple[Any, ...] = (
        tile_start, np.searchsorted(cone_start, tile_start),
        G.indptr, nodes[G.indices], G.data, row_support,
        nodes[equation_of], nodes[E.indices], E.data, places(equation_of, E.indices),
        sign,
        outer_start, places(outer_a, outer_b), outer_value,
        cone_start, support_size,
        clique_start, places(clique_a, clique_b), is_bordered[first_rows], nodes[border.ravel()],
        np.append(0, np.cumsum(traits.state[first_rows])), traits.exponent[first_rows],
        np.append(np.ones(own_rows), traits.centre[row_order]),
        factor.indptr, factor.indices,
        *patterns.updates(factor),
    )  # fmt: skip
    first_semidefinite, degree = (
        int((kinds <= ASYMMETRIC).sum()),
        linear + int(traits.degree[first_rows].sum()),
    )
    squares, first_dense = np.diff(factor.indptr).astype(float) ** 2, patterns.first_dense(factor)
    factor_work = (squares[:first_dense].sum() + _DENSE_WORK * squares[first_dense:].sum()) / 2
    entries = factor.nnz + G.nnz + E.nnz + (len(outer_a) + len(clique_a)) / 2
    return Analysis(
        Structure(linear, second_orders, first_semidefinite, degree, first_dense, *arrays),
        row_order,
        row_scales[equations + row_order],
        nodes[:n],
        column_scales,
        nodes[variables : variables + equations],
        row_scales[:equations],
        factor_work + _ENTRY_WORK * entries + _ROW_WORK * G.shape[0] + cone_work,
    )


def _work_by_roots(G: Matrix, cone_start: Indices, support_size: Indices) -> float:
    """What it takes to add these cones to the matrix, if their columns fit in memory."""
    dimensions = np.diff(cone_start).astype(float)
    columns = dimensions * support_size
    if columns.max(initial=0.0) > patterns.MOST_ENTRIES:
        raise TooCostly
    return float(columns @ support_size / 4 + dimensions @ np.diff(G.indptr[cone_start]) / 2)
