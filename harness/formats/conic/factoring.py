"""A quadratic form as a sum of weighted squares, block by block and with little fill.

Each square has a pivot: a variable with coefficient 1 there, and 0 in every later square.
"""

import heapq
import math
import random
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from harness.formats.budget import spend
from harness.formats.conic.affine_forms import Affine
from harness.formats.expressions import NotConicError
from harness.model.tolerances import Tolerances

#: For the terms that they came from, smaller pivots are the rounding in the data of a singular matrix.
_POSITIVE_NOISE = 1e-12
#: Small pivots wait, since they would magnify that rounding.
_STAGES = (1e-1, 1e-3, 1e-6, 1e-9, _POSITIVE_NOISE)
#: An entry under this share of its terms is what rounding left of a zero.
_CANCELLED = 1e-14
#: A larger block is tried with compiled code first: sparse, or if singular and this full, dense.
_SMALL, _DENSE_SHARE = 30, 0.05
#: No rounding explains a negative eigenvalue with this share of the largest.
_CLEARLY_NEGATIVE = 1e-6

Symmetric = dict[int, dict[int, float]]


class FactorizationError(Exception):
    """The products do not add up to the quadratic form."""


class Product(NamedTuple):
    """`weight * first * second`: a square if they are the same. Otherwise the weight is negative."""

    weight: float
    first: Affine
    second: Affine
    pivots: tuple[int, ...] = ()

    @classmethod
    def square(cls, weight: float, form: Affine, pivot: int | None = None) -> "Product":
        return cls(weight, form, form, () if pivot is None else (pivot,))


def factored(terms: dict[tuple[int, int], float]) -> list[list[Product]]:
    """The blocks of the sum of `value * x_i * x_j`. More than one negative product is an error."""
    if all(i == j for i, j in terms):
        return [[Product.square(value, {i: 1.0}, i)] for (i, _), value in terms.items()]
    blocks = [_products(block) for block in blocks_of(terms)]
    _check(terms, blocks)
    return blocks


def is_convex(block: Symmetric) -> bool:
    try:
        return all(product.weight > 0 for product in _products({i: dict(row) for i, row in block.items()}))
    except NotConicError:
        return False


def _products(block: Symmetric) -> list[Product]:
    if len(block) == 1:
        ((i, row),) = block.items()
        return [Product.square(row[i], {i: 1.0}, i)] if row[i] else []
    if len(block) > _SMALL:
        if squares := _definite(block):
            return squares
        _refuse_if_far_from_convex(block)
    return list(_Elimination(block).products())


def _check(terms: dict[tuple[int, int], float], blocks: list[list[Product]]) -> None:
    """Compare the matrix with its factors, by what each does to a seeded vector.

    The vector is scaled by the diagonal, so that every entry counts in whatever units its variables are.
    """
    products = [product for block in blocks for product in block]
    sizes: dict[int, float] = defaultdict(float)
    for weight, first, second, _ in products:
        for form in (first,) if first is second else (first, second):
            for j, value in form.items():
                sizes[j] += abs(weight) * value * value
    for (i, j), value in terms.items():
        diagonal = abs(value) if i == j else 0.0
        sizes[i] += diagonal
        sizes[j] += diagonal
    draw = random.Random(0).uniform
    vector = {j: draw(0.5, 1.0) / math.sqrt(size or 1.0) for j, size in sizes.items()}
    errors = dict.fromkeys(sizes, 0.0)
    for (i, j), value in terms.items():
        errors[i] += value * vector[j]
        errors[j] += value * vector[i]
    for weight, first, second, _ in products:
        halves = ((first, first, 2.0),) if first is second else ((first, second, 1.0), (second, first, 1.0))
        for one, other, count in halves:
            factor = count * weight * sum([value * vector[j] for j, value in other.items()])
            for j, value in one.items():
                errors[j] -= factor * value
    tolerance = Tolerances.FACTORIZATION * max(2, *map(len, blocks))
    if not all(abs(error) <= tolerance * math.sqrt(sizes[j]) for j, error in errors.items()):
        raise FactorizationError


def blocks_of(terms: dict[tuple[int, int], float]) -> Iterator[Symmetric]:
    """The matrix of each set of coupled variables, with its rows in order."""
    matrix: Symmetric = defaultdict(dict)
    for (i, j), value in terms.items():
        matrix[i][j] = matrix[j][i] = value if i == j else value / 2
    seen: set[int] = set()
    for start in sorted(matrix):
        if start not in seen:
            members = [start]
            seen.add(start)
            for i in members:
                members += (new := matrix[i].keys() - seen)
                seen |= new
            yield {i: matrix[i] for i in sorted(members)}


def sparse_matrix(block: Symmetric) -> sparse.csc_matrix:
    variables = np.array(list(block))
    columns = np.searchsorted(variables, np.fromiter((j for row in block.values() for j in row), int))
    values = np.fromiter((value for row in block.values() for value in row.values()), float)
    starts = np.cumsum([0, *map(len, block.values())])
    return sparse.csc_matrix((values, columns, starts), shape=(len(block), len(block))).sorted_indices()


def _refuse_if_far_from_convex(block: Symmetric) -> None:
    """Two negative eigenvalues are too many even for a cone, and elimination is slow to find them."""
    if sum(map(len, block.values())) >= _DENSE_SHARE * len(block) ** 2:
        values = np.linalg.eigvalsh(sparse_matrix(block).toarray())
        if values[1] < -_CLEARLY_NEGATIVE * abs(values).max():
            raise NotConicError("is not convex")


def _definite(block: Symmetric) -> list[Product] | None:
    """The squares of a large block, if compiled code shows it to be positive semidefinite."""
    import qdldl
    from scipy.linalg import lapack

    variables, matrix = np.array(list(block)), sparse_matrix(block)
    if (diagonal := matrix.diagonal()).min() <= 0:
        return None
    try:
        lower, pivots, order = qdldl.Solver(matrix).factors()
        if (pivots > _STAGES[-2] * diagonal[order]).all():
            return _squares(sparse.csr_array(lower.T + sparse.eye(len(block))), pivots, variables[order])
    except (RuntimeError, ValueError):
        pass  # A pivot is zero.
    if matrix.nnz < _DENSE_SHARE * len(block) ** 2:
        return None
    scales = np.sqrt(diagonal)
    unit = matrix.toarray() / np.outer(scales, scales)
    upper, order, rank, _ = lapack.dpstrf(unit, tol=_POSITIVE_NOISE)
    upper, order = np.triu(upper[:rank]), order - 1
    if abs(upper.T @ upper - unit[np.ix_(order, order)]).max() > Tolerances.CONVEXITY:
        return None
    upper *= scales[order] * (abs(upper) > _CANCELLED)
    return _squares(
        sparse.csr_array(upper / upper.diagonal()[:, None]), upper.diagonal() ** 2, variables[order]
    )


def _squares(forms: sparse.csr_array, weights: np.ndarray, variables: np.ndarray) -> list[Product]:
    spend(forms.nnz)
    columns, values, starts = variables[forms.indices].tolist(), forms.data.tolist(), forms.indptr.tolist()
    return [
        Product.square(weight, dict(zip(columns[a:b], values[a:b], strict=True)), pivot)
        for weight, pivot, a, b in zip(weights.tolist(), variables.tolist(), starts, starts[1:], strict=False)
    ]


class _Elimination:
    """Positive pivots first, each of least degree, so that what is left of a cone is its head."""

    def __init__(self, block: Symmetric) -> None:
        self._rows = block
        #: What has gone into each diagonal entry.
        self._sizes = {i: abs(row.get(i, 0.0)) for i, row in block.items()}

    def products(self) -> Iterator[Product]:
        yield from self._positive_squares()
        if negative := self._negative_product():
            yield negative
            yield from self._positive_squares()
            if self._negative_product():
                raise NotConicError("is not convex")

    def _share(self, i: int) -> float:
        return self._rows[i].get(i, 0.0) / (self._sizes[i] or 1.0)

    def _positive_squares(self) -> Iterator[Product]:
        for least in _STAGES:
            if self._rows:
                yield from self._sweep(least)
        # A sweep can miss a pivot whose degree fell when an entry cancelled.
        while any(self._share(i) > _POSITIVE_NOISE for i in self._rows):
            yield from self._sweep(_POSITIVE_NOISE)

    def _sweep(self, least: float) -> Iterator[Product]:
        rows = self._rows
        queue = sorted((len(row), i) for i, row in rows.items())
        while queue:
            degree, i = heapq.heappop(queue)
            if i in rows and degree == len(rows[i]) and self._share(i) > least:
                yield (square := self._square(i))
                for j in square.first.keys() - {i}:
                    heapq.heappush(queue, (len(rows[j]), j))

    def _negative_product(self) -> Product | None:
        rows, sizes = self._rows, self._sizes
        if rows and self._share(i := min(rows, key=self._share)) < -Tolerances.CONVEXITY:
            return self._square(i)
        for i, row in rows.items():
            for j, value in row.items():
                if i < j and abs(value) > Tolerances.CONVEXITY * math.sqrt(sizes[i] * sizes[j]):
                    return self._pair(i, j)
        return None

    def _removed(self, i: int) -> dict[int, float]:
        row = self._rows.pop(i)
        for j in row.keys() - {i}:
            del self._rows[j][i]
        return {j: value for j, value in row.items() if value}

    def _square(self, i: int) -> Product:
        row = self._removed(i)
        weight = row.pop(i)
        form = {j: value / weight for j, value in row.items()}
        self._subtract(form, row)
        return Product.square(weight, {i: 1.0} | form, i)

    def _pair(self, i: int, j: int) -> Product:
        """x_i x_j with no square of either is a product of two forms."""
        of_i, of_j = self._removed(i), self._removed(j)
        half = of_i[j]
        first, second = ({k: v / half for k, v in row.items() if k not in (i, j)} for row in (of_j, of_i))
        for one, other in ((first, second), (second, first)):
            self._subtract(one, {k: half * value for k, value in other.items()})
        sign = -math.copysign(1.0, half)
        return Product(
            -2 * abs(half), {i: 1.0} | first, {k: sign * v for k, v in ({j: 1.0} | second).items()}, (i, j)
        )

    def _subtract(self, left: dict[int, float], right: dict[int, float]) -> None:
        """Take the outer product from what remains."""
        rows = self._rows
        for i, a in left.items():
            length = len(rows[i])
            self._sizes[i] += abs(a * right.get(i, 0.0))
            for j, b in right.items():
                old = rows[i].get(j, 0.0)
                rows[i][j] = 0.0 if abs(new := old - a * b) <= _CANCELLED * abs(old) else new
            spend(len(rows[i]) - length)  # The fill.
