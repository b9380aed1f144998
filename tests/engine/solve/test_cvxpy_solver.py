"""`CvxpySolver`, against CVXPY's own tests of a mixed-integer solver and against enumeration."""

import itertools

import numpy as np
import pytest
from pytest import approx

import harness

cp = pytest.importorskip("cvxpy")
helpers = pytest.importorskip("cvxpy.tests.solver_test_helpers")

STANDARD = [
    getattr(group, name)
    for group in (helpers.StandardTestLPs, helpers.StandardTestSOCPs, helpers.StandardTestPCPs)
    for name in vars(group)
    if name.startswith("test_mi_")
]
TARGET = np.array([0.4, 1.7, -0.6])
OBJECTIVES = {
    "quadratic": lambda x: cp.sum_squares(np.tril(np.ones((3, 3))) @ (x - TARGET)) + 7,
    "exponential": lambda x: cp.log_sum_exp(cp.hstack([x - TARGET, TARGET - x])),
    "power": lambda x: cp.pnorm(x - TARGET, 2.5),
    "semidefinite": lambda x: cp.lambda_max(cp.diag(x - TARGET) + np.ones((3, 3))) - 0.4 * cp.sum(x),
}


@pytest.mark.parametrize("standard", STANDARD, ids=lambda test: test.__name__)
def test_cvxpys_own_tests_pass(standard):
    problem = standard(harness.CvxpySolver()).prob
    assert problem.solver_stats.solver_name == "CUTBENCH"


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("name", OBJECTIVES)
def test_it_finds_the_enumerated_optimum(name, sense, capsys):
    x, objective = cp.Variable(3, integer=True), OBJECTIVES[name]
    goal = cp.Minimize(objective(x)) if sense > 0 else cp.Maximize(-objective(x))
    problem = cp.Problem(goal, [x >= -2, x <= 2, cp.sum(x) <= 1])
    points = [np.array(point, dtype=float) for point in itertools.product(range(-2, 3), repeat=3)]
    best = min(objective(cp.Constant(point)).value for point in points if point.sum() <= 1)
    assert problem.solve(solver=harness.CvxpySolver(), time_limit=60) == approx(sense * best, abs=1e-5)
    assert problem.status == cp.OPTIMAL
    assert problem.solver_stats.extra_stats.solve.bound == approx(best, abs=1e-4)
    assert problem.solver_stats.solve_time > 0
    assert not capsys.readouterr().out


def test_it_reports_no_duals_as_cvxpys_own_integer_solver_does():
    """Recent versions of CVXPY forgive an empty mapping, and older ones crash on it."""
    x = cp.Variable(integer=True)

    def handed_back(solver):
        problem = cp.Problem(cp.Minimize(x), [x >= 0.5])
        data, chain, inverse = problem.get_problem_data(solver)
        return chain.solver.invert(chain.solve_via_data(problem, data), inverse[-1])

    assert handed_back(harness.CvxpySolver()).dual_vars is handed_back(cp.SCIPY).dual_vars is None


def test_a_parameter_takes_its_new_value():
    x, target, solver = cp.Variable(integer=True), cp.Parameter(), harness.CvxpySolver("none", solver="conic")
    problem = cp.Problem(cp.Minimize(cp.square(x - target)), [cp.abs(x) <= 9])
    for target.value in (2.2, -4.8):
        problem.solve(solver=solver)
        assert x.value == approx(round(target.value))


def test_infeasible_and_unbounded_have_cvxpys_statuses(capsys):
    x = cp.Variable(integer=True)
    for constraints, status in (
        ([x >= 0.2, cp.exp(x) <= 2], cp.INFEASIBLE),
        ([cp.exp(x) <= 2], cp.UNBOUNDED),
    ):
        problem = cp.Problem(cp.Minimize(x), constraints)
        problem.solve(solver=harness.CvxpySolver(), verbose=True)
        assert problem.status == status
        assert f"ended as {status}" in capsys.readouterr().out


def test_a_wrong_keyword_is_named():
    x = cp.Variable(integer=True)
    with pytest.raises(harness.InputError, match="time_limt"):
        cp.Problem(cp.Minimize(x), [x >= 0]).solve(solver=harness.CvxpySolver(), time_limt=5)
