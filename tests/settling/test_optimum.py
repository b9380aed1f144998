import csv
import itertools

import numpy as np
import pytest

from harness.cones import Exponential, NonNegative, Power, SecondOrder, Semidefinite
from harness.errors import InputError, UnsupportedError
from harness.formats.cbf import read_cbf
from harness.instances.generators import generate
from harness.model import Cut, Problem
from harness.settling.choice import choose_solver
from harness.settling.driver import solve_to_optimality

PACKAGES = {"cplex": "cplex", "scip": "pyscipopt", "gurobi": "gurobipy", "conic": "numba"}


@pytest.fixture(params=PACKAGES)
def solver(request):
    pytest.importorskip(PACKAGES[request.param])
    return request.param


def boxed(cone, seed):
    """Three integers from -3 to 3 in a random cone, and the best value by enumeration."""
    random = np.random.default_rng(seed)
    problem = Problem.from_arrays(
        random.normal(size=3),
        G=np.vstack([np.eye(3), -np.eye(3), random.normal(size=(cone.dim, 3))]),
        h=[*[3] * 6, *(3 * cone.interior_point())],
        cones=[NonNegative(6), cone],
        integers=range(3),
        constant=5,
        sense="max",
    )
    points = map(np.array, itertools.product(range(-3, 4), repeat=3))
    return problem, max(problem.objective(x) for x in points if problem.infeasibility(x) == 0)


@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_is_that_of_enumeration(solver, seed):
    problem, best = boxed(SecondOrder(4), seed)
    result = solve_to_optimality(problem, 60, solver, seed)
    assert (result.solver, result.status) == (solver, "optimal")
    assert [result.objective, result.bound, problem.objective(result.x)] == pytest.approx(
        [best] * 3, rel=1e-5
    )


@pytest.mark.parametrize("cone", [Exponential(), Power(4, (1, 2)).dual(), Semidefinite(6)], ids=repr)
def test_other_cones_go_to_scip(cone):
    pytest.importorskip("pyscipopt")
    problem, best = boxed(cone, 0)
    assert choose_solver(problem) == "scip"
    assert solve_to_optimality(problem, 60).objective == pytest.approx(best, rel=1e-5)
    with pytest.raises(UnsupportedError, match="cplex"):
        solve_to_optimality(problem, 60, "cplex")


def test_published_optima_of_the_samples(shared):
    pytest.importorskip("pyscipopt")
    rows = csv.DictReader((shared / "cbf-samples/index.csv").read_text().splitlines())
    rows = [row for row in rows if row["expected_status"] and "RANK1" not in row["quirks"]]
    assert len(rows) > 15
    for row in rows:
        result = solve_to_optimality(read_cbf(shared / "cbf-samples" / row["path"]), 60, "scip")
        assert result.status == row["expected_status"], row["path"]
        if row["expected_optimum"]:
            assert result.objective == pytest.approx(float(row["expected_optimum"]), rel=2e-5), row["path"]


def test_cuts_reach_the_solver(solver):
    # This cut removes the optimum, so that its effect shows.
    problem = generate("sssd", 6, 1)
    plain = solve_to_optimality(problem, 60, solver).objective
    cut = Cut.from_dense(problem.c, plain + 10)
    assert solve_to_optimality(problem.with_cuts([cut]), 60, solver).objective >= plain + 9.99


def test_problems_without_an_optimum_get_a_status(solver):
    half = Problem.from_arrays(
        [1, 0], E=[[2, 2]], e=[1], G=np.eye(2), h=[9, 9], cones=[NonNegative(2)], integers=[0, 1]
    )
    result = solve_to_optimality(half, 60, solver)
    assert (result.status, result.objective, result.x) == ("infeasible", None, None)
    assert "unbounded" in solve_to_optimality(Problem.from_arrays([1], integers=[0]), 60, solver).status
    assert solve_to_optimality(generate("flay", 9), 0.01, solver).status == "time_limit"


def test_wrong_arguments_are_refused():
    with pytest.raises(InputError, match="unknown solver"):
        solve_to_optimality(generate("flay", 2), 1, "glpk")
    with pytest.raises(InputError, match="time limit"):
        solve_to_optimality(generate("flay", 2), 0)
