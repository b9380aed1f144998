"""AMPL's protocol, through Pyomo and as AMPL and JuMP call a solver."""

import itertools
import os
import sysconfig

import pytest

pyo = pytest.importorskip("pyomo.environ")

WEIGHTS, VALUES = [3, 4, 5, 6], [1.0, 1.7, 2.1, 2.2]


def welfare(capacity=17):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(4), domain=pyo.Integers, bounds=(0, 4))
    model.room = pyo.Constraint(expr=sum(w * model.x[i] for i, w in enumerate(WEIGHTS)) <= capacity)
    model.some = pyo.Constraint(expr=model.x[0] + model.x[1] >= 2)
    model.gain = pyo.Objective(expr=sum(v * pyo.log(1 + model.x[i]) for i, v in enumerate(VALUES)), sense=-1)
    return model


def enumerated():
    points = (x for x in itertools.product(range(5), repeat=4) if x[0] + x[1] >= 2)
    fitting = (x for x in points if sum(w * own for w, own in zip(WEIGHTS, x, strict=True)) <= 17)
    return max(sum(v * pyo.log(1 + own) for v, own in zip(VALUES, x, strict=True)) for x in fitting)


@pytest.fixture
def solver(monkeypatch):
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"])
    return pyo.SolverFactory("cutbench")


def test_pyomo_needs_no_registration(solver):
    model = welfare()
    assert solver.available() and solver.version()[:2] >= (0, 2)
    results = solver.solve(model, options={"time_limit": 60, "method": "none"})
    assert pyo.check_optimal_termination(results) and pyo.value(model.gain) == pytest.approx(enumerated())


def test_pyomo_chooses_the_solver_and_its_parameters(solver):
    options = {"mip_solver": "scip", "parameters.limits/nodes": 0, "method": "none"}
    results = solver.solve(welfare(), options=options, load_solutions=False)
    assert "solver limit" in results.solver.message


def test_pyomo_is_told_why_a_model_is_infeasible(solver):
    results = solver.solve(
        welfare(5), options={"explain": 1}, symbolic_solver_labels=True, load_solutions=False
    )
    assert results.solver.termination_condition == pyo.TerminationCondition.infeasible
    assert "room, some" in results.solver.message


def answer(call, folder, model, *words, header=None):
    model.write(
        str(folder / "model.nl"), io_options={"symbolic_solver_labels": True, "linear_presolve": False}
    )
    if header:
        lines = (folder / "model.nl").read_text().split("\n")
        (folder / "model.nl").write_text("\n".join([header, *lines[1:]]))
    code, out, errors = call(folder / "model", "-AMPL", *words)
    return code, out + errors, (folder / "model.sol").read_text().splitlines() if code == 0 else []


def test_the_file_has_the_options_the_sizes_the_values_and_the_code(tmp_path, call):
    code, out, lines = answer(call, tmp_path, welfare())
    assert code == 0 and "optimal" in lines[0] and lines[0] in out and "nodes" in out
    assert lines[1:11] == ["", "Options", "3", "1", "1", "0", "2", "0", "4", "4"] and lines[15:] == [
        "objno 0 0"
    ]


def test_a_tolerance_in_the_header_comes_back_after_the_sizes(tmp_path, call):
    lines = answer(call, tmp_path, welfare(), header="g4 1 3 0 7 1e-05")[2]
    assert lines[3:13] == ["6", "1", "3", "0", "7", "2", "0", "4", "4", "1e-05"]


def test_options_come_from_the_variable_and_then_from_the_line(tmp_path, call, monkeypatch):
    monkeypatch.setenv("cutbench_options", "solver scip outlev = 0 node_limit=1 wantsol=1")
    _, out, lines = answer(call, tmp_path, welfare(), "solver=conic")
    assert (out, lines[-1]) == ("", "objno 0 400") and "node limit" in lines[0]


def test_the_files_starting_values_are_a_start(tmp_path, call):
    model = welfare()
    for i, value in enumerate([4, 4, 4, 4]):
        model.x[i].value = value
    assert "the start violates row 'room'" in answer(call, tmp_path, model)[2][0]


def test_an_unbounded_model_has_its_code_and_no_values(tmp_path, call):
    model = welfare()
    model.y = pyo.Var(domain=pyo.NonNegativeReals)
    model.gain.expr += model.y
    assert answer(call, tmp_path, model)[2][-3:] == ["5", "0", "objno 0 300"]


@pytest.mark.parametrize(
    ("words", "cause"), [(["timelimit=5"], "time_limit"), (["gap=2"], "gap"), (["gap"], "VALUE")]
)
def test_a_bad_option_is_one_message(tmp_path, call, words, cause):
    code, out, _ = answer(call, tmp_path, welfare(), *words)
    assert code == 2 and cause in out and out.count("\n") == 1 and not (tmp_path / "model.sol").exists()
