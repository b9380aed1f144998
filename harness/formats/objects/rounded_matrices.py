"""A singular covariance that was stored in single precision, or with few digits, is slightly indefinite.

If rounding moved entry (i, j) by at most D_ij, then v'Qv >= -|v|'D|v| for every v. A matrix whose negative
eigenvalues all pass that test is taken for a semidefinite one, and they are set to zero.
"""

import numpy as np

from harness.arrays import Floats

#: Eigenvalues above this, for a diagonal of ones, are the noise of double precision, which factoring allows.
_NOISE = -1e-12
#: Coarser entries, for the largest of them, say too little to call a matrix semidefinite.
_COARSEST = 1e-2
#: Entries count as rounded to a digit only if this share of them use it, and the matrix has this many rows.
_USING_LAST_DIGIT = 0.5
_SMALLEST_SIDE = 3
_SINGLE_DIGITS = 7
_MOST_DIGITS = 13


def without_rounding(matrix: Floats) -> Floats | None:
    """The nearest semidefinite matrix, or None if this one is so already, or is not for want of digits."""
    if len(matrix) < _SMALLEST_SIDE or not np.isfinite(matrix).all() or _is_definite(matrix):
        return None
    errors = _rounding_errors(matrix)
    if errors is None or matrix.diagonal().min() < 0:
        return None
    scales = np.sqrt(np.maximum(matrix.diagonal(), errors.diagonal()))
    scales[scales == 0] = 1.0
    units = np.outer(scales, scales)
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2 / units)
    explained = np.einsum("ik,ik->k", abs(vectors), (errors / units) @ abs(vectors))
    if values[0] > _NOISE or (values < _NOISE - explained).any():
        return None
    factor = vectors * np.sqrt(np.maximum(values, 0.0)) * scales[:, None]
    return factor @ factor.T


def _is_definite(matrix: Floats) -> bool:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True


def _rounding_errors(matrix: Floats) -> Floats | None:
    """The most by which each entry was rounded, as far as the entries show it."""
    present = matrix != 0
    if not present.any():
        return None
    sizes = abs(matrix[present])
    with np.errstate(over="ignore"):
        is_single = (sizes.astype(np.float32) == sizes).all()
    leading = 10.0 ** np.floor(np.log10(sizes))
    for digits in range(_SINGLE_DIGITS if is_single else _MOST_DIGITS):
        # So many decimal places for all entries, or else so many significant digits for each.
        for steps in (np.full_like(sizes, leading.max()), leading):
            steps = steps * 10.0**-digits
            if _are_multiples(sizes, steps).all():
                if 1 - _are_multiples(sizes, 10 * steps).mean() < _USING_LAST_DIGIT:
                    return None
                errors = np.full(matrix.shape, steps.min() / 2)
                errors[present] = steps / 2
                return errors if errors.max() <= _COARSEST * sizes.max() else None
    if not is_single:
        return None
    # A sum in single precision has errors in proportion to its terms, and not to its result.
    deviations = np.sqrt(abs(matrix.diagonal()))
    return float(np.finfo(np.float32).eps) * np.outer(deviations, deviations)


def _are_multiples(sizes: Floats, steps: Floats) -> np.ndarray:
    counts = sizes / steps
    return abs(counts - np.rint(counts)) <= 4 * np.finfo(float).eps * counts
