"""The sparse LDL' factorization of a quasi-definite matrix, and solves with it, in eight lanes at once."""

from harness.compiled import compiled
from harness.compiled.lanes import LaneArray, absolute
from harness.solvers.batch.corner import Corner, safe_pivot
from harness.solvers.batch.structure import Structure


@compiled
def factorize(
    shape: Structure, L: LaneArray, inverse_pivots: LaneArray, work: LaneArray, corner: Corner
) -> None:
    """Overwrite the matrix in `L` with its factor, left-looking."""
    starts, nodes = shape.column_start, shape.column_node
    diagonal, first_dense = len(nodes), shape.first_dense
    corner.choose_nodes(shape, L, inverse_pivots)
    for number in range(first_dense + corner.size):
        j = number if number < first_dense else corner.nodes[number - first_dense]
        for p in range(starts[j], starts[j + 1]):
            work[nodes[p]] = L[p]
        pivot = L[diagonal + j]
        size = absolute(pivot)
        t = shape.update_start[j]
        while t < shape.update_start[j + 1] - max(j - first_dense, 0):
            a, k = shape.update_place[t], shape.update_column[t]
            fa, length = L[a] * L[diagonal + k], starts[k + 1] - a
            pivot -= fa * L[a]
            size += absolute(fa * L[a])
            if shape.update_width[t] < 4:
                for i in range(1, length):
                    work[nodes[a + i]] -= L[a + i] * fa
                t += 1
                continue
            # Four columns with one pattern update together, with a quarter of the stores.
            b, c, d = shape.update_place[t + 1], shape.update_place[t + 2], shape.update_place[t + 3]
            fb, fc, fd = L[b] * L[diagonal + k + 1], L[c] * L[diagonal + k + 2], L[d] * L[diagonal + k + 3]
            pivot -= fb * L[b] + fc * L[c] + fd * L[d]
            size += absolute(fb * L[b]) + absolute(fc * L[c]) + absolute(fd * L[d])
            for i in range(1, length):
                work[nodes[a + i]] -= L[a + i] * fa + L[b + i] * fb + L[c + i] * fc + L[d + i] * fd
            t += 4
        if j >= first_dense:
            corner.take_column(number - first_dense, work, pivot, size)
            continue
        pivot = L[diagonal + j] = safe_pivot(shape, j, pivot, size)
        inverse = inverse_pivots[j] = 1.0 / pivot
        for p in range(starts[j], starts[j + 1]):
            L[p] = work[nodes[p]] * inverse
    corner.factorize(shape, L, inverse_pivots)


@compiled
def solve(shape: Structure, L: LaneArray, inverse_pivots: LaneArray, x: LaneArray) -> None:
    """Overwrite the right-hand side `x` with the solution."""
    starts, nodes, size = shape.column_start, shape.column_node, len(shape.sign)
    for j in range(size):
        value = x[j]
        for p in range(starts[j], starts[j + 1]):
            x[nodes[p]] -= L[p] * value
    for j in range(size - 1, -1, -1):
        value = x[j] * inverse_pivots[j]
        for p in range(starts[j], starts[j + 1]):
            value -= L[p] * x[nodes[p]]
        x[j] = value
