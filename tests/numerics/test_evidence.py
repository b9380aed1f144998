"""A solver that is wrong is caught. The real solvers are made wrong by the settings that they are given."""

from dataclasses import replace

import pytest

from harness.engine.root.run_root import run_root
from harness.engine.root.support import bound_support
from harness.engine.settings import RunSettings
from harness.records import Status
from harness.records.codec import record_from_json, record_to_json
from harness.reductions.scaling import natural_scaling
from harness.relaxation.checked import solve_relaxation
from harness.report.tables import render_tables
from harness.settling.driver import solve_to_optimality
from harness.solvers.cplex.branch_and_cut import CplexBranchAndCut
from harness.solvers.highs import outer_lp
from tests.numerics.models import MODELS, plants
from tests.problems import bundled

HIGHS = RunSettings(master=("highs",), rounds=3)


def as_version_1(record):
    return record_to_json(record).replace('"format_version":2', '"format_version":1')


def test_a_bound_needs_the_multipliers_of_the_cuts_or_of_a_tree():
    pytest.importorskip("pyscipopt")
    problem, optimum = plants()
    record, cuts, _ = run_root(problem, "uniform", HIGHS)
    relaxation, bound = solve_relaxation(problem), record.summary()["bound"]

    def evidence(value):
        return bound_support(natural_scaling(problem), relaxation.bound, value, relaxation.x, [cuts])

    assert relaxation.bound < bound < 0.99 * optimum
    assert evidence(bound) == ("multipliers", None)
    # Beyond what the cuts prove, our tree supplies the multipliers.
    assert evidence(0.999 * optimum) == ("multipliers", None)
    assert evidence(1.001 * optimum) == evidence(float("inf")) == (None, pytest.approx(optimum))


def test_a_bound_that_is_too_far_for_a_few_nodes_needs_an_independent_solve():
    problem = bundled("gen-flay-4-s1")
    relaxation, optimum = solve_relaxation(problem), solve_to_optimality(problem, 60, "scip").objective
    support = bound_support(natural_scaling(problem), relaxation.bound, 0.999 * optimum, relaxation.x, [[]])
    assert support == ("independent solve", None)


def test_a_master_with_a_false_bound_is_run_again(monkeypatch):
    pytest.importorskip("cplex")
    problem, optimum = MODELS["tiny objective"]
    monkeypatch.setattr("harness.engine.root.root_node.scaling_warnings", lambda problem: [])
    record = run_root(problem, "standard", RunSettings(master=("cplex",))).record
    assert record.status.finished and record.summary()["bound"] <= optimum * (1 + 1e-6)
    assert "run again with care, since the master claims" in record.backend_notes[0]


def test_a_master_that_fails_is_no_finished_run(monkeypatch):
    monkeypatch.setattr("harness.solvers.highs.master._CYCLING", 0)
    monkeypatch.setattr(outer_lp.OuterLp.optimize, "__defaults__", (False, 0))
    record = run_root(bundled("gen-slay-5-s1"), "standard", HIGHS).record
    assert record.status is Status.NUMERICAL_FAILURE and record.status.failed and not record.status.finished
    assert "numerical_failure" in render_tables([record])
    # Format version 1 stored the same ending as a finished run.
    old = replace(record, status=Status.MASTER_ENDED)
    assert record_from_json(as_version_1(old)).status is Status.NUMERICAL_FAILURE
    ended = replace(old, message="CPLEX ended the root by itself (node limit exceeded)")
    assert record_from_json(as_version_1(ended)).status is Status.MASTER_ENDED


def test_a_false_optimum_is_overruled(monkeypatch):
    pytest.importorskip("cplex")
    problem, optimum = MODELS["huge rows"]
    start, calls = CplexBranchAndCut.__init__, []

    def first_with_a_false_cutoff(self, problem, settings):
        calls.append(settings)
        start(self, problem, replace(settings, cutoff=-1e9) if len(calls) == 1 else settings)

    monkeypatch.setattr(CplexBranchAndCut, "__init__", first_with_a_false_cutoff)
    result = solve_to_optimality(problem, 60, "cplex")
    assert (result.status, result.objective) == ("optimal", optimum)
