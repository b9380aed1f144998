"""A separator's cones, with every master and in every tree."""

import numpy as np
import pytest

import harness
from harness import ConicCut, Cut, Exponential, SecondOrder
from harness.model.cut_json import cut_from_json, cut_to_json
from tests.mean_risk import Polymatroid, cheapest_points, mean_risk

PROBLEM = mean_risk(6, 1.5, 2, funds=2)


class OneTangent(Polymatroid):
    def separate(self, point):
        return [Cut(*cut.tangent(point)) for cut in super().separate(point)]


def run(method, **settings):
    result = harness.run_root(PROBLEM, method, **{"master": "highs", "rounds": 1} | settings)
    if result.record.status == "unsupported":
        pytest.skip(result.record.message)
    return result


@pytest.mark.parametrize(("master", "seed"), [("highs", 0), ("highs", 2), ("cplex", 0), ("gurobi", 0)])
def test_it_is_one_cut_that_closes_more_than_its_tangent(master, seed):
    record, cuts, _ = run(Polymatroid, master=master, seed=seed)
    (first,) = (cut for cut in cuts if cut.conic)
    assert record.summary()["other_cuts"] == 1 and record.verdict == first.verdict == "confirmed"
    assert any(cut.tangent_of == first.number for cut in cuts)
    points = cheapest_points(PROBLEM)
    assert max(first.conic.violation(x) for x in points) < 1e-12
    assert max(cut.violation(x) for cut in cuts for x in points) < 1e-9
    if master == "highs":
        assert (
            record.summary()["bound"] > run(OneTangent, audit_time_limit=0).record.summary()["bound"] + 1e-3
        )
    stored = cut_from_json(cut_to_json(first)).conic
    assert (stored.matrix != first.conic.matrix).nnz == 0 and stored.cone == first.conic.cone


def test_strengthen_writes_the_cone(tmp_path):
    with pytest.warns(UserWarning, match="only tested at points"):
        result = harness.strengthen(PROBLEM, Polymatroid, rounds=1, audit_time_limit=0)
    harness.write_problem(result.problem, tmp_path / "out.cbf")
    written = harness.read_problem(tmp_path / "out.cbf")
    assert [cone.dim for cone in written.cones if not cone.linear] == [9, 4] and len(result.cuts) == 1
    assert harness.solve_relaxation(written).bound >= result.record.summary()["bound"] - 1e-6


@pytest.mark.parametrize("solver", ["scip", "cplex", "gurobi", "conic"])
def test_it_is_enforced_in_a_tree(solver):
    class Once(Polymatroid):
        def separate(self, point):
            return super().separate(point) if self.context.round == 1 else []

    problem = mean_risk(14, 2.0, 1, funds=3)
    record, _, cuts = harness.solve(problem, Once, solver=solver, audit_time_limit=0, rounds=1)
    if record.status == "unsupported":
        pytest.skip(record.message)
    assert record.solve.objective == pytest.approx(
        harness.solve(problem, None).record.solve.objective, rel=1e-5
    )
    assert sum(cut.conic is not None for cut in cuts) == 1 and any(cut.tangent_of is not None for cut in cuts)


def test_a_wrong_one_is_refuted():
    class TooSteep(Polymatroid):
        def separate(self, point):
            cuts = super().separate(point)
            return [ConicCut(np.diag([1, 1.05, 1, 1]) @ c.matrix, c.offset, c.cone) for c in cuts]

    record = run(TooSteep).record
    assert record.verdict == "refuted" and PROBLEM.infeasibility(np.array(record.refutation.point)) < 1e-7


def test_a_wrong_one_is_refuted_although_no_tangent_in_use_is_wrong():
    """The cone caps the risk, at more than the master's point has."""
    risk = np.eye(PROBLEM.n)[-1]
    widest = cheapest_points(PROBLEM)
    widest = widest[widest[:, -1].argmax()]

    class Capped(Polymatroid):
        def separate(self, point):
            cap = ConicCut([0 * risk, risk], [0.999 * widest[-1], 0], SecondOrder(2))
            assert cap.violation(point) == 0
            return [*super().separate(point), cap]

    record = run(Capped, solutions=[widest]).record
    assert record.verdict == "refuted" and record.refutation.point == pytest.approx(widest)


@pytest.mark.parametrize("excess", [0.0, 1e-3])
@pytest.mark.parametrize("seed", range(3))
def test_a_cone_that_is_wrong_at_one_distant_point_is_refuted(monkeypatch, seed, excess):
    monkeypatch.setattr("harness.audit.feasible_points.PointPool.fill", lambda *_: None)
    problem = mean_risk(10, 1.0, seed)
    points, slopes = cheapest_points(problem), np.append(np.random.default_rng(seed).normal(size=10), 0)
    risk = np.eye(problem.n)[-1]
    least = (points[:, -1] - np.hypot(9 * points @ slopes, 1)).min()
    cone = ConicCut([risk, 9 * slopes, 0 * risk], [-least - excess, 0, 1], SecondOrder(3))
    central = Cut(*cone.tangent(np.zeros(problem.n)), conic=cone)
    assert max(map(central.violation, points)) < -1
    assert (harness.audit_cuts(problem, [central]).verdict == "refuted") == (excess > 0)


def test_an_exponential_cone_will_do():
    """The model has t >= 2x - 1 and t >= 1 - 2x. With binary x that is t >= 1, and so t >= exp(x - 1)."""

    class Exponent(harness.Separator):
        def separate(self, point):
            return [ConicCut([[0, 1], [0, 0], [1, 0]], [0, 1, -1], Exponential())]

    rows = {"G": [[1, 0], [-1, 0], [-2, 1], [2, 1]], "h": [0, 1, 1, -1], "cones": [harness.NonNegative(4)]}
    problem = harness.Problem.from_arrays([-0.6, 1], integers=[0], **rows)
    record = harness.run_root(problem, Exponent, master="highs", rounds=3).record
    assert record.verdict in ("certified", "confirmed") and record.summary()["other_cuts"] == 1
    assert record.summary()["bound"] == pytest.approx(-0.6 * np.log(0.6), abs=2e-4)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.eye(2, 9), [0, 0], harness.NonNegative(2)), "non-linear cone"),
        ((np.eye(2, 9), [0, 0], SecondOrder(3)), "must agree"),
        ((np.eye(3), [0, 0, 0], SecondOrder(3)), "3 columns, not 9"),
    ],
)
def test_a_malformed_one_is_named(arguments, cause):
    class Malformed(harness.Separator):
        def separate(self, point):
            return [ConicCut(*arguments)]

    try:
        message = run(Malformed).record.message
    except harness.InputError as error:
        message = str(error)
    assert cause in message
