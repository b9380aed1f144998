"""The quick matrix operations, against SciPy's."""

import numpy as np
import pytest
from scipy import sparse

from harness.arrays import Matrix, entry_sizes, no_entries, side_by_side, take_rows


@pytest.mark.parametrize("density", [0.0, 0.3, 1.0])
def test_they_agree_with_scipy(density):
    random = np.random.default_rng(0)
    left, right = (Matrix(random.normal(size=(6, n)) * (random.random((6, n)) < density)) for n in (4, 3))
    rows = np.array([5, 0, 0, 2])
    pairs = [
        (side_by_side(left, right), sparse.hstack([left, right])),
        (take_rows(left, rows), left[rows]),
        (take_rows(left, rows[:0]), left[rows[:0]]),
        (entry_sizes(left), abs(left)),
        (no_entries(2, 3), Matrix((2, 3))),
    ]
    for ours, theirs in pairs:
        assert np.array_equal(ours.toarray(), theirs.toarray())
