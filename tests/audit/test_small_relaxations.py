"""Cuts that are not disjunctive: verdicts by enumeration and on a few rows, and cuts from a file."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest

import harness
from harness import Cut, Exponential, NonNegative, Power, Problem, SecondOrder, Semidefinite
from harness.audit.auditor import Auditor
from harness.audit.enumeration import space_for, suspect_values
from harness.audit.small_relaxation import SmallRelaxations
from tests.campaign.support import ROOT
from tests.mean_risk import Polymatroid, cheapest_points, mean_risk

PLANT = ROOT / "examples" / "plant.lp"


def polymatroid_cuts(problem, count):
    random, rows = np.random.default_rng(0), np.flatnonzero(~problem.cones.linear_rows)
    return [Polymatroid(problem).cut(rows, random.random(problem.n)) for _ in range(count)]


@pytest.fixture
def no_solver_on_the_whole(monkeypatch):
    monkeypatch.setattr(Auditor, "_search", lambda *_: None)
    monkeypatch.setattr(Auditor, "_minimise", lambda *_: None)


@pytest.mark.parametrize(("factor", "verdict"), [(1.0, "confirmed"), (1.001, "refuted")])
def test_twenty_polymatroid_cuts_on_twenty_binaries(no_solver_on_the_whole, factor, verdict):
    problem = mean_risk(20, 2.0, 0)
    cuts = polymatroid_cuts(problem, 20)
    for cut in cuts:
        cut.value[:-1] *= factor
    result = harness.audit_cuts(problem, cuts)
    assert [cut.verdict for cut in result.cuts] == [verdict] * 20
    assert all(problem.infeasibility(x) < 1e-7 < cut.violation(x) for cut, _, x in result.faults)


@pytest.mark.parametrize("cone", [SecondOrder(4), Exponential(), Power(3, (1, 2)), Semidefinite(3)], ids=repr)
@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_enumeration_agrees_with_a_conic_solve_for_each_point(cone, sign):
    random = np.random.default_rng(cone.dim)
    unit, rho = np.eye(3, 5), cone.interior_point()
    conic = np.column_stack([random.normal(size=(cone.dim, 3)), sign * rho, 0 * rho])
    # The last variable is not in the cut, and helps a linear row up to its bound.
    linear = np.array([[1, 2, -1, 0, 1], [0, 0, 0, 0, 1], [0, 0, 0, 0, -1]])
    problem = Problem.from_arrays(
        [*random.normal(size=3), sign * 0.7, 0],
        G=np.vstack([unit, -unit, linear, conic]),
        h=[1, 1, 0, 2, 1, 1, -1.5, 0, 1, *random.normal(size=cone.dim)],
        cones=[NonNegative(9), cone],
        integers=range(3),
    ).read_only()
    values = []
    for point in itertools.product(range(-1, 3), range(-1, 2), range(2)):
        side = harness.solve_relaxation(
            replace(problem, E=harness.Term(unit, point).D, e=np.array(point, float))
        )
        values += [side.bound] if side.bound is not None else []
    cut, box = Cut.from_dense(problem.c, 0.0), harness.propagated_bounds(problem)
    space = space_for(problem, box, cut, SmallRelaxations(problem, box).rows_for(cut))
    sides = min(values) + np.array([-1e-4, 1e-4])
    valid, wrong = suspect_values(problem, box, space, [cut, cut], sides, np.inf)
    assert valid is None and wrong is not None


def test_an_upper_bound_on_the_continuous_variable_is_not_taken_for_a_proof(no_solver_on_the_whole):
    # Every solution has t <= 1, so the point at which t just fails "t >= 5" is infeasible.
    problem = Problem.from_arrays(
        [0, 1], G=[[1, 0], [-1, 0], [0, 1], [1, -1]], h=[0, 1, 0, 0], cones=[NonNegative(4)], integers=[0]
    )
    assert harness.audit_cuts(problem, [Cut([0, 1], [1.0, 1.0], 5.0)]).verdict == "refuted"


def test_the_rows_that_an_author_names_are_solved_alone(no_solver_on_the_whole):
    problem = mean_risk(5, 2.0, 0, funds=2)
    rows = np.flatnonzero(~problem.cones.linear_rows)
    point = cheapest_points(problem)[-1] * 0.8
    cut = Cut(*Polymatroid(problem).cut(rows, point).tangent(point * [*[1] * 7, 0.5]))
    verdicts = [
        harness.audit_cuts(problem, [replace(cut, rows=named)]).verdict for named in (rows[:1], [0], None)
    ]
    assert verdicts == ["confirmed", "unconfirmed", "unconfirmed"]


def test_cuts_that_are_valid_by_a_theorem_are_tested_at_points_and_stay_unconfirmed():
    class Assumed(Polymatroid):
        valid_by_theorem = True

    class Mistaken(Assumed):
        def separate(self, point):
            return [replace(cut, rhs=cut.rhs + 50) for cut in super().separate(point)]

    problem = mean_risk(30, 2.0, 0)
    record = harness.run_root(problem, Assumed, master="highs", rounds=3).record
    assert record.verdict == "unconfirmed" and record.assumed_at_points > 1
    note = f"assumed, tested at {record.assumed_at_points} points"
    assert note in harness.render_tables([record], format="markdown")
    assert harness.run_root(problem, Mistaken, master="highs", rounds=3).record.verdict == "refuted"


def test_a_runs_own_cuts_come_back_with_its_bound(call, tmp_path):
    flags = "--method", "standard", "--rounds", 1, "--master", "highs", "--json"
    run = json.loads(call("root", "gen-flay-2-s1", *flags, "--cuts-out", tmp_path / "cuts.jsonl")[1])
    code, out, _ = call("audit", "gen-flay-2-s1", "--cuts", tmp_path / "cuts.jsonl", "--json")
    result = json.loads(out)
    assert code == 0 and result["verdict"] in ("certified", "confirmed")
    assert run["bound"] - 1e-6 <= result["bound"] <= run["best_known"] and result["gap_closed"] > 0


def test_cuts_by_name_and_a_claimed_verdict(call, tmp_path):
    opens = [name for name in harness.read_problem(PLANT).names if name.startswith("open")]
    lines = [
        {"names": opens, "value": [1] * 4, "rhs": 1},
        {"names": opens, "value": [1] * 4, "rhs": 3, "sense": "<=", "verdict": "certified"},
    ]
    (tmp_path / "cuts.jsonl").write_text("\n\n".join(map(json.dumps, lines)))
    code, out, _ = call("audit", PLANT, "--cuts", tmp_path / "cuts.jsonl")
    assert code == 1 and "line 3: refuted" in out and "line 1: c" in out


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("x >= 1", "one JSON object a line"),
        ('{"index": [0], "value": [1]}', "needs the keys"),
        ('{"names": ["opn1"], "value": [1], "rhs": 0}', "did you mean 'open1'"),
        ('{"index": [99], "value": [1], "rhs": 0}', "outside 0 to"),
        ('{"index": [0], "value": [NaN], "rhs": 0}', "NaN"),
        ('{"index": [0], "value": [1], "rhs": 0, "sense": "="}', "the sense is"),
    ],
)
def test_a_bad_line_is_named(call, tmp_path, line, cause):
    (tmp_path / "cuts.jsonl").write_text(f"\n{line}\n")
    code, _, errors = call("audit", PLANT, "--cuts", tmp_path / "cuts.jsonl")
    assert code == 2 and "line 2" in errors and cause in errors
