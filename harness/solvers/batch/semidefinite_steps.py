"""Nesterov-Todd scaling and the corrector on a semidefinite cone, whose slack is S and multiplier Z.

R has R^-1 S R^-T = R'Z R = diag(v), and H takes X to W X W, with W = R R'. In the basis Q of W's eigenvectors
H is diagonal, and so is the weight D = (H + damping)^-1.
"""

import math
from typing import NamedTuple

from harness.compiled import compiled, row
from harness.compiled.lanes import LaneArray, Lanes, spread, sqrt
from harness.solvers.batch.dense import cholesky, orthogonalize, times_transposed, transpose
from harness.solvers.batch.program import Block, Program

_ROOT_2 = math.sqrt(2)


class Scaled(NamedTuple):
    """A cone's state. `Qt` and `Rt` are transposed, and `root` has the square roots of D's eigenvalues."""

    n: int
    Qt: LaneArray
    Rt: LaneArray
    root: LaneArray
    v: LaneArray


@compiled
def _scaled(p: Program, block: Block) -> Scaled:
    n, state = int(math.sqrt(2.0 * block.tail + 2.0)), p.state_of(block)
    return Scaled(n, row(state, 0, n * n), row(state, 1, n * n), row(state, 2, n * n), state[3 * n * n :])


@compiled
def _unpack(x: LaneArray, block: Block, out: LaneArray, n: int) -> None:
    at = block.head
    for i in range(n):
        for j in range(i, n):
            out[i * n + j] = out[j * n + i] = x[at] * (1.0 if i == j else 1 / _ROOT_2)
            at += block.stride


@compiled
def _pack(X: LaneArray, block: Block, out: LaneArray, n: int) -> None:
    at = block.head
    for i in range(n):
        for j in range(i, n):
            out[at] = X[i * n + j] * (1.0 if i == j else _ROOT_2)
            at += block.stride


@compiled
def _congruence(p: Program, M: LaneArray, X: LaneArray, n: int, transposes: bool) -> None:
    """Overwrite the symmetric X with M X M', or with M'X M. It uses the second and third of `squares`."""
    half, turned = row(p.squares, 1, n * n), row(p.squares, 2, n * n)
    if transposes:
        transpose(M, turned, n)
        M = turned
    times_transposed(M, X, half, n)
    times_transposed(M, half, X, n)


@compiled
def scale_semidefinite(p: Program, block: Block) -> None:
    """With S = A'A and Z = B'B, the singular values of B A' are v, and its right singular vectors give R."""
    n, Qt, Rt, root, v = _scaled(p, block)
    A, B, C = row(p.squares, 0, n * n), row(p.squares, 1, n * n), row(p.squares, 2, n * n)
    _unpack(p.s, block, A, n)
    _unpack(p.dual, block, B, n)
    cholesky(A, n)
    cholesky(B, n)
    times_transposed(B, A, C, n)
    orthogonalize(C, v, n)
    transpose(A, B, n)
    times_transposed(C, B, Rt, n)
    for i in range(n):
        v[i] = sqrt(v[i])
        factor = 1.0 / (v[i] * sqrt(v[i]))
        for k in range(i * n, (i + 1) * n):
            Qt[k] = Rt[k] = Rt[k] * factor
    eigenvalues = A
    orthogonalize(Qt, eigenvalues, n)
    for i in range(n):
        factor = 1.0 / sqrt(eigenvalues[i])
        for j in range(n):
            Qt[i * n + j] *= factor
        for j in range(i, n):
            root[i * n + j] = root[j * n + i] = 1.0 / sqrt(
                eigenvalues[i] * eigenvalues[j] + p.damping(block.head)
            )


@compiled
def weigh_semidefinite(p: Program, block: Block, x: LaneArray) -> None:
    n, Qt, _, root, _ = _scaled(p, block)
    X = p.squares
    _unpack(x, block, X, n)
    _congruence(p, Qt, X, n, False)
    for k in range(n * n):
        X[k] *= root[k] * root[k]
    _congruence(p, Qt, X, n, True)
    _pack(X, block, x, n)


@compiled
def semidefinite_root_row(p: Program, block: Block, number: int, out: LaneArray) -> None:
    """The row's unit matrix in the basis Q, times `root`."""
    n, Qt, _, root, _ = _scaled(p, block)
    a, b, at = 0, number, 0
    while b >= n:
        a, b = a + 1, b - n + a + 1
    size = 0.5 if a == b else 1 / _ROOT_2
    for i in range(n):
        on_a, on_b, first = Qt[i * n + a] * (size * _ROOT_2), Qt[i * n + b] * (size * _ROOT_2), at
        for j in range(i, n):
            out[at] = (on_a * Qt[j * n + b] + on_b * Qt[j * n + a]) * root[i * n + j]
            at += 1
        out[first] *= 1 / _ROOT_2


@compiled
def semidefinite_margin(p: Program, block: Block, step: LaneArray, length: Lanes, is_dual: bool) -> Lanes:
    n = _scaled(p, block).n
    X, change = p.squares, row(p.squares, 1, n * n)
    _unpack(p.dual if is_dual else p.s, block, X, n)
    _unpack(step, block, change, n)
    for k in range(n * n):
        X[k] += length * change[k]
    return cholesky(X, n)


@compiled
def correct_semidefinite(p: Program, block: Block, mu: Lanes, trust: Lanes) -> None:
    """The target is R (U - V) R', where V o U = mu I + (V + Y) o Y and Y = R'(the predictor's dZ) R."""
    n, _, Rt, _, v = _scaled(p, block)
    Y, square = p.squares, row(p.squares, 1, n * n)
    _unpack(p.ddual, block, Y, n)
    _congruence(p, Rt, Y, n, False)
    times_transposed(Y, Y, square, n)
    for i in range(n):
        for j in range(i, n):
            own = trust * (Y[i * n + j] + 2.0 * square[i * n + j] / (v[i] + v[j]))
            Y[i * n + j] = Y[j * n + i] = own + (mu / v[i] - v[i] if i == j else spread(0.0))
    _congruence(p, Rt, Y, n, True)
    _pack(Y, block, p.ddual, n)
