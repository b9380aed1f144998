"""Random convex models against the solvers that made them. `CUTBENCH_MODEL_SEEDS` asks for more."""

import os

import pytest

from harness import adapt, read_problem, strengthen, write_problem
from harness.instances.generators import generate
from harness.settling.driver import solve_to_optimality
from tests.formats.random_models import BUILDERS, in_gurobi, random_spec, read_by, solved
from tests.formats.support import optimum
from tests.sampling import EVERYTHING

SEEDS = range(1, 1 + int(os.environ.get("CUTBENCH_MODEL_SEEDS", 2 if EVERYTHING else 1)))
SUFFIXES = {
    "cplex": ("lp", "mps", "rew", "rlp"),
    "gurobi": ("lp", "mps", "rew", "rlp"),
    "scip": ("lp", "mps", "nl"),
}


def close(value):
    return pytest.approx(value, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("solver", BUILDERS)
def test_a_model_and_every_file_of_it_have_the_optimum_of_their_source(tmp_path, solver, seed):
    model = BUILDERS[solver](random_spec(seed, semicontinuous=solver != "scip"))
    problems = {"object": adapt(model).problem}
    for suffix in SUFFIXES[solver]:
        path = str(tmp_path / f"model.{suffix}")
        model.writeProblem(path, verbose=False) if solver == "scip" else model.write(path)
        problems[suffix] = read_problem(path)
    expected = dict.fromkeys(problems, close(solved(model)))
    if solver == "cplex":  # Its MPS files hold a maximisation as another problem, with the costs negated.
        expected |= dict.fromkeys(("mps", "rew"), close(solved(read_by(solver, tmp_path / "model.mps")[0])))
    assert {key: optimum(problem) for key, problem in problems.items()} == expected
    for suffix in ("lp", "mps"):
        assert list(problems[suffix].names) == read_by(solver, tmp_path / f"model.{suffix}")[1]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("solver", BUILDERS)
def test_solvers_read_what_is_written_with_its_names_and_optimum(tmp_path, solver, seed):
    model = in_gurobi(random_spec(seed))
    problem, expected = adapt(model).problem, solved(model)
    for suffix in ("lp", "mps"):
        write_problem(problem, path := tmp_path / f"out.{suffix}")
        theirs, names = read_by(solver, path)
        assert names[: len(problem.names)] == [v.VarName for v in model.getVars()]
        assert solved(theirs) == close(expected)
        assert all(f" {row}" in path.read_text() for row in ("r0", "r3", "ball", "bowl", "norm", "turned"))


@pytest.mark.parametrize("family", ["clay", "flay", "sssd", "uflquad"])
def test_a_strengthened_conic_problem_keeps_its_optimum_in_every_solver_and_format(tmp_path, family):
    problem = generate(family, 6 if family == "sssd" else 2, 1)
    expected, result = optimum(problem), strengthen(problem, "uniform", rounds=2, cgcp_solver="clarabel")
    assert result.cuts
    for suffix in ("lp", "mps.gz"):
        write_problem(result.problem, path := tmp_path / f"out.{suffix}")
        assert optimum(read_problem(path)) == close(expected)
        assert [solved(read_by(solver, path)[0]) for solver in BUILDERS] == [close(expected)] * 3


@pytest.mark.parametrize("solver", BUILDERS)
def test_a_solution_goes_back_to_the_models_own_variables(solver):
    spec = random_spec(3, semicontinuous=solver != "scip")
    adapted = adapt(BUILDERS[solver](spec))
    x = solve_to_optimality(adapted.problem, 60, confirm=False).x
    name = {"cplex": lambda j: spec.variables[j][0], "gurobi": lambda v: v.VarName, "scip": lambda v: v.name}[
        solver
    ]
    values = {name(variable): value for variable, value in adapted.values(x)}
    assert values == adapted.problem.named(x)
    costs = sum(cost * values[spec.variables[j][0]] for j, cost in spec.costs.items())
    assert costs + spec.constant == close(solved(adapted.model))


def test_cuts_go_back_into_a_solvers_model():
    model = pytest.importorskip("pyscipopt").Model()
    model.hideOutput()
    x = [model.addVar(f"x{j}", "I", 0, 9) for j in range(2)]
    model.addCons(2 * x[0] + 2 * x[1] <= 7)
    model.setObjective(x[0] + x[1], "maximize")
    result = strengthen(model, "gmi")
    for cut in result.cuts:
        model.addCons(sum(a * v for a, v in result.adapted.terms(cut)) >= cut.rhs)
    for v in x:
        model.chgVarType(v, "C")
    assert solved(model) == close(3)


def test_gurobis_indexed_names_are_read_and_respelled_for_the_others(tmp_path):
    gp = pytest.importorskip("gurobipy")
    model = gp.Model(env=gp.Env(params={"OutputFlag": 0}))
    x = model.addVars([-1, 2], ["a-b", "c"], vtype="I", ub=5, name="flow")
    model.addConstr(sum(v * v for v in x.values()) <= 11, "cap[0]")
    model.setObjective(sum(k * v for k, v in enumerate(x.values(), 1)), -1)
    model.write(str(tmp_path / "in.lp"))
    problem = read_problem(tmp_path / "in.lp")
    assert problem.names == ("flow[-1,a-b]", "flow[-1,c]", "flow[2,a-b]", "flow[2,c]")
    with pytest.warns(UserWarning, match=r"'flow\[-1,a-b\]' becomes 'flow\(_1,a_b\)'"):
        write_problem(problem, tmp_path / "out.lp")
    write_problem(problem, tmp_path / "out.mps")
    for solver in BUILDERS:
        assert solved(read_by(solver, tmp_path / "out.lp")[0]) == close(solved(model))
        assert tuple(read_by(solver, tmp_path / "out.mps")[1][:4]) == problem.names
