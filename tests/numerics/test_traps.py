"""Models on which solvers agree on a wrong answer. The product gives the right one, or claims nothing."""

import itertools

import numpy as np
import pytest

import harness
from harness import Cut
from tests.numerics.user_sweep import verdicts_on

cp = pytest.importorskip("cvxpy")
SOLVERS = {"scip": "pyscipopt", "cplex": "cplex", "gurobi": "gurobipy", "conic": "numba", "auto": "numba"}


@pytest.fixture(params=SOLVERS)
def solver(request):
    pytest.importorskip(SOLVERS[request.param])
    return request.param


def solved(model, solver, time_limit=60):
    record = harness.solve(model, None, solver=solver, time_limit=time_limit).record
    return record.status, record.solve.objective, record.solve.bound


def coverage(seed, M):
    """The heaviest set of points on a line that one disc of radius 1.25 covers."""
    random = np.random.default_rng(seed)
    places, weights = random.permutation(8)[:4], random.integers(1, 9, 4)
    x, z = cp.Variable(2), cp.Variable(4, boolean=True)
    rows = [cp.sum_squares(x - [a, a / 7]) <= 1.25**2 + M * (1 - z[k]) for k, a in enumerate(places)]
    most = max(weights[(places >= a) & (places <= a + 2)].sum() for a in places)
    return cp.Problem(cp.Maximize(weights @ z), rows), most


def test_a_big_m_that_cannot_shrink_gives_the_optimum(solver):
    model, most = coverage(list(SOLVERS).index(solver), 1e9)
    assert solved(model, solver)[:2] == ("optimal", most)


def test_a_cut_that_removes_such_an_optimum_is_not_confirmed():
    model, most = coverage(3, 1e8)
    problem = harness.as_problem(model).read_only()
    assert verdicts_on(problem, [Cut.from_dense(problem.c, 0.5 - most)])[0] in ("refuted", "unconfirmed")


def test_two_norms_that_exclude_each_other(solver):
    x, z = cp.Variable(), cp.Variable(2, boolean=True)
    rows = [cp.norm(cp.hstack([x - a, 1])) <= 1.5 + 1e9 * (1 - z[k]) for k, a in enumerate([0, 3])]
    assert solved(cp.Problem(cp.Maximize(z @ [3, 4]), rows), solver)[:2] == ("optimal", 4)


def test_a_penalty_hides_no_cost(solver):
    z = cp.Variable(3, boolean=True)
    model = cp.Problem(cp.Minimize(1e9 * (1 - cp.sum(z)) + z @ [0.7, 0.5, 0.6]), [cp.sum(z) <= 1])
    assert solved(model, solver)[:2] == ("optimal", pytest.approx(0.5))


@pytest.mark.parametrize("M", [1e6, 1e9])
def test_a_big_m_on_a_copy_of_a_binary_earns_no_tolerance(M):
    x, z, copy = cp.Variable(), cp.Variable(2, boolean=True), cp.Variable(2)
    rows = [copy == z, x <= 5 + M * (1 - copy[0]), x >= 5.001 - M * (1 - copy[1])]
    model = cp.Problem(cp.Maximize(z @ [1, 2]), rows)
    status, objective, _ = solved(model, "scip")
    assert objective == 2 and status in ("optimal", "numerical_failure")
    assert harness.run_root(model, "strong").record.status != "integer_point"


@pytest.mark.parametrize("now", [1e7, 1.7e9])
def test_dates_in_seconds_give_the_optimum(solver, now):
    lengths = [4.0, 1.0, 6.0]
    start, before = cp.Variable(3), cp.Variable(3, boolean=True)
    rows = [start >= now]
    for k, (i, j) in enumerate(itertools.combinations(range(3), 2)):
        rows += [start[i] + lengths[i] <= start[j] + 50 * (1 - before[k])]
        rows += [start[j] + lengths[j] <= start[i] + 50 * before[k]]
    model = cp.Problem(cp.Minimize(cp.sum(start + np.array(lengths) - now)), rows)
    status, objective, bound = solved(model, solver)
    # The shortest job goes first, so they end at 1, 5 and 11.
    assert (status, objective) == ("optimal", pytest.approx(17, abs=1e-3)) and bound <= 17 + 1e-3


def quadratic(variable, matrix, linear, constant):
    return cp.Minimize(cp.quad_form(variable, cp.psd_wrap(matrix)) + linear @ variable + constant)


@pytest.mark.parametrize("M", [1e7, 1e8])
def test_a_penalty_that_is_multiplied_out_gives_the_optimum(solver, M):
    costs, z = np.array([2.27, 1.54, 1.08, 1.03, 2.63, 2.83]), cp.Variable(6, boolean=True)
    model = cp.Problem(quadratic(z, M * np.ones((6, 6)), costs - 4 * M, 4 * M))
    status, objective, bound = solved(model, solver)
    assert (status, objective) == ("optimal", pytest.approx(1.08 + 1.03)) and bound <= objective


def test_least_squares_that_are_multiplied_out_give_the_best_subset(solver):
    random = np.random.default_rng(list(SOLVERS).index(solver))
    A = np.column_stack([np.ones(20), random.normal(size=(20, 5))])
    y = A @ [2003, 5, 0, 0, 0, 0] + random.normal(size=20)
    least = min(np.linalg.lstsq(A[:, s], y)[1][0] for s in itertools.combinations(range(6), 3))
    b, z = cp.Variable(6), cp.Variable(6, boolean=True)
    model = cp.Problem(quadratic(b, A.T @ A, -2 * y @ A, y @ y), [cp.abs(b) <= 1e4 * z, cp.sum(z) <= 3])
    status, objective, bound = solved(model, solver)
    assert (status, objective) == ("optimal", pytest.approx(least, rel=1e-6)) and bound <= least * (1 + 1e-6)


def test_an_optimum_that_is_not_attained_keeps_its_proved_bound_and_says_so():
    # x >= y exp(t / y) lets t rise to 0.5 as y falls to 0, but at y = 0 it forces t <= 0.
    G, cones = np.vstack([np.eye(3), [0, -1, -1]]), [harness.Exponential(3), harness.NonNegative(1)]
    problem = harness.Problem.from_arrays([0, 0, -1], G=G, h=[0, 0, 0, 0.5], cones=cones, integers=[1])
    record = harness.run_root(problem, "strong").record
    assert record.relaxation_bound == pytest.approx(-0.5, abs=1e-6)
    assert any("may not be attained" in note for note in record.backend_notes)


def test_an_objective_that_grows_without_a_ray_has_no_optimum():
    x, n = cp.Variable(), cp.Variable(integer=True)
    status, _, bound = solved(cp.Problem(cp.Maximize(cp.log(x)), [x <= n]), "scip", time_limit=3)
    assert status != "optimal" and bound is None


def test_a_perspective_is_zero_where_its_binary_is():
    x, z = cp.Variable(3, nonneg=True), cp.Variable(3, boolean=True)
    cost = sum(cp.quad_over_lin(x[j], z[j]) for j in range(3)) + z @ [2.0, 0.5, 0.7]
    model = cp.Problem(cp.Minimize(cost), [cp.sum(x) == 2, x <= 2 * z])
    assert solved(model, "scip")[:2] == ("optimal", pytest.approx(2 + 0.5 + 0.7))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_variable_with_a_sparsity_pattern_is_evaluated():
    X, n = cp.Variable((3, 3), sparsity=[(0, 2), (1, 0)]), cp.Variable(integer=True)
    model = cp.Problem(cp.Minimize(cp.sum(X)), [X[0, 1] >= n, X[2, 0] >= 0.5, n >= 2.2])
    assert solved(model, "scip")[:2] == ("optimal", pytest.approx(3.5))
