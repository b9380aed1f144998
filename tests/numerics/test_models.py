"""Each way in which units once gave a false cut, bound, status or optimum."""

import csv
import json

import numpy as np
import pytest

from harness.cli import main
from harness.cones import NonNegative, SecondOrder
from harness.engine.root.run_root import run_root
from harness.engine.settings import Method, RunSettings
from harness.formats.cbf import read_cbf, write_cbf
from harness.model import Problem
from harness.plugins.spec import PluginSpec
from harness.relaxation.checked import solve_relaxation
from harness.settling.driver import solve_to_optimality
from harness.solvers.conic import SolveStatus
from tests.engine.solve.support import require
from tests.numerics.models import MODELS, disc, plants
from tests.verification import verify_cuts

PACKAGES = {"cplex": "cplex", "highs": "highspy", "scip": "pyscipopt"}


def assert_sound(problem, optimum, method, master, **settings):
    pytest.importorskip(PACKAGES[master])
    record, cuts, _ = run_root(problem, method, RunSettings(master=(master,), **settings), best_known=optimum)
    assert record.status.finished and record.evidence, record.message
    assert problem.sign * (record.summary()["bound"] - optimum) <= 2e-6 * abs(optimum)
    assert verify_cuts(problem, cuts) == (len(cuts), 0, [])
    return record


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(
    ("method", "master"), [("strong", "cplex"), ("strong", "highs"), ("standard", "cplex")]
)
def test_the_root_is_sound_and_strong_closes_the_gap(name, method, master):
    gap = assert_sound(*MODELS[name], method, master).summary()["gap_closed"]
    assert method != "strong" or name == "one large square" or gap > 75


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("solver", ["cplex", "scip", "conic", "auto"])
def test_the_optimum_is_right(name, solver):
    require(solver)
    problem, optimum = MODELS[name]
    result = solve_to_optimality(problem, 60, solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-6, abs=0))
    assert result.bound == pytest.approx(optimum, rel=3e-5, abs=0) and result.evidence


def test_a_careful_scip_does_not_take_the_square_of_a_tolerance():
    pytest.importorskip("pyscipopt")
    from harness.solvers.branch_and_cut import SolverSettings
    from harness.solvers.scip.branch_and_cut import ScipBranchAndCut

    problem = disc(1e-4)[0]
    with ScipBranchAndCut(problem, SolverSettings(careful=True)) as scip:
        assert problem.objective(scip.solve(60).x) == pytest.approx(1)


@pytest.mark.parametrize("name", ["tiny objective", "huge rows", "unbalanced heads"])
def test_valid_cuts_are_not_blamed_for_a_solve(name):
    pytest.importorskip("pyscipopt")
    problem, optimum = MODELS[name]
    record = assert_sound(problem, optimum, "strong", "highs", solve_time_limit=60)
    for solve in (record.solve_without_cuts, record.solve_with_cuts):
        assert (solve.status, solve.objective) == ("optimal", pytest.approx(optimum, rel=2e-5, abs=0))


@pytest.mark.parametrize("master", ["cplex", "highs"])
def test_no_integer_point_in_a_flat_ellipse(master):
    pytest.importorskip(PACKAGES[master])
    G, h = [[1, 0], [-1, 0], [0, 1], [0, -1], [0, 0], [1, 0], [0, 5]], [2, 5, 0, 1, 1.3, -0.5, -2.5]
    problem = Problem.from_arrays([1, 0], G=G, h=h, cones=[NonNegative(4), SecondOrder(3)], integers=[0, 1])
    record = run_root(problem, "standard", RunSettings(master=(master,))).record
    assert record.status == "integer_infeasible" and record.evidence


def linear(objective, G, h):
    return Problem.from_arrays(objective, G=G, h=h, cones=[NonNegative(len(h))])


@pytest.mark.parametrize(
    ("problem", "status", "bound"),
    [
        (linear([-1], [[1], [-1]], [0, 1e12]), "optimal", -1e12),
        (linear([-1, 0], [[1, 0], [-1, 0], [1, 1], [0, 1]], [0, 1e12, -1, -1]), "optimal", -1e12),
        (linear([1, 1], [[1, 0], [0, 1], [0, -1]], [-3, 0, 1e12]), "optimal", 3),
        (linear([1], [[1e-9], [-1e-9]], [-2e-9, 1e-9]), "infeasible", None),
        (linear([-1e-9, 1], [[1, 0], [0, 1]], [0, 0]), "unbounded", None),
        (linear([-1, 0], [[1, 0], [0, 1], [0, -1]], [0, -2, 1]), "infeasible", None),
    ],
    ids=[
        "a huge bound that binds",
        "the same among rows",
        "one that does not",
        "tiny rows",
        "a tiny cost",
        "no point, but a ray",
    ],
)
def test_the_relaxations_status_is_true(problem, status, bound):
    relaxation = solve_relaxation(problem)
    assert (relaxation.status, relaxation.bound) == (status, bound and pytest.approx(bound, rel=1e-6))


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as exit:
        main([*map(str, arguments), "--json"])
    out, err = capsys.readouterr()
    return exit.value.code, json.loads(out), err


def test_a_relaxation_without_evidence_fails(tmp_path, capsys):
    # (x, y, x) in Q forces y = 0, but no multipliers prove any bound on y.
    problem = Problem.from_arrays(
        [0, 1], G=[[1, 0], [0, 1], [1, 0]], h=[0, 0, 0], cones=[SecondOrder(3)], integers=[0]
    )
    assert solve_relaxation(problem).status is SolveStatus.FAILED
    write_cbf(problem, tmp_path / "p.cbf")
    for name, key, status in (
        ("info", "relaxation_status", "failed"),
        ("root", "status", "numerical_failure"),
    ):
        code, result, err = command(capsys, name, tmp_path / "p.cbf")
        assert (code, result[key]) == (1, status) and "the numerics failed" in err


def test_info_warns_of_wide_ranges_only(tmp_path, capsys):
    for name, cause in [
        ("plain", None),
        ("big-M", "big-M"),
        ("redundant bounds", "far beyond"),
        ("tiny rows", "as small as"),
    ]:
        write_cbf(MODELS[name][0], tmp_path / "p.cbf")
        code, result, err = command(capsys, "info", tmp_path / "p.cbf")
        assert code == 0 and (
            cause in err and cause in result["warnings"][0] if cause else not result["warnings"]
        )
    assert result["ranges"] == {
        "objective": [4, 15],
        "matrix": [1e-6, 1],
        "constants": [pytest.approx(17.3e-6), 1],
    }


def test_scaling_is_suggested_and_then_helps():
    problem, optimum = MODELS["tiny rows"]
    plain = assert_sound(problem, optimum, "uniform", "highs")
    assert plain.summary()["gap_closed"] < 1 and "scale=true" in plain.message
    spec = PluginSpec(use="lift-and-project", options={"normalization": "uniform", "scale": True})
    scaled = assert_sound(problem, optimum, Method(name="scaled", separators=(spec,)), "highs")
    assert scaled.summary()["gap_closed"] > 30 and not scaled.message


@pytest.mark.parametrize("big_m", [1e3, 1e9])
def test_a_big_m_is_tightened_to_the_demand(big_m):
    problem, optimum = plants(big_m)
    record, cuts, _ = run_root(problem, "big-m", RunSettings(master=("highs",)), best_known=optimum)
    tightened = [cut for cut in cuts if cut.kind == "split"]
    assert len(tightened) == 3 and verify_cuts(problem, cuts) == (len(cuts), 0, [])
    assert np.array([cut.value for cut in tightened]) == pytest.approx(np.array([[6, -1]] * 3))
    assert record.summary()["bound"] == pytest.approx(solve_relaxation(plants(6)[0]).bound, rel=1e-2)


def test_two_binaries_in_one_big_m_row_are_both_tightened():
    # x <= 1 + M (1 - y) + M z with x at most 5.
    G = [*np.eye(3), *-np.eye(3), [-1, -1e6, 1e6]]
    problem = Problem.from_arrays(
        [-1, -6, 6], G=G, h=[0, 0, 0, 5, 1, 1, 1 + 1e6], cones=[NonNegative(7)], integers=[1, 2]
    )
    record, (cut,), _ = run_root(problem, "big-m", RunSettings(master=("highs",)))
    assert [*cut.value, cut.rhs] == pytest.approx([-1, -4, 4, -5], abs=1e-6)
    assert (record.status, record.summary()["bound"]) == ("integer_point", pytest.approx(-7, abs=1e-6))


def test_the_shared_files_give_their_values(shared):
    pytest.importorskip("pyscipopt")
    for row in csv.DictReader((shared / "numerics" / "index.csv").open()):
        problem = read_cbf(shared / "numerics" / row["file"])
        result = solve_to_optimality(problem, 60)
        if row["optimum"] == "infeasible":
            assert result.status == "infeasible"
            continue
        assert (result.status, result.objective) == (
            "optimal",
            pytest.approx(float(row["optimum"]), rel=2e-6, abs=0),
        )
        gap = assert_sound(problem, result.objective, "strong", "highs").summary()["gap_closed"]
        assert row["fault"] != "closes nothing" or gap > 40, row["file"]
