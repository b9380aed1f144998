"""Solvers' own roots, and the masters besides CPLEX's and HiGHS's."""

import pytest

from harness import RunSettings, load_config, load_runs, run_campaign, run_root, verify_campaign
from harness.instances import known_solutions
from harness.instances.generators import generate
from harness.solvers.backend import installed_version
from harness.solvers.registry import REGISTRY, backend_class
from tests.campaign.support import small_campaign
from tests.numerics.models import MODELS
from tests.problems import assert_keeps, bundled, feasible_points, random_problem

RIVALS = ["cplex-default", "gurobi-default", "scip"]


def need(role, name):
    pytest.importorskip(backend_class(role, name).package)


@pytest.mark.parametrize("rival", RIVALS)
def test_a_rival_leaves_a_trace_and_no_verdict(rival):
    need("baseline", rival)
    problem = bundled("gen-sssd-12-s1")
    short, whole = (
        run_root(problem, rival, RunSettings(rounds=n), solutions=known_solutions(problem)).record
        for n in (2, 500)
    )
    assert short.status == "round_limit" and whole.status in ("master_ended", "integer_point")
    bounds, totals = [row.bound for row in whole.trace], whole.summary()
    assert [row.bound for row in short.trace] == pytest.approx(bounds[:3]) and bounds[-1] > bounds[0]
    assert (
        totals["gap_closed"] > 0
        and totals["verdict"] is totals["certified_cuts"] is totals["split_cuts"] is None
    )


def test_scips_trace_ends_at_its_own_root_bound_without_strong_branching():
    need("baseline", "scip")
    from harness.solvers.formulations import as_written
    from harness.solvers.scip.model import build_model

    problem = bundled("gen-sssd-12-s1")
    model = build_model(as_written(problem), seed=0, careful=False).model
    model.resetParam("numerics/feastol")
    model.setParams({"limits/nodes": 1, "presolving/maxrestarts": 0, "branching/mostinf/priority": 10**8})
    model.optimize()
    record = run_root(problem, "scip", RunSettings(rounds=1000)).record
    assert record.summary()["bound"] == pytest.approx(model.getDualbound(), rel=1e-3)


@pytest.mark.parametrize("rival", RIVALS)
@pytest.mark.parametrize("name", ["tiny objective", "huge rows", "redundant bounds"])
def test_no_rivals_bound_passes_the_optimum(rival, name):
    need("baseline", rival)
    problem, optimum = MODELS[name]
    record = run_root(problem, rival, RunSettings(rounds=100), best_known=optimum).record
    assert record.status.finished and record.summary()["gap_closed"] is not None, record.message


def test_scip_takes_any_cone():
    need("baseline", "scip")
    from tests.numerics.cases import case

    drawn = case(2, "exponential")
    record = run_root(drawn.problem, "scip").record
    assert (
        record.status.finished
        and drawn.problem.sign * record.summary()["bound"] <= drawn.optimum + 1e-4 * drawn.unit
    )


@pytest.mark.parametrize("master", ["gurobi", "cplex-filtered"])
def test_a_masters_bounds_and_cuts_agree_with_enumeration(master):
    need("master", master)
    rises = 0
    for seed in range(6):
        problem = random_problem(seed)
        points = feasible_points(problem)
        record, cuts, _ = run_root(problem, "uniform", RunSettings(master=(master,), seed=seed % 2))
        assert record.status.finished and record.master == master and record.evidence, record.message
        assert_keeps(cuts, points)
        bound = problem.sign * record.summary()["bound"]
        assert bound <= (points @ problem.c).min() + problem.c0 + 1e-5
        rises += bound > problem.sign * record.relaxation_bound + 1e-3
    assert rises >= 4


def test_gurobi_says_what_its_licence_does_not_take():
    need("master", "gurobi")
    if backend_class("master", "gurobi").size_limit() is None:
        pytest.skip("Gurobi has a full licence here")
    record = run_root(
        generate("flay", 12), "standard", RunSettings(master=("gurobi", "highs"), rounds=0)
    ).record
    assert record.master == "highs" and "free licence" in record.backend_notes[0]


def test_every_back_end_declares_itself():
    for role, names in REGISTRY.items():
        for name in names:
            backend = backend_class(role, name)
            assert not getattr(backend, "__abstractmethods__", None)
            assert installed_version(backend.package) or backend.basic_refusal(()) == "not installed"


def test_the_shipped_comparison_runs_and_its_reformulated_cuts_verify(tmp_path):
    methods = load_config("rivals.yaml").methods
    config = small_campaign(
        tmp_path, instances=["gen-sssd-6-s1"], methods=[m.model_dump() for m in methods], workers=2
    )
    config["methods"].append({"name": "full", "base": "uniform", "reformulation": "standard-form"})
    result = run_campaign(config, store_cuts=True, progress=False)
    assert not result.failed and len(load_runs(tmp_path)) == 10
    checked = verify_campaign(tmp_path)
    assert checked.verdict == "certified" and checked.verified > 0
    full = next(run for run in result.records if run.method == "full")
    assert full.formulation == "standard-form" and full.summary()["gap_closed"] > 10
