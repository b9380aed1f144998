"""Starts, limits, the pool, the log, solution files and a vendor's parameters."""

import itertools
import json
import pickle

import numpy as np
import pytest

import harness
from harness import InputError
from harness.instances.loading import load
from harness.instances.named_values import read_values, write_values
from harness.solvers.registry import backend_class

FLAY = "gen-flay-4-s1"
SHOP = """max
 5 a + 4 b + 3 c + y
st
 room: 2 a + 3 b + c + y <= 7.5
 round: [ a ^ 2 + b ^ 2 ] <= 5
 pair: a + c <= 3
bounds
 a <= 3
 b <= 3
 c <= 3
general
 a b c
end
"""
SHOPS = sorted(
    (7.5 + 3 * a + b + 2 * c for a, b, c in itertools.product(range(4), repeat=3)
     if 2 * a + 3 * b + c <= 7.5 and a * a + b * b <= 5 and a + c <= 3),
    reverse=True,
)  # fmt: skip
VENDORS = {"scip": "limits/solutions", "cplex": "mip.limits.solutions", "gurobi": "SolutionLimit"}


@pytest.fixture
def shop(tmp_path):
    (tmp_path / "shop.lp").write_text(SHOP)
    return tmp_path / "shop.lp"


@pytest.fixture(params=["conic", *VENDORS])
def solver(request):
    if reason := backend_class("branch and cut", request.param).refusal(load(FLAY).problem):
        pytest.skip(reason)
    return request.param


def test_a_solve_is_never_worse_than_its_start(solver):
    problem, best, (x, *_) = load(FLAY)
    for start in (x, np.where(problem.integer, x, np.nan)):
        record = harness.solve(problem, start=start, node_limit=1, solver=solver).record
        assert (record.status, record.message) == ("node_limit", "")
        assert record.solve.bound < record.solve.objective == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize(
    ("start", "note"),
    [
        ({"b": 2}, ""),
        ({"a": 1, "b": 1, "c": 1, "y": 0}, ""),
        ({"a": 1, "b": 1, "c": 1, "y": 9}, "violates row 'room', and was repaired"),
        ({"a": 2, "b": 0, "c": 2, "y": 0}, "violates row 'pair', and was repaired"),
        ({"a": 2, "c": 2}, "violates pair, and was repaired"),
        ({"a": 40}, "violates"),
        ([0.5, 1, 1, 0], "violates"),
    ],
)
def test_a_start_that_is_not_feasible_gets_a_note_with_its_row(shop, start, note):
    record = harness.solve(shop, start=start).record
    assert record.solve.objective == pytest.approx(SHOPS[0])
    assert note in record.message and bool(note) == bool(record.message)


@pytest.mark.parametrize(
    ("start", "words"),
    [
        ({"aa": 1}, "no variable 'aa'"),
        ({"a": "one"}, "a number"),
        ([1, 2], "2 values"),
        ({"a": np.inf}, "infinite"),
        ({}, "no value"),
    ],
)
def test_a_bad_start_is_one_message(shop, start, words):
    with pytest.raises(InputError, match=words):
        harness.solve(shop, start=start)


@pytest.mark.parametrize("suffix", [".csv", ".json", ".sol"])
def test_a_solution_file_has_the_names_and_is_a_start(shop, call, suffix):
    file = shop.with_suffix(suffix)
    facts = json.loads(call("solve", shop, "--solution", file, "--json")[1])
    assert read_values(file) == facts["by_name"]
    again = json.loads(call("solve", shop, "--start", file, "--node-limit", 1, "--json")[1])
    assert again["objective"] == pytest.approx(SHOPS[0]) and not again["message"]
    odd = {"x[0,1]": 1.5, "=SUM(A1)": -2.0, "two words": 1e-30}
    write_values(odd, 0.0, file)
    assert read_values(file) == odd and "\n=" not in file.read_text() * (suffix == ".csv")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "\ufeffName;Value\r\na;1\r\nb;0,5\r\n\r\n"),
        ("a.csv", "a,1\nb,0.5\nc,\n"),
        ("a.sol", "solution status: optimal\nobjective value: 3\na   1 \t(obj:5)\nb 0.5 (obj:4)\n"),
        (
            "a.sol",
            '<s><variables><variable name="a" value="1"/><variable name="b" value=".5"/></variables></s>',
        ),
        ("a.json", '{"x": [1, 0.5, 7], "by_name": {"a": 1, "b": 0.5}}'),
    ],
)
def test_other_tools_files_are_read(tmp_path, name, text):
    (tmp_path / name).write_bytes(text.encode())
    assert read_values(tmp_path / name) == {"a": 1, "b": 0.5}


@pytest.mark.parametrize("text", ["a;1,000\n", "a,1,5\n", "a,1\na,2\n"])
def test_an_ambiguous_file_is_refused(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=r"a\.csv, line"):
        read_values(tmp_path / "a.csv")


def test_a_node_limit_ends_the_solve_with_a_true_bound(solver):
    record = harness.solve(FLAY, solver=solver, node_limit=50).record
    assert record.status == "node_limit" and record.solve.bound < record.best_known
    # CPLEX reports at intervals of time.
    assert 45 <= record.solve.nodes <= (600 if solver == "cplex" else 80)


def test_an_absolute_gap_is_met_and_saves_nodes(solver):
    loose, exact = (harness.solve(FLAY, solver=solver, absolute_gap=gap).record for gap in (15, 0))
    assert loose.status == "optimal" and 1 < loose.solve.objective - loose.solve.bound <= 15
    assert loose.solve.bound < loose.best_known and loose.solve.nodes < exact.solve.nodes


def test_the_pool_has_different_solutions_from_the_best_on(solver):
    problem = load("gen-sssd-12-s1").problem
    # Under `tight`, a solver may start at the optimum and then find no other solution.
    solve = harness.solve(problem, "none", solver=solver, pool=3).record.solve
    points = np.array(solve.pool)
    assert 2 <= len(np.unique(points[:, problem.integer], axis=0)) == len(points) <= 3
    assert (
        solve.pool_objectives == sorted(solve.pool_objectives) and solve.pool_objectives[0] == solve.objective
    )
    assert [problem.objective(x) for x in points] == pytest.approx(solve.pool_objectives)
    assert max(map(problem.infeasibility, points)) < 1e-6


def test_a_vendors_parameter_reaches_it_and_may_end_the_solve(solver):
    if solver in VENDORS:
        record = harness.solve(FLAY, "none", solver=solver, parameters={VENDORS[solver]: 1}).record
        assert record.status == "solver_limit" and record.solve.objective >= record.best_known - 1e-6
    with pytest.raises(InputError, match="parameter"):
        harness.solve(FLAY, solver=solver, parameters={"no such": 1})


def test_the_log_and_the_result_read_like_a_solvers(call):
    _, out, errors = call("solve", FLAY, "--solver", "conic")
    header, *lines = (line.split() for line in errors.splitlines()[1:] if " s: " not in line)
    assert header == ["seconds", "nodes", "open", "solution", "bound", "gap"]
    assert lines[0][0] == "*" and int(lines[0][3]) > 0 and (lines[-1][2], lines[-1][-1]) == ("0", "0.00%")
    keys = [line.split()[0] for line in out.splitlines()]
    assert keys[:5] == ["status", "objective", "bound", "gap", "evidence"] and "cut" not in "".join(keys)


def portfolio(cp):
    chance = np.random.default_rng(1)
    x, on = cp.Variable(14, nonneg=True, name="x"), cp.Variable(14, boolean=True, name="on")
    gain, risk = chance.random(14), chance.normal(size=(14, 14))
    rows = [cp.sum(x) == 1, x <= on, cp.sum(on) <= 3]
    return cp.Problem(cp.Maximize(5 + gain @ x - cp.norm(risk @ x)), rows), x, on


def test_cvxpy_gets_its_values_its_start_and_a_log_in_its_sense(capsys):
    cp = pytest.importorskip("cvxpy")
    model, x, on = portfolio(cp)
    best = harness.solve(model).record.solve.objective
    assert model.objective.value == pytest.approx(best) and on.value.sum() == 3
    with pytest.warns(UserWarning):
        model.solve(solver=harness.CvxpySolver(), node_limit=1, verbose=True)
    assert (model.status, model.value) == ("user_limit", pytest.approx(best))
    assert f"{best:.6g}"[:-1] in capsys.readouterr().out.partition("open")[2].split()[6]
    on.value, x.value = np.ones(14), np.full(14, 1 / 14)
    model.solve(solver=harness.CvxpySolver())
    assert f"violates the constraint {model.constraints[2]}" in model.solver_stats.extra_stats.message
    on.value = np.ones(14)
    model.solve(solver=harness.CvxpySolver(), warm_start=False)
    assert not model.solver_stats.extra_stats.message and model.value == pytest.approx(best)


def test_the_solver_is_pickled_with_its_settings_and_has_a_name():
    cp = pytest.importorskip("cvxpy")
    model, *_ = portfolio(cp)
    copy = pickle.loads(pickle.dumps(harness.CvxpySolver("none", solver="scip")))
    for solver in (copy, "CUTBENCH"):
        model.solve(solver=solver)
        record = model.solver_stats.extra_stats
        assert (record.method, record.solve.solver, model.status) == ("none", "scip", "optimal")
        assert model.solver_stats.solve_time > record.solve.seconds
    model.solve(solver=harness.CvxpySolver())
    assert pickle.loads(pickle.dumps(model._solver_cache)).keys() == {"CUTBENCH"}
    x = cp.Variable(integer=True)
    other = cp.Problem(cp.Minimize(x), [x >= 0.5])
    assert other.get_problem_data(None)[1].solver.name() != "CUTBENCH"
    # Packages such as skfolio look a name up there.
    assert "CUTBENCH" in cp.reductions.solvers.defines.MI_SOLVERS


def test_an_infeasible_model_does_not_pass_off_an_older_solution(tmp_path, call):
    cp = pytest.importorskip("cvxpy")
    x = cp.Variable(1, integer=True, value=np.array([3.0]))
    harness.solve(cp.Problem(cp.Minimize(x), [x >= 0.2, x <= 0.8]))
    assert x.value is None
    (model := tmp_path / "none.lp").write_text("min\n x\nst\n 2 x = 1\ngeneral\n x\nend\n")
    (older := tmp_path / "older.csv").write_text("x,3\n")
    assert "older.csv still has" in call("solve", model, "--solution", older)[2]
    assert older.read_text() == "x,3\n"
