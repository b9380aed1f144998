"""Models as people write them get the right answer, and no wrong cut on them is confirmed."""

import csv
import json
import runpy

import numpy as np
import pytest

import harness
from harness.settling.driver import solve_to_optimality
from tests.numerics.user_sweep import check, drawn
from tests.sampling import EVERYTHING

#: Each family with every big-M from 1e2 to 1e9, as a file and in CVXPY: by turns, or for all tests both ways.
SEEDS = [seed for seed in range(80) if EVERYTHING or (seed + seed // 10) % 2]
KINDS = ("big-m-", "quadratic-", "convex-quadratic-", "gurobi-", "infeasible-", "root-no-bound")


@pytest.mark.parametrize("seed", SEEDS)
def test_a_big_m_model_is_solved_and_no_claim_about_it_is_false(tmp_path, seed):
    pytest.importorskip("cvxpy")
    faults, endings = check(seed, tmp_path)
    assert faults == []
    assert endings["solve"] == endings["our tree"] == endings.get("reference", "optimal") == "optimal"
    assert endings.get("root") != "numerical_failure"


def plants_file(folder, big_m):
    """Two of three plants share the demand of 6, at a cost of 1 + 2 + 9 + 9."""
    links = "".join(f" link{j}: x{j} - {big_m:g} z{j} <= 0\n" for j in range(3))
    (path := folder / "plants.lp").write_text(
        "Minimize\n cost: z0 + 2 z1 + 7 z2 + [ 2 x0^2 + 2 x1^2 + 2 x2^2 ] / 2\n"
        f"Subject To\n demand: x0 + x1 + x2 >= 6\n{links}Binaries\n z0 z1 z2\nEnd\n"
    )
    return path


@pytest.mark.parametrize(("solver", "big_m"), [("scip", 1e9), ("cplex", 1e7), ("gurobi", 1e3)])
def test_solve_warns_of_a_big_m_and_shows_the_gap_of_its_own_numbers(tmp_path, call, solver, big_m):
    pytest.importorskip({"scip": "pyscipopt", "cplex": "cplex", "gurobi": "gurobipy"}[solver])
    code, out, err = call("solve", plants_file(tmp_path, big_m), "--solver", solver, "--json")
    result = json.loads(out)
    objective, bound = result["objective"], result["bound"]
    assert (code, result["status"], objective) == (0, "optimal", pytest.approx(21, rel=1e-7))
    assert result["gap"] == pytest.approx(100 * (objective - bound) / objective) and result["gap"] <= 1.001e-3
    assert ("warning: a big-M" in err) == (big_m > 1e3)
    assert result["violation"] == pytest.approx(max(6 - sum(result["solution"][3:]), 0), abs=1e-15)


def test_a_campaigns_workers_check_solutions_in_the_files_own_model(tmp_path):
    (path := tmp_path / "third.lp").write_text(
        "Maximize\n gain: a + b + c\nSubject To\n"
        " share: 0.3333333334 a + 0.3333333334 b + 0.3333333334 c <= 1\n"
        "Binaries\n a b c\nEnd\n"
    )
    config = tmp_path / "config.yaml"
    config.write_text(f"instances: [{path}]\nmethods: [none]\nsolver: scip\n")
    harness.run_campaign(config, progress=False, out=tmp_path / "out")
    (record,) = harness.load_runs(tmp_path / "out")
    assert (record.solve.objective, record.violated_row) == (3, "row 'share'")
    assert record.violation == pytest.approx(2e-10, rel=1e-4)


def network(seed):
    """Supplies, flows and demands. The last customer has no arc, or only arcs that leave it."""
    random = np.random.default_rng(seed)
    n = int(random.integers(3, 7))
    arcs = [(i, j) for i in range(n) for j in range(n - 1) if i != j and random.random() < 0.4]
    rows = []
    for k in range(n):
        flows = [f"{'+' if j == k else '-'} f{i}_{j}" for i, j in arcs if k in (i, j)]
        rows.append(f" n{k}: {f's{k}' * (k < n - 1)} - d{k} {' '.join(flows)} = 0\n")
    costs = " ".join(f"+ {random.integers(5, 60)} f{i}_{j}" for i, j in arcs)
    costs += "".join(f" + {random.integers(5, 30)} s{k}" for k in range(n - 1))
    demands = "".join(f" d{k} >= {random.integers(1, 50)}\n" for k in range(n))
    link = " link: s0 - 50 open <= 0\n"
    constraints = f"Subject To\n{''.join(rows)}{link}Bounds\n{demands}"
    return f"Minimize\n cost: 20 open {costs}\n{constraints}Binaries\n open\nEnd\n"


@pytest.mark.parametrize("seed", range(100 if EVERYTHING else 12))
def test_a_network_with_an_unreachable_customer_is_infeasible(tmp_path, seed):
    (path := tmp_path / "network.lp").write_text(network(seed))
    problem = harness.read_problem(path)
    assert harness.solve_relaxation(problem).status == "infeasible"
    assert harness.run_root(problem, "uniform").record.status == "relaxation_infeasible"


def portfolio(seed):
    """CPLEX's points are whole while it refines its cones, so it may end the root and never call back."""
    cp = pytest.importorskip("cvxpy")
    random = np.random.default_rng(seed)
    risks, returns = random.normal(0, 0.05, (12, 12)), random.uniform(0, 0.1, 12)
    w, held = cp.Variable(12, nonneg=True), cp.Variable(12, boolean=True)
    rows = [cp.sum(w) == 1, w <= held, cp.sum(held) <= 10, cp.norm(risks @ w) <= 0.04]
    return cp.Problem(cp.Maximize(returns @ w), rows)


@pytest.mark.parametrize("method", ["uniform", "cplex"])
def test_a_finished_run_has_a_bound(tmp_path, method):
    pytest.importorskip("cplex")
    stood_in = 0
    for seed in range(3):
        problem = harness.as_problem(portfolio(seed))
        record = harness.run_root(problem, method, master="cplex").record
        assert record.status.finished and record.summary()["bound"] is not None
        best = solve_to_optimality(problem, 60).objective
        assert record.summary()["bound"] >= best - 1e-5 * abs(best)
        if any("before the first round" in note for note in record.backend_notes):
            stood_in += 1
            assert (
                record.master == "highs" and harness.prove(problem, tmp_path / "p", method).record.proof.holds
            )
    assert (stood_in > 0) == (method == "uniform")


def test_a_run_with_no_time_has_the_relaxations_bound():
    record = harness.run_root("gen-slay-5-s1", "uniform", master="highs", time_limit=1e-9).record
    assert record.status == "time_limit" and record.summary()["bound"] >= record.relaxation_bound - 1e-3


@pytest.mark.parametrize("name", ["classical_30_0", "robust_30_0", "robust_50_0"])
def test_separators_run_where_cplex_never_calls_back(shared, name):
    pytest.importorskip("cplex")
    totals = harness.run_root(shared / "wide" / f"{name}.cbf.gz", "uniform", rounds=2).record.summary()
    assert totals["bound"] is not None and (totals["cgcp_solves"] > 0 or totals["status"] == "integer_point")


def test_the_shared_inputs_give_their_optima(shared):
    rows = [
        row
        for row in csv.DictReader((shared / "inputs" / "index.csv").open())
        if row["file"].startswith(KINDS)
    ]
    assert len(rows) >= 9
    for row in rows:
        path = shared / "inputs" / row["file"]
        if path.suffix == ".py":
            gurobi = pytest.importorskip("gurobipy")
            pytest.importorskip("cvxpy")
            if "gurobi" in path.name and gurobi.gurobi.version() < (14,):
                continue
        problem = harness.as_problem(runpy.run_path(path)["build"]() if path.suffix == ".py" else path)
        relaxation, reference = harness.solve_relaxation(problem), solve_to_optimality(problem, 60)
        roots = [harness.run_root(problem, method).record for method in ("standard", "strong")]
        solved = harness.solve(problem).record
        if row["optimum"] == "infeasible":
            assert relaxation.status == reference.status == solved.status == "infeasible"
            assert {root.status for root in roots} == {"relaxation_infeasible"}
            continue
        optimum = float(row["optimum"])
        assert (reference.status, solved.status) == ("optimal", "optimal"), path.name
        assert [reference.objective, solved.solve.objective] == pytest.approx([optimum] * 2, rel=1e-6)
        assert all(root.status.finished for root in roots), path.name
        for bound in (relaxation.bound, *(root.summary()["bound"] for root in roots)):
            assert problem.sign * (bound - optimum) <= 1e-6 * abs(optimum), path.name


def test_the_rounding_of_a_big_m_refutes_no_built_in_cut(tmp_path):
    pytest.importorskip("cvxpy")
    model, problem, _ = drawn(1825, tmp_path)
    record = harness.run_root(problem, "strong", master="highs", rounds=4).record
    assert record.verdict == "certified" and record.summary()["split_cuts"] > 0
    assert record.summary()["bound"] <= model.optimum
