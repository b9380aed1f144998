"""Which of two opposite cones the linear rows leave, when no single bound says so.

The quadratic |tail|^2 <= head^2 holds in a cone and in its mirror image. Suppose that rows which are never
negative add up to `head + z'tail` with |z| < 1. That sum is negative all over the mirror image, apart from
the apex, so only the cone is left. The least such z comes from non-negative least squares.
"""

from collections.abc import Sequence

import numpy as np

from harness.arrays import Floats
from harness.formats.budget import spend
from harness.formats.conic.affine_forms import ONE, Affine

#: Beside |z|, the equation has this weight, and must then hold to within `_RESIDUAL` of the cone's forms.
_WEIGHT = 1e7
#: That is the error of a least-squares solve, with room to spare.
_RESIDUAL = 1e-11
#: |z| stays this far under 1, since at 1 the mirror image keeps a whole ray.
_MARGIN = 1e-4
#: A larger system is not tried.
_MOST_ENTRIES = 250_000


def excluding_rows(head: Affine, tail: Sequence[Affine], rows: Sequence[Affine]) -> list[Affine] | None:
    """Those of the non-negative `rows` that rule out a negative head, or None if they cannot."""
    from scipy.optimize import nnls

    rows = [ONE, *rows]
    variables = sorted({j for form in (head, *tail, *rows) for j, value in form.items() if value})
    entries = (len(variables) + len(tail)) * (len(rows) + 2 * len(tail))
    if entries > _MOST_ENTRIES:
        return None
    spend(entries // 10)
    cone, known = _columns([head, *tail], variables), _columns(rows, variables)
    # Each variable's equation, and then each row, is scaled to size 1, so that units do not matter.
    sizes = np.where(cone.any(axis=1), abs(cone).max(axis=1), abs(known).max(axis=1))[:, None]
    with np.errstate(all="ignore"):
        cone, known = cone / sizes, known / sizes
        known /= abs(known).max(axis=0)
    equation = np.hstack([known, -cone[:, 1:], cone[:, 1:]])
    picks_z = np.hstack([np.zeros((len(tail), len(rows))), np.eye(len(tail)), -np.eye(len(tail))])
    target = np.append(_WEIGHT * cone[:, 0], np.zeros(len(tail)))
    try:
        weights = nnls(np.vstack([_WEIGHT * equation, picks_z]), target)[0]
    except (RuntimeError, ValueError):  # It did not converge, or a coefficient overflowed.
        return None
    if (
        abs(equation @ weights - cone[:, 0]).max() > _RESIDUAL
        or np.linalg.norm(picks_z @ weights) > 1 - _MARGIN
    ):
        return None
    return [row for row, weight in zip(rows, weights, strict=False) if weight > 0]


def _columns(forms: Sequence[Affine], variables: list[int]) -> Floats:
    return np.array([[form.get(j, 0.0) for form in forms] for j in variables])
