"""Array types, and the few sparse-matrix helpers that every layer uses."""

import itertools
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from harness.clock import QUICK_SIZE, interruptible

Floats = NDArray[np.float64]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Matrix: TypeAlias = sparse.csr_array


def _unchecked_rows(data: Floats, indices: Indices, starts: Indices, shape: tuple[int, int]) -> Matrix:
    matrix = Matrix.__new__(Matrix)
    kind = np.promote_types(indices.dtype, starts.dtype)
    parts = {
        "data": data,
        "indices": indices.astype(kind, copy=False),
        "indptr": starts.astype(kind, copy=False),
    }
    vars(matrix).update(_EMPTY, **parts, _shape=shape)
    return matrix


def _checked_rows(data: Floats, indices: Indices, starts: Indices, shape: tuple[int, int]) -> Matrix:
    return Matrix((data, indices, starts), shape=shape)


_EMPTY = vars(Matrix((0, 0)))
#: A matrix from CSR arrays that are known to fit. SciPy's checks would take a tenth of a round on a small
#: problem, so they are skipped, unless this SciPy keeps its matrices in another way.
from_rows = (
    _unchecked_rows if _EMPTY.keys() == {"data", "indices", "indptr", "maxprint", "_shape"} else _checked_rows
)


def canonical(matrix: Any) -> Matrix:
    """A CSR copy with sorted indices and neither repeated nor zero entries."""
    result = _copy(matrix) if isinstance(matrix, sparse.csr_array) else Matrix(matrix, dtype=float, copy=True)
    result.sum_duplicates()
    result.eliminate_zeros()
    return result


def _copy(matrix: Matrix) -> Matrix:
    stored = matrix.nnz
    data, indices = matrix.data[:stored].astype(float), matrix.indices[:stored].copy()
    return from_rows(data, indices, matrix.indptr.copy(), matrix.shape)


def stack_rows(indices: Sequence[Indices], values: Sequence[Floats], width: int) -> Matrix:
    """The matrix whose row `i` has `values[i]` in the columns `indices[i]`."""
    if not indices:
        return no_entries(0, width)
    starts = np.fromiter(itertools.accumulate(map(len, indices), initial=0), np.int64, len(indices) + 1)
    data, columns = np.concatenate(values), np.concatenate(indices)
    build = from_rows if columns.dtype.kind == "i" and data.shape == columns.shape else _checked_rows
    return build(data, columns, starts, (len(indices), width))


def stacked(*matrices: Matrix) -> Matrix:
    """The matrices' rows in turn, as wide as the widest. `sparse.vstack` takes several times as long."""
    offsets = np.cumsum([0, *(matrix.nnz for matrix in matrices)])
    starts = np.concatenate(
        [[0], *(m.indptr[1:] + offset for m, offset in zip(matrices, offsets, strict=False))]
    )
    data, indices = np.concatenate([m.data for m in matrices]), np.concatenate([m.indices for m in matrices])
    return from_rows(data, indices, starts, (len(starts) - 1, max(m.shape[1] for m in matrices)))


def side_by_side(left: Matrix, right: Matrix) -> Matrix:
    """As `sparse.hstack`, which takes several times as long."""
    order = np.argsort(np.append(entry_rows(left), entry_rows(right)), kind="stable")
    data, indices = np.append(left.data, right.data), np.append(left.indices, right.indices + left.shape[1])
    shape = left.shape[0], left.shape[1] + right.shape[1]
    return from_rows(data[order], indices[order], left.indptr + right.indptr, shape)


def take_rows(matrix: Matrix, rows: Indices) -> Matrix:
    """As `matrix[rows]` for an array of row numbers, which takes several times as long on a small matrix."""
    firsts = matrix.indptr[rows]
    lengths = matrix.indptr[rows + 1] - firsts
    starts = np.concatenate([[0], lengths.cumsum()])
    entries = (firsts - starts[:-1]).repeat(lengths) + np.arange(starts[-1])
    return from_rows(matrix.data[entries], matrix.indices[entries], starts, (len(rows), matrix.shape[1]))


def unit_rows(columns: Indices, width: int) -> Matrix:
    """The matrix with a single 1 in each row, in these columns."""
    return from_rows(np.ones(len(columns)), columns, np.arange(len(columns) + 1), (len(columns), width))


def no_entries(rows: int, columns: int) -> Matrix:
    """The zero matrix."""
    return from_rows(np.zeros(0), np.zeros(0, np.int32), np.zeros(rows + 1, np.int32), (rows, columns))


def entry_sizes(matrix: Matrix) -> Matrix:
    """Unlike `abs(matrix)`, it does not add up repeated entries, which would hide their cancellation."""
    return from_rows(abs(matrix.data), matrix.indices, matrix.indptr, matrix.shape)


def split_rows(matrix: Matrix) -> list[tuple[Indices, Floats]]:
    """The inverse of `stack_rows`: the columns and values of each row."""
    starts = matrix.indptr.tolist()
    return [(matrix.indices[a:b], matrix.data[a:b]) for a, b in itertools.pairwise(starts)]


def entry_rows(matrix: Matrix) -> Indices:
    """The row of each stored entry."""
    return np.arange(matrix.shape[0]).repeat(matrix.indptr[1:] - matrix.indptr[:-1])


def group_sums(groups: Indices, values: ArrayLike, count: int = 0) -> Floats:
    """The sum of the values in each of at least `count` groups. Unlike `np.bincount`, never as integers."""
    return np.bincount(groups, values, count).astype(float, copy=False)


def row_maxima(rows: Indices, values: Floats, count: int) -> Floats:
    """For each of `count` rows, the largest of its `values`, or 0 if that is larger."""
    maxima = np.zeros(count)
    np.maximum.at(maxima, rows, values)
    return maxima


def row_scales(matrix: Matrix) -> Floats:
    """The largest absolute entry of each row, and 1 for an empty row."""
    maxima = row_maxima(entry_rows(matrix), abs(matrix.data), matrix.shape[0])
    return np.where(maxima > 0, maxima, 1.0)


def row_norms(matrix: Matrix) -> Floats:
    """The Euclidean norm of each row."""
    return np.sqrt(np.bincount(entry_rows(matrix), matrix.data**2, minlength=matrix.shape[0]))


def nonzero_rows(dense: Floats) -> list[tuple[Indices, Floats]]:
    """The columns and values of the non-zero entries in each row of a dense matrix."""
    present = dense != 0
    columns, values = np.flatnonzero(present) % max(dense.shape[1], 1), dense[present]
    ends = np.cumsum(present.sum(axis=1)).tolist()
    return [(columns[a:b], values[a:b]) for a, b in zip([0, *ends], ends, strict=False)]


def scaled_matrix(matrix: Matrix, rows: Floats | None, columns: Floats | None = None) -> Matrix:
    """The matrix with each row and each column multiplied by its factor. None stands for all ones."""
    data = matrix.data if rows is None else matrix.data * np.repeat(rows, np.diff(matrix.indptr))
    data = data if columns is None else data * columns[matrix.indices]
    return from_rows(data, matrix.indices, matrix.indptr, matrix.shape)


def read_only(array: Any) -> Any:
    """A copy of an array or a sparse matrix that refuses to be written to."""
    copy = _copy(array) if isinstance(array, sparse.csr_array) and array.dtype == float else array.copy()
    for part in (copy.data, copy.indices, copy.indptr) if sparse.issparse(copy) else (copy,):
        part.flags.writeable = False
    return copy


def lu_factors(matrix: Any) -> Any:
    """SuperLU's factors of a square sparse matrix."""
    from scipy.sparse.linalg import splu  # Slow to import, and many runs factor nothing.

    columns = sparse.csc_array(matrix)
    return interruptible(lambda: splu(columns)) if columns.shape[0] > QUICK_SIZE else splu(columns)
