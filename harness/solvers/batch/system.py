"""The Newton system [A'DA + p I, E'; E, -d I], written into the factor's pattern."""

from harness.compiled import compiled
from harness.compiled.lanes import LaneArray, Lanes, spread
from harness.solvers.batch.program import SPECTRUM, Program, Tile, clear


@compiled
def _add_outer_products(p: Program, row: int, weight: Lanes) -> None:
    shape = p.shape
    for k in range(shape.outer_start[row], shape.outer_start[row + 1]):
        p.factor[shape.outer_place[k]] += weight * shape.outer_value[k]


@compiled
def _over_terms(p: Program, array: LaneArray, first: int, stride: int) -> Lanes:
    total = array[first]
    for term in range(1, p.TERMS):
        total += array[first + term * stride]
    return total


@compiled
def _add_cone(p: Program, cone: int) -> None:
    """On a cone D is a multiple of I plus two rank-one terms, along G'(1, n) and G'(1, -n)."""
    shape, spectra, scratch = p.shape, p.spectra, p.node_scratch
    first, stop = shape.cone_start[cone], shape.cone_start[cone + 1]
    at, support = p.TERMS * SPECTRUM * cone + 3, shape.support_size[cone]
    multiple = _over_terms(p, spectra, at + 2, SPECTRUM)
    for row in range(first, stop):
        _add_outer_products(p, row, multiple)
    for term in range(p.TERMS):
        clear(scratch[: 2 * support])
        for row in range(first, stop):
            along = spread(1.0) if row == first else p.weight[p.TERMS * row + term]
            against = along if row == first else 0.0 - along
            for k in range(shape.row_start[row], shape.row_start[row + 1]):
                scratch[2 * shape.row_support[k]] += along * shape.row_value[k]
                scratch[2 * shape.row_support[k] + 1] += against * shape.row_value[k]
        on_plus, on_minus = 0.5 * (spectra[at] - spectra[at + 2]), 0.5 * (spectra[at + 1] - spectra[at + 2])
        place = shape.clique_start[cone]
        for a in range(support):
            plus, minus = on_plus * scratch[2 * a], on_minus * scratch[2 * a + 1]
            for b in range(a + 1):
                p.factor[shape.clique_place[place]] += plus * scratch[2 * b] + minus * scratch[2 * b + 1]
                place += 1
        at += SPECTRUM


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
    for row in range(tile.first, tile.linear_stop):
        _add_outer_products(p, row, _over_terms(p, p.weight, p.TERMS * row, 1))
    for cone in range(tile.first_cone, tile.stop_cone):
        _add_cone(p, cone)
