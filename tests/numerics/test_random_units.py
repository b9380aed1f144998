"""Seeded problems with every kind of cone and variable, in units from 1e-6 to 1e6, against enumeration."""

import pytest

from tests.numerics.cases import check
from tests.sampling import some_seeds


# The last four are infeasible, unbounded, and once had sizes that ran off or a ray that barely improved.
@pytest.mark.parametrize("seed", [*some_seeds(3, 21), 13 + 20, 19 + 20, 53, 159])
def test_no_cut_bound_or_status_is_false(seed):
    faults, endings = check(seed)
    assert not faults
    assert not [ending for ending in endings if "fail" in ending[1]]
