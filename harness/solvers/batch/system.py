"""The Newton system [A'DA + p I, E'; E, -d I], written into the factor's pattern."""

from harness.solvers.batch.cones import SPECTRUM, Scaling, weigh
from harness.solvers.batch.lanes import WIDTH, LaneArray, Lanes, compiled, doubles, lane, spread
from harness.solvers.batch.mcp import Round, Splits, add_transposed, clear
from harness.solvers.batch.structure import Structure


@compiled
def _add_outer_products(shape: Structure, pair: int, weight: Lanes, K: LaneArray) -> None:
    for p in range(shape.outer_start[pair], shape.outer_start[pair + 1]):
        K[shape.outer_place[p]] += weight * shape.outer_value[p]


@compiled
def _add_cone(
    shape: Structure, scaling: Scaling, cone: int, K: LaneArray, head: LaneArray, tail: LaneArray
) -> None:
    """On a cone D is a multiple of I plus two rank-one terms, along G'(1, n) and G'(1, -n)."""
    first, stop = int(shape.cone_start[cone]), int(shape.cone_start[cone + 1])
    low, high = int(shape.support_start[cone]), int(shape.support_start[cone + 1])
    spectra, at = scaling.spectra, 2 * SPECTRUM * cone + 3
    for pair in range(first, stop):
        _add_outer_products(shape, pair, spectra[at + 2] + spectra[at + SPECTRUM + 2], K)
    for term in range(2):
        for a in range(low, high):
            head[shape.support_node[a]] = tail[shape.support_node[a]] = spread(0.0)
        for p in range(shape.row_start[first], shape.row_start[first + 1]):
            head[shape.row_node[p]] = spread(shape.row_value[p])
        for pair in range(first + 1, stop):
            for p in range(shape.row_start[pair], shape.row_start[pair + 1]):
                tail[shape.row_node[p]] += scaling.weight[2 * pair + term] * shape.row_value[p]
        on_plus, on_minus = 0.5 * (spectra[at] - spectra[at + 2]), 0.5 * (spectra[at + 1] - spectra[at + 2])
        place = int(shape.clique_start[cone])
        for a in range(low, high):
            i = shape.support_node[a]
            plus, minus = on_plus * (head[i] + tail[i]), on_minus * (head[i] - tail[i])
            for b in range(low, a + 1):
                j = shape.support_node[b]
                K[shape.clique_place[place]] += plus * (head[j] + tail[j]) + minus * (head[j] - tail[j])
                place += 1
        at += SPECTRUM


@compiled
def assemble(
    shape: Structure,
    mcp: Round,
    splits: Splits,
    scaling: Scaling,
    primal_damping: Lanes,
    dual_damping: Lanes,
    K: LaneArray,
    by_row: LaneArray,
    on_z: LaneArray,
    on_eta: LaneArray,
) -> None:
    """Fill `K`. The last three arguments are scratch space."""
    size, diagonal, weight = len(shape.sign), len(shape.column_node), scaling.weight
    clear(K, diagonal)
    for j in range(size):
        K[diagonal + j] = primal_damping if shape.sign[j] > 0 else 0.0 - dual_damping
    for p in range(len(shape.equation_value)):
        K[shape.equation_place[p]] = spread(shape.equation_value[p])
    on_split = (weight[0] + weight[1]) * splits.data[0] * splits.data[0]
    for k in range(WIDTH):
        doubles(K)[WIDTH * (diagonal + splits.node[k]) + k] += lane(on_split, k)
    for pair in range(1, shape.linear_pairs):
        _add_outer_products(shape, pair, weight[2 * pair] + weight[2 * pair + 1], K)
    for cone in range(len(shape.cone_start) - 1):
        _add_cone(shape, scaling, cone, K, on_z, on_eta)

    # z and eta touch every row, so their columns are A'D times their columns of A.
    clear(on_z, size)
    clear(on_eta, size)
    by_row[0], by_row[1] = splits.data[1], splits.data[1] - 1.0
    for i in range(1, len(mcp.slack)):
        by_row[2 * i], by_row[2 * i + 1] = spread(-mcp.slack[i]), spread(mcp.slack[i])
    weigh(shape, scaling, by_row, by_row)
    add_transposed(shape, mcp, splits, by_row, on_z)
    by_row[0], by_row[1] = splits.data[2], splits.data[3]
    for i in range(1, len(mcp.slack)):
        by_row[2 * i], by_row[2 * i + 1] = spread(mcp.rho1[i]), spread(mcp.rho2[i])
    weigh(shape, scaling, by_row, by_row)
    add_transposed(shape, mcp, splits, by_row, on_eta)
    for j in range(size - 2):
        end = int(shape.column_start[j + 1])
        K[end - 2], K[end - 1] = on_z[j], on_eta[j]
    K[diagonal - 1] = on_eta[size - 2]
    K[diagonal + size - 2] += on_z[size - 2]
    K[diagonal + size - 1] += on_eta[size - 1]
