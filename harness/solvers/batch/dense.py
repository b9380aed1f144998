"""Small dense matrices in every lane. A matrix of side n is n rows of n vectors, one after the other."""

from harness.compiled import compiled, row
from harness.compiled.lanes import LaneArray, Lanes, any_less, if_less, minimum, spread, sqrt

#: Two rows are orthogonal if the square of their cosine is under this.
_ORTHOGONAL = 1e-20
#: Jacobi's method converges quadratically, in about half as many sweeps.
_MOST_SWEEPS = 14


@compiled
def inner(a: LaneArray, b: LaneArray) -> Lanes:
    even = odd = spread(0.0)
    for k in range(0, len(a) - 1, 2):
        even, odd = even + a[k] * b[k], odd + a[k + 1] * b[k + 1]
    return even + odd + a[len(a) - 1] * b[len(a) - 1] if len(a) & 1 else even + odd


@compiled
def four_inners(a: LaneArray, b: LaneArray, c: LaneArray, d: LaneArray) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """a'c, a'd, b'c and b'd, with half of the loads."""
    ac = ad = bc = bd = spread(0.0)
    for k in range(len(a)):
        ac, ad, bc, bd = ac + a[k] * c[k], ad + a[k] * d[k], bc + b[k] * c[k], bd + b[k] * d[k]
    return ac, ad, bc, bd


@compiled
def times_transposed(A: LaneArray, B: LaneArray, out: LaneArray, n: int) -> None:
    """out = A B'. If n is odd, the last row and column are done twice."""
    for i in range(0, n, 2):
        below = min(i + 1, n - 1)
        for j in range(0, n, 2):
            beside = min(j + 1, n - 1)
            out[i * n + j], out[i * n + beside], out[below * n + j], out[below * n + beside] = four_inners(
                row(A, i, n), row(A, below, n), row(B, j, n), row(B, beside, n)
            )


@compiled
def transpose(A: LaneArray, out: LaneArray, n: int) -> None:
    for i in range(n):
        for j in range(n):
            out[j * n + i] = A[i * n + j]


@compiled
def cholesky(A: LaneArray, n: int) -> Lanes:
    """Overwrite A with the upper triangular U that has U'U = A. The least pivot is positive if it exists."""
    least = A[0]
    for i in range(n):
        own, pivot = row(A, i, n), A[i * n + i]
        least = if_less(0.0, least, minimum(least, pivot), least)
        factor = 1.0 / sqrt(pivot)
        for j in range(n):
            own[j] = own[j] * factor if j >= i else spread(0.0)
        for k in range(i + 1, n):
            other, share = row(A, k, n), own[k]
            for j in range(k, n):
                other[j] -= share * own[j]
    return least


@compiled
def orthogonalize(A: LaneArray, squares: LaneArray, n: int) -> None:
    """Rotate pairs of rows until all are orthogonal, and give their squared norms. That keeps A'A."""
    for _ in range(_MOST_SWEEPS):
        for i in range(n):
            squares[i] = inner(row(A, i, n), row(A, i, n))
        has_turned = False
        # Pairs with the same sum share no row, so the processor can overlap them.
        for total in range(1, 2 * n - 2):
            for i in range(max(0, total - n + 1), (total + 1) >> 1):
                has_turned |= _turn(A, squares, i, total - i, n)
        if not has_turned:
            return


@compiled
def _turn(A: LaneArray, squares: LaneArray, i: int, j: int, n: int) -> bool:
    """A lane whose rows are orthogonal stays exactly as it is, whatever the others need."""
    a, b = row(A, i, n), row(A, j, n)
    product, enough = inner(a, b), _ORTHOGONAL * squares[i] * squares[j]
    if not any_less(enough, product * product):
        return False
    half = 0.5 * (squares[j] - squares[i])
    root = sqrt(half * half + product * product)
    tangent = if_less(enough, product * product, product / if_less(half, 0.0, half - root, half + root), 0.0)
    cosine = 1.0 / sqrt(1.0 + tangent * tangent)
    sine = cosine * tangent
    for k in range(n):
        a[k], b[k] = cosine * a[k] - sine * b[k], cosine * b[k] + sine * a[k]
    squares[i], squares[j] = squares[i] - tangent * product, squares[j] + tangent * product
    return True
