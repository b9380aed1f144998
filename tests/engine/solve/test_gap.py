"""A solve that stops at a relative gap."""

import pytest

import harness

PACKAGES = {"scip": "pyscipopt", "cplex": "cplex"}


@pytest.mark.parametrize("method", ["none", "strong"])
@pytest.mark.parametrize("solver", PACKAGES)
def test_the_optimum_lies_in_an_interval_of_the_wanted_width(solver, method):
    pytest.importorskip(PACKAGES[solver])
    record = harness.solve("gen-flay-4-s1", method, solver=solver, gap=0.3).record
    assert record.status == "optimal" and not record.solve.solved_again
    assert record.solve.bound < record.best_known <= record.solve.objective + 1e-4
    assert 1 < record.solve.gap < 30


def test_a_gap_must_be_a_share(call):
    code, _, errors = call("solve", "gen-flay-2-s1", "--gap", "5")
    assert code != 0 and "gap" in errors
