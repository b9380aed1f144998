"""The Newton system [A'DA + p I, E'; E, -d I], written into the factor's pattern."""

from harness.arrays import Indices
from harness.compiled import compiled, row
from harness.compiled.lanes import LaneArray, Lanes, maximum, spread, sqrt
from harness.solvers.batch.cone_steps import root_row
from harness.solvers.batch.dense import four_inners
from harness.solvers.batch.kinds import SPECTRUM
from harness.solvers.batch.program import Block, Program, Tile, clear

#: So many vectors stay in a processor's second cache.
_CACHED_VECTORS = 6000


@compiled
def _add_outer_products(p: Program, i: int, weight: Lanes) -> None:
    shape = p.shape
    for k in range(shape.outer_start[i], shape.outer_start[i + 1]):
        p.factor[shape.outer_place[k]] += weight * shape.outer_value[k]


@compiled
def _over_terms(p: Program, array: LaneArray, first: int, stride: int) -> Lanes:
    total = array[first]
    for term in range(1, p.TERMS):
        total += array[first + term * stride]
    return total


@compiled
def _add_second_order(p: Program, cone: int) -> None:
    """There D is a multiple of I plus two rank-one terms, along G'(1, n) and G'(1, -n)."""
    shape, spectra, scratch = p.shape, p.states, p.node_scratch
    first, stop = shape.cone_start[cone], shape.cone_start[cone + 1]
    at, support = p.TERMS * SPECTRUM * cone + 3, shape.support_size[cone]
    multiple = _over_terms(p, spectra, at + 2, SPECTRUM)
    for i in range(first, stop):
        _add_outer_products(p, i, multiple)
    for term in range(p.TERMS):
        clear(scratch[: 2 * support])
        for i in range(first, stop):
            along = spread(1.0) if i == first else p.weight[p.TERMS * i + term]
            against = along if i == first else 0.0 - along
            for k in range(shape.row_start[i], shape.row_start[i + 1]):
                scratch[2 * shape.row_support[k]] += along * shape.row_value[k]
                scratch[2 * shape.row_support[k] + 1] += against * shape.row_value[k]
        on_plus, on_minus = 0.5 * (spectra[at] - spectra[at + 2]), 0.5 * (spectra[at + 1] - spectra[at + 2])
        place = shape.clique_start[cone]
        if shape.is_bordered[cone]:
            _add_border(
                p,
                shape.clique_place[place:],
                support,
                sqrt(maximum(0.0 - on_plus, 0.0)),
                sqrt(maximum(on_minus, 0.0)),
            )
            return
        for a in range(support):
            plus, minus = on_plus * scratch[2 * a], on_minus * scratch[2 * a + 1]
            for b in range(a + 1):
                p.factor[shape.clique_place[place]] += plus * scratch[2 * b] + minus * scratch[2 * b + 1]
                place += 1
        at += SPECTRUM


@compiled
def _add_border(p: Program, places: Indices, support: int, on_plus: Lanes, on_minus: Lanes) -> None:
    """Eliminating a node with the pivot 1 subtracts its column's square, and one with -1 adds it."""
    for a in range(support):
        p.factor[places[2 * a]] = on_plus * p.node_scratch[2 * a]
        p.factor[places[2 * a + 1]] = on_minus * p.node_scratch[2 * a + 1]
    p.factor[places[2 * support]], p.factor[places[2 * support + 1]] = spread(1.0), spread(-1.0)


@compiled
def _add_by_roots(p: Program, block: Block) -> None:
    """With D = F F', the entries are the inner products of the columns of F'G."""
    shape, columns, dim = p.shape, p.columns, block.tail + 1
    support, first = shape.support_size[block.cone], shape.cone_start[block.cone]
    clear(columns[: support * dim])
    root = row(columns, support, dim)
    for i in range(first, first + dim):
        if shape.row_start[i] < shape.row_start[i + 1]:
            root_row(p, block, i - first, root)
        for k in range(shape.row_start[i], shape.row_start[i + 1]):
            column, value = row(columns, shape.row_support[k], dim), shape.row_value[k]
            for j in range(dim):
                column[j] += root[j] * value
    places = shape.clique_place[shape.clique_start[block.cone] :]
    panel = 2 * max(_CACHED_VECTORS // dim >> 1, 1)
    for number in range((support + panel - 1) // panel):
        first = number * panel
        for a in range(first, support, 2):
            for b in range(first, min(first + panel, a + 1), 2):
                _add_products(p, places, a, b, dim, a + 1 < support)


@compiled
def _add_products(p: Program, places: Indices, a: int, b: int, dim: int, has_next: bool) -> None:
    """Those of the columns a and a + 1 with the columns b and b + 1."""
    left, right = p.columns[a * dim :], p.columns[b * dim :]
    products = four_inners(left[:dim], left[dim:], right, right[dim:])
    upper, lower = places[a * (a + 1) >> 1 :], places[(a + 1) * (a + 2) >> 1 :]
    p.factor[upper[b]] += products[0]
    if b < a:
        p.factor[upper[b + 1]] += products[1]
    if has_next:
        p.factor[lower[b]] += products[2]
        p.factor[lower[b + 1]] += products[3]


@compiled
def start_matrix(p: Program) -> None:
    """Set the matrix to the part that no row contributes to."""
    shape, diagonal = p.shape, len(p.shape.column_node)
    clear(p.factor[:diagonal])
    for j in range(len(shape.sign)):
        p.factor[diagonal + j] = (
            spread(p.VARIABLE_DAMPING) if shape.sign[j] > 0 else 0.0 - p.equation_damping()
        )
    for k in range(len(shape.equation_value)):
        p.factor[shape.equation_place[k]] = spread(shape.equation_value[k])


@compiled
def add_rows(p: Program, tile: Tile) -> None:
    """Add the share of A'DA that the structure's rows in this tile have."""
    for i in range(tile.first, tile.linear_stop):
        _add_outer_products(p, i, _over_terms(p, p.weight, p.TERMS * i, 1))
    for cone in range(tile.first_cone, tile.stop_cone):
        if cone < p.shape.second_orders:
            _add_second_order(p, cone)
        else:
            for number in range(p.TERMS * cone, p.TERMS * (cone + 1)):
                _add_by_roots(p, p.block(number))
