"""A user's separator on top of `tight` sees the user's own problem."""

import gzip
import itertools
import json

import numpy as np
import pytest

import harness
from tests.campaign.support import ROOT
from tests.engine.solve.support import SOLVERS, require
from tests.mean_risk import FOLDER, Polymatroid, cheapest_points, mean_risk

TIGHT = harness.resolve_method("tight")
#: Presolve removes `spare` and `twin`, which come first and which the cuts have.
MODEL = """Minimize
 cost: 0 spare + 0 twin + 9 a + 8 b + 7 c + [ 0.2 x^2 + 0.3 y^2 + 0.4 z^2 ] / 2
Subject To
 demand: x + y + z + spare = 16
 copy: twin - x = 0
 ca: x - 10 a <= 0
 cb: y - 10 b <= 0
 cc: z - 10 c <= 0
Bounds
 spare = 1
Binary
 a b c
End
"""


def optimum():
    """Two plants must be open, and these splits of the demand stay within their capacities."""
    plants = [(9, 0.1), (8, 0.15), (7, 0.2)]
    return min(
        sum(fixed for fixed, _ in chosen) + 15**2 / sum(1 / square for _, square in chosen)
        for count in (2, 3)
        for chosen in itertools.combinations(plants, count)
    )


class ByName(harness.Separator):
    """With a closed, the others carry all: twin + 10 b + 10 c >= 15, and so twin + 5 b + 5 c >= 10."""

    side = 11.0

    def cut(self):
        columns = [self.problem.names.index(name) for name in ("spare", "twin", "b", "c")]
        return harness.Cut(np.array(columns), np.array([1.0, 1.0, 5.0, 5.0]), self.side)

    def separate(self, point):
        assert self.problem.named(point)["spare"] == pytest.approx(1)
        assert self.problem.named(point)["twin"] == pytest.approx(self.problem.named(point)["x"])
        return [cut for cut in [self.cut()] if cut.violation(point) > 1e-6]


class Cover(ByName):
    def cut(self):
        columns = np.array([self.problem.names.index(name) for name in ("spare", "a", "b", "c")])
        cut = harness.Cut(columns, np.ones(4), 3.0)
        return harness.certify(self.problem, cut, harness.Split(columns[1:], np.ones(3), 1))


class TooDeep(ByName):
    side = 18.0


@pytest.fixture
def model(tmp_path):
    (tmp_path / "model.lp").write_text(MODEL)
    return harness.read_problem(tmp_path / "model.lp")


def alone(separator):
    """The formulation of `tight`, whose own cuts would leave nothing to do."""
    return TIGHT.model_copy(update={"separators": (), "reformulation": TIGHT.reformulations[:2]}).adding(
        separator
    )


@pytest.mark.parametrize("seed", [0, 3])
def test_a_cut_is_certified_in_the_users_problem_and_carried(model, seed):
    record, cuts, _ = harness.run_root(model, alone(Cover), master="highs", seed=seed, audit_time_limit=0)
    rewritten, (cut,) = harness.reformulated(model, alone(Cover)), [cut for cut in cuts if cut.given]
    assert (record.verdict, cut.verdict) == ("certified", "certified") and "spare" not in rewritten.names
    assert {model.names[j] for j in cut.given.index} == {"spare", "a", "b", "c"}
    assert {rewritten.names[j] for j in cut.index} == {"a", "b", "c"} and cut.rhs == pytest.approx(
        2, abs=1e-4
    )
    assert record.formulation_bound + 1 < record.summary()["bound"] <= optimum()


@pytest.mark.parametrize("seed", [0, 3])
@pytest.mark.parametrize("job", [harness.run_root, harness.solve])
def test_an_invalid_cut_is_refuted_in_the_users_variables(model, job, seed):
    record = job(model, TIGHT.adding(TooDeep), seed=seed).record
    cut, x = record.refutation.cut, np.array(record.refutation.point)
    assert record.status == "invalid" and set(cut["names"]) == {"spare", "twin", "b", "c"}
    assert model.infeasibility(x) < 1e-6 and x[cut["index"]] @ cut["value"] < cut["rhs"] - 1e-3


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("without", [("tight",), ()])
def test_a_whole_solve_gives_the_optimum(model, solver, without):
    require(solver)
    method = TIGHT.adding(Cover)
    method = method.model_copy(update={"policy": method.policy.changed(harness.Policy(without=without))})
    record = harness.solve(model, method, solver=solver, seed=2).record
    assert record.status == "optimal" and record.solve.objective == pytest.approx(optimum(), rel=1e-6)
    assert solver != "conic" or not record.idle_plugins()


def test_a_separator_may_ask_for_the_rewritten_problem(model):
    sizes = []

    class Rewritten(harness.Separator):
        rewritten = True

        def separate(self, point):
            sizes.append((self.problem.n, len(point)))
            return []

    harness.run_root(model, TIGHT.adding(Rewritten), master="highs")
    assert set(sizes) == {(harness.reformulated(model, TIGHT).n,) * 2} != {(model.n,) * 2}


@pytest.mark.parametrize("funds", [0, 4])
def test_the_example_on_top_of_tight_keeps_every_point_and_the_optimum(funds):
    problem, method = mean_risk(9 - funds // 2, 1.2 + funds / 5, 1, funds), TIGHT.adding(Polymatroid)
    points = cheapest_points(problem, shares=(0.0, 1.0))
    record, cuts, _ = harness.run_root(problem, method, master="highs", rounds=3, audit_time_limit=2)
    given = [cut.given or cut for cut in cuts if cut.source.startswith("Polymatroid")]
    assert (
        given and record.verdict != "refuted" and (funds == 0 or any(cut.given and cut.conic for cut in cuts))
    )
    assert max(cut.violation(x) for cut in given for x in points) <= 1e-9
    ours, scips = (
        harness.solve(problem, method, solver="conic"),
        harness.solve(problem, "none", solver="scip"),
    )
    assert ours.record.solve.cuts and ours.record.solve.objective == pytest.approx(
        scips.record.solve.objective, rel=1e-5
    )


def test_stored_cuts_are_checked_as_given_and_carried_again(tmp_path):
    method = {"base": "tight", "separators": [str(ROOT / "examples" / "certified_cuts.py")]}
    config = {"instances": "gen-slay-3-s1", "methods": [method], "rounds": 1, "master": "highs"}
    folder = harness.run_campaign(config, out=tmp_path / "out", workers=1, store_cuts=True).folder
    assert harness.verify_campaign(folder).verdict == "certified"
    (path,) = (folder / "cuts").iterdir()
    stored = gzip.decompress(path.read_bytes()).splitlines()
    for damaged in (lambda cut: cut, lambda cut: cut["given"]):
        cuts = [json.loads(line) for line in stored]
        damaged(next(cut for cut in cuts if "given" in cut))["rhs"] += 1
        path.write_bytes(gzip.compress("\n".join(map(json.dumps, cuts)).encode()))
        assert harness.verify_campaign(folder).verdict == "refuted"


def test_a_later_audit_confirms_carried_cuts(tmp_path):
    harness.write_cbf(mean_risk(6, 2.0, 1, funds=4), tmp_path / "funds.cbf")
    method = {"base": "tight", "separators": [str(FOLDER / "polymatroid.py")]}
    config = {"instances": str(tmp_path / "funds.cbf"), "methods": [method], "rounds": 1, "master": "highs"}
    folder = harness.run_campaign(config, out=tmp_path / "out", workers=1, audit_time_limit=0).folder
    assert harness.verify_campaign(folder).verdict == "unconfirmed"
    assert harness.audit_campaign(folder, 60).runs["confirmed"] == 1
    assert harness.verify_campaign(folder).verdict == "confirmed"
