"""Weighted least squares with a sparse design, in time and memory that are about linear in its size."""

from typing import Any

import numpy as np
import qdldl
from scipy import sparse

from harness.arrays import Floats, Matrix
from harness.clock import check_time
from harness.fill import is_cheap_to_factor

#: A factorization is exact and quickest while it takes at most so many operations for each observation.
_OPERATIONS_AN_OBSERVATION = 2000
#: Or this many in all, which is about a tenth of a second.
_FEW_OPERATIONS = 3e8
#: Conjugate gradients stop at this relative residual. It is small, since some unknowns have tiny weights.
_RESIDUAL = 1e-10
#: A pattern that fills in is well connected, and such a system converges long before this.
_MOST_ITERATIONS = 500


class NormalEquations:
    """Solves by factorization where that does not fill in, and otherwise by conjugate gradients."""

    def __init__(self, design: Matrix) -> None:
        self._design = design
        self._factors: bool | None = None
        self._solver: Any = None
        self._pattern = np.zeros(0)
        self._last = np.zeros(design.shape[1])

    def solve(self, weights: Floats, observed: Floats, pulls: Floats, targets: Floats) -> Floats:
        """The y that minimises the weighted squares of `design y - observed` and of `y - targets`."""
        weighted = Matrix(self._design.T.multiply(weights))
        normal = weighted @ self._design + sparse.diags_array(pulls)
        right = pulls * targets + weighted @ observed
        if self._factors is None:
            most = max(_FEW_OPERATIONS, _OPERATIONS_AN_OBSERVATION * len(observed))
            self._factors = is_cheap_to_factor(normal, most)
        if self._factors:
            return np.asarray(self._factor(sparse.csc_matrix(normal)).solve(right))
        from scipy.sparse.linalg import cg  # It is slow to import.

        diagonal = sparse.diags_array(1 / normal.diagonal())
        self._last, _ = cg(
            Matrix(normal), right, self._last, rtol=_RESIDUAL, maxiter=_MOST_ITERATIONS, M=diagonal,
            callback=lambda _: check_time(),
        )  # fmt: skip
        return self._last

    def _factor(self, normal: sparse.csc_matrix) -> Any:
        """The ordering takes longer than the factorization, and is kept while the pattern is."""
        pattern = np.append(normal.indptr, normal.indices)
        if np.array_equal(pattern, self._pattern):
            self._solver.update(normal)
        else:
            self._solver, self._pattern = qdldl.Solver(normal), pattern
        return self._solver
