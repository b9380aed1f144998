"""The sparse LDL' factorization of a quasi-definite matrix, and solves with it, in eight lanes at once."""

from harness.compiled import compiled
from harness.compiled.lanes import LaneArray, absolute, maximum
from harness.solvers.batch.structure import Structure

#: A pivot that cancellation has left below this share of its terms is noise, and is raised to that.
_PIVOT_NOISE = 1e-15


@compiled
def factorize(shape: Structure, L: LaneArray, inverse_pivots: LaneArray, work: LaneArray) -> None:
    """Overwrite the matrix in `L` with its factor, left-looking."""
    starts, nodes = shape.column_start, shape.column_node
    diagonal = len(nodes)
    for j in range(len(shape.sign)):
        for p in range(starts[j], starts[j + 1]):
            work[nodes[p]] = L[p]
        pivot = L[diagonal + j]
        size = absolute(pivot)
        t = shape.update_start[j]
        while t < shape.update_start[j + 1]:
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
        pivot = shape.sign[j] * maximum(shape.sign[j] * pivot, _PIVOT_NOISE * size)
        L[diagonal + j] = pivot
        inverse = inverse_pivots[j] = 1.0 / pivot
        for p in range(starts[j], starts[j + 1]):
            L[p] = work[nodes[p]] * inverse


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
