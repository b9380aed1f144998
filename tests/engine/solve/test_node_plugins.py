"""A user's heuristics and branching rules in our own tree."""

import json

import numpy as np
import pytest

import harness
from tests.campaign.support import ROOT
from tests.mean_risk import cheapest_points, mean_risk
from tests.problems import bundled, feasible_points, random_problem

TIGHT = harness.resolve_method("tight")
EXAMPLES = ROOT / "examples"


class AtRandom(harness.Branching):
    def choose(self, node):
        assert (node.lower - 1e-9 <= node.point)[self.problem.integer].all()
        assert (node.point <= node.upper + 1e-9)[self.problem.integer].all()
        assert self.problem.integer[node.fractional].all() and (node.point[node.fractional] % 1 > 0).all()
        return np.random.default_rng(int(1e6 * abs(node.point).sum())).choice(node.fractional)


class Nonsense(harness.Heuristic):
    """Its points would be far better than the optimum, if they were feasible."""

    every = 1

    def find(self, node):
        return node.point - 10 * np.sign(self.problem.c)


@pytest.mark.parametrize("seed", range(12))
def test_no_rule_and_no_heuristic_makes_a_solve_wrong(seed):
    problem = mean_risk(10, 1.5, seed) if seed % 2 else random_problem(seed)
    method = TIGHT.adding(heuristic=Nonsense, branching=AtRandom)
    record, x, _ = harness.solve(problem, method, seed=seed % 3, threads=1 + seed % 4 // 3)
    if seed % 2:
        expected = (cheapest_points(problem) @ problem.c).min()
    else:
        expected = harness.solve(problem, "none", solver="scip").record.solve.objective
        assert all(problem.c @ x <= problem.c @ point + 1e-5 for point in feasible_points(problem))
    assert record.status == "optimal" and record.solve.objective == pytest.approx(expected, abs=1e-5)
    assert record.evidence == "multipliers" and problem.infeasibility(x) < 1e-6


def test_the_tree_follows_the_rule_in_the_users_variables():
    problem, nodes = bundled("gen-slay-4-s1"), []

    class Last(harness.Branching):
        def choose(self, node):
            nodes.append(node)
            return self.problem.variable_names[node.fractional[-1]]

    record = harness.solve(problem, TIGHT.adding(branching=Last), seed=5).record
    assert record.status == "optimal" and record.plugin_calls == {"branching rule Last (class)": len(nodes)}
    root, j = nodes[0], nodes[0].fractional[-1]
    assert len(root.point) == problem.n and abs(problem.E @ root.point - problem.e).max() < 1e-3
    assert root.lower[j] < root.upper[j] and all(node.lower[j] == node.upper[j] for node in nodes[1:4])


def test_a_heuristics_solution_is_checked_and_used():
    problem = bundled("gen-slay-4-s1")
    best = harness.solve(problem).x

    class Oracle(harness.Heuristic):
        def find(self, node):
            return {name: best[j] for j, name in enumerate(self.problem.variable_names) if problem.integer[j]}

    record = harness.solve(problem, TIGHT.adding(heuristic=Oracle), node_limit=2).record
    assert record.solve.objective == pytest.approx(problem.objective(best), rel=1e-6)
    assert record.solve.solutions_by == {"heuristic Oracle (class)": 1}


@pytest.mark.parametrize("answer", [-1, 10**6, "nobody", True, 1.5, [0]])
def test_a_choice_that_is_no_candidate_is_an_error(answer):
    class Wrong(harness.Branching):
        def choose(self, node):
            return answer

    record = harness.solve("gen-slay-3-s1", TIGHT.adding(branching=Wrong)).record
    assert record.status == "error" and "Wrong" in record.message and "not among" in record.message
    assert record.solve.bound is None


@pytest.mark.parametrize(
    ("answer", "words"), [([1.0], "1 values"), ({"nobody": 1}, "no variable"), ("x.sol", "returned a str")]
)
def test_a_malformed_solution_is_an_error(answer, words):
    class Wrong(harness.Heuristic):
        def find(self, node):
            return answer

    record = harness.solve("gen-slay-3-s1", TIGHT.adding(heuristic=Wrong)).record
    assert record.status == "error" and "Wrong" in record.message and words in record.message


def test_a_vendors_tree_refuses_them(call):
    code, _, error = call(
        "solve", "gen-slay-3-s1", "--solver", "scip", "--heuristic", EXAMPLES / "rounding_up.py"
    )
    assert code == 2 and "needs our own tree" in error


def test_a_campaign_sweeps_their_options_and_bundles_them(tmp_path):
    heuristic = {"use": str(EXAMPLES / "rounding_up.py"), "options": {"threshold": [0.1, 0.5]}}
    method = {"base": "tight", "heuristics": [heuristic], "branching": str(EXAMPLES / "dearest_first.py")}
    config = {"instances": "gen-slay-3-s1", "solver": "auto", "methods": ["tight", method]}
    (tmp_path / "mine.yaml").write_text(json.dumps(config))
    folder = harness.run_campaign(tmp_path / "mine.yaml", out=tmp_path / "out", workers=1).folder
    runs = harness.load_runs(folder)
    assert [len(run.users_plugins) for run in runs if not run.idle_plugins()].count(2) == 2
    assert np.ptp([run.solve.objective for run in runs]) < 1e-5 * abs(runs[0].solve.objective)
    harness.bundle(folder, tmp_path / "bundle")
    assert {"rounding_up.py", "dearest_first.py"} <= {
        path.name for path in (tmp_path / "bundle").rglob("*.py")
    }
