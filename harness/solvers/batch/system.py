"""The Newton system [A'DA + p I, E'; E, -d I], written into the factor's pattern."""

from harness.solvers.batch.arguments import SPECTRUM, WIDTH, Round
from harness.solvers.batch.cones import NesterovTodd, weigh
from harness.solvers.batch.lanes import LaneArray, Lanes, compiled, doubles, lane, spread
from harness.solvers.batch.mcp import Splits, Tile, add_transposed, clear
from harness.solvers.batch.structure import Structure


@compiled
def _add_outer_products(shape: Structure, pair: int, weight: Lanes, K: LaneArray) -> None:
    for p in range(shape.outer_start[pair], shape.outer_start[pair + 1]):
        K[shape.outer_place[p]] += weight * shape.outer_value[p]


@compiled
def _add_cone(shape: Structure, scaling: NesterovTodd, cone: int, K: LaneArray, scratch: LaneArray) -> None:
    """On a cone D is a multiple of I plus two rank-one terms, along G'(1, n) and G'(1, -n)."""
    first, stop = int(shape.cone_start[cone]), int(shape.cone_start[cone + 1])
    spectra, at, support = scaling.spectra, 2 * SPECTRUM * cone + 3, int(shape.support_size[cone])
    for pair in range(first, stop):
        _add_outer_products(shape, pair, spectra[at + 2] + spectra[at + SPECTRUM + 2], K)
    for term in range(2):
        clear(scratch, 2 * support)
        for pair in range(first, stop):
            along = spread(1.0) if pair == first else scaling.weight[2 * pair + term]
            against = along if pair == first else 0.0 - along
            for p in range(shape.row_start[pair], shape.row_start[pair + 1]):
                scratch[2 * shape.row_support[p]] += along * shape.row_value[p]
                scratch[2 * shape.row_support[p] + 1] += against * shape.row_value[p]
        on_plus, on_minus = 0.5 * (spectra[at] - spectra[at + 2]), 0.5 * (spectra[at + 1] - spectra[at + 2])
        place = int(shape.clique_start[cone])
        for a in range(support):
            plus, minus = on_plus * scratch[2 * a], on_minus * scratch[2 * a + 1]
            for b in range(a + 1):
                K[shape.clique_place[place]] += plus * scratch[2 * b] + minus * scratch[2 * b + 1]
                place += 1
        at += SPECTRUM


@compiled
def start_matrix(shape: Structure, variable_damping: float, equation_damping: float, K: LaneArray) -> None:
    """Set `K` to the part that no row contributes to."""
    diagonal = len(shape.column_node)
    clear(K, diagonal)
    for j in range(len(shape.sign)):
        K[diagonal + j] = spread(variable_damping if shape.sign[j] > 0 else -equation_damping)
    for p in range(len(shape.equation_value)):
        K[shape.equation_place[p]] = spread(shape.equation_value[p])


@compiled
def add_rows(
    shape: Structure, tile: Tile, splits: Splits, scaling: NesterovTodd, K: LaneArray, scratch: LaneArray
) -> None:
    """Add the tile's share of A'DA among the y. `scratch` has two vectors a node."""
    weight, diagonal = scaling.weight, len(shape.column_node)
    if tile.first == 0:
        on_split = (weight[0] + weight[1]) * splits.data[0] * splits.data[0]
        for k in range(WIDTH):
            doubles(K)[WIDTH * (diagonal + splits.node[k]) + k] += lane(on_split, k)
    for pair in range(tile.first, tile.linear_stop):
        _add_outer_products(shape, pair, weight[2 * pair] + weight[2 * pair + 1], K)
    for cone in range(tile.first_cone, tile.stop_cone):
        _add_cone(shape, scaling, cone, K, scratch)


@compiled
def add_to_border(
    shape: Structure,
    tile: Tile,
    mcp: Round,
    splits: Splits,
    scaling: NesterovTodd,
    on_z: LaneArray,
    on_eta: LaneArray,
    scratch: LaneArray,
) -> None:
    """z and eta touch every row, so their columns are A'D times their columns of A. `scratch` is by row."""
    for i in range(tile.first, tile.stop):
        scratch[2 * i], scratch[2 * i + 1] = spread(-mcp.slack[i]), spread(mcp.slack[i])
    if tile.first == 0:
        scratch[0], scratch[1] = splits.data[1], splits.data[1] - 1.0
    weigh(shape, tile, scaling, scratch, scratch)
    add_transposed(shape, tile, mcp, splits, scratch, on_z)
    for i in range(tile.first, tile.stop):
        scratch[2 * i], scratch[2 * i + 1] = spread(mcp.rho1[i]), spread(mcp.rho2[i])
    if tile.first == 0:
        scratch[0], scratch[1] = splits.data[2], splits.data[3]
    weigh(shape, tile, scaling, scratch, scratch)
    add_transposed(shape, tile, mcp, splits, scratch, on_eta)


@compiled
def place_border(shape: Structure, on_z: LaneArray, on_eta: LaneArray, K: LaneArray) -> None:
    """Write those two columns, which are the last two entries of every other column."""
    size, diagonal = len(shape.sign), len(shape.column_node)
    for j in range(size - 2):
        end = int(shape.column_start[j + 1])
        K[end - 2], K[end - 1] = on_z[j], on_eta[j]
    K[diagonal - 1] = on_eta[size - 2]
    K[diagonal + size - 2] += on_z[size - 2]
    K[diagonal + size - 1] += on_eta[size - 1]
