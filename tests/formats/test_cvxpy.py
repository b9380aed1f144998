"""CVXPY models with each cone, against enumeration with CVXPY's own continuous solves."""

import inspect
import itertools

import numpy as np
import pytest

import cutbench
from harness.solvers.exact import solve_exactly

cp = pytest.importorskip("cvxpy")
A = np.random.default_rng(2).normal(size=(4, 3))
# An older CVXPY has only its rational form of a power.
EXACT = {"approx": False} if "approx" in inspect.signature(cp.power).parameters else {}
TARGET = np.array([0.4, 1.7, -0.6])


def semidefinite(z):
    X = cp.Variable((3, 3), PSD=True, name="X")
    return cp.Minimize(cp.trace(X) + cp.sum(z)), [
        X[0, 1] == z[0] - 0.4,
        X[1, 2] == z[1] - 1.6,
        X[0, 2] >= 0.5 - z[2],
    ]


def perspective(z):
    x = cp.Variable(3, nonneg=True, name="x")
    return cp.Minimize([3, 4, 5] @ cp.square(x) + [0.8, 0.5, 0.3] @ z + 2), [cp.sum(x) == 1, x <= z]


MODELS = {
    "linear": lambda z: (cp.Maximize(np.array([5, 4, 3]) @ z + 3), [np.array([4, 3.5, 3]) @ z <= 10.2]),
    "least squares": lambda z: (cp.Minimize(cp.sum_squares(A @ (z - TARGET))), []),
    "quadratic form": lambda z: (cp.Maximize(TARGET @ z - cp.quad_form(z, A.T @ A / 9)), []),
    "second-order": lambda z: (cp.Maximize(np.array([5, 4, 3]) @ z), [cp.norm(z - TARGET / 3) <= 1.7]),
    "exponential": lambda z: (cp.Minimize(cp.log_sum_exp(A @ z) - cp.log(1 + z[1])), []),
    "power": lambda z: (cp.Minimize(cp.sum(cp.power(cp.abs(z - TARGET), 1.7, **EXACT))), []),
    "geometric mean": lambda z: (cp.Maximize(cp.geo_mean(z + 0.5, [1, 2, 3])), [cp.sum(z) <= 3.5]),
    "semidefinite": semidefinite,
    "log det": lambda z: (
        cp.Maximize(cp.log_det(np.eye(3) + A.T @ cp.diag(cp.hstack([z, 1])) @ A)),
        [cp.sum(z) <= 2.5],
    ),
    "perspective": perspective,
}


def model_of(name, integer=True):
    z = cp.Variable(3, integer=integer, name="z")
    objective, constraints = MODELS[name](z)
    return cp.Problem(objective, [*constraints, z >= 0, z <= (1 if name == "perspective" else 2)]), z


def enumerated(name):
    relaxed, z = model_of(name, integer=False)
    point = cp.Parameter(3)
    fixed, values = cp.Problem(relaxed.objective, [*relaxed.constraints, z == point]), []
    for point.value in map(np.array, itertools.product(range(3), repeat=3)):
        values.append(fixed.solve(solver="CLARABEL"))
    return min(values) if isinstance(relaxed.objective, cp.Minimize) else max(values)


@pytest.mark.parametrize("name", MODELS)
def test_the_optimum_is_cvxpys_and_goes_back_to_its_variables(name):
    model, _ = model_of(name)
    adapted, expected = cutbench.adapt(model), pytest.approx(enumerated(name), rel=1e-4, abs=1e-5)
    result = solve_exactly(adapted.problem, 60, confirm=False)
    assert result.objective == expected
    for variable, value in adapted.values(result.x):
        variable.value = variable.project(value)
    assert model.objective.value == expected
    assert all(constraint.violation().max() < 1e-6 for constraint in model.constraints)


def continuous(model):
    """The value of a model without its integrality."""
    return cutbench.solve_relaxation(cutbench.adapt(model).problem).bound


@pytest.mark.parametrize(
    "name", ["linear", "second-order", "exponential", "power", "semidefinite", "perspective"]
)
@pytest.mark.sampled(2)
def test_the_strengthened_model_has_the_runs_bound_and_the_same_optimum(name):
    model, _ = model_of(name)
    result = cutbench.strengthen(model, rounds=3, cgcp_solver="clarabel")
    assert result.cuts and result.record.verdict == "certified"
    bound = cutbench.solve_relaxation(result.problem).bound
    assert continuous(result.model) == pytest.approx(bound, rel=1e-5, abs=1e-6)
    assert abs(bound - continuous(model)) > 1e-3
    with_cuts = cp.Problem(model.objective, model.constraints + result.constraints)
    optimum = solve_exactly(cutbench.as_problem(with_cuts), 60, confirm=False).objective
    assert optimum == pytest.approx(enumerated(name), rel=1e-4, abs=1e-5)
    if name in ("linear", "second-order"):  # Their objectives need no added variable.
        assert continuous(with_cuts) == pytest.approx(bound, rel=1e-5)


def test_a_strengthened_solve_sets_the_users_variables():
    model, z = model_of("perspective")
    assert cutbench.strengthen(model).model.solve(solver="SCIP") == pytest.approx(
        enumerated("perspective"), rel=1e-4
    )
    assert model.objective.value == pytest.approx(enumerated("perspective"), rel=1e-4)
    assert z.value == pytest.approx(np.rint(z.value), abs=1e-6)


def test_names_and_order_are_the_users_and_separable_squares_stay_small():
    M, S = cp.Variable((2, 2), name="M", boolean=True), cp.Variable((2, 2), name="S", symmetric=True)
    t = cp.Variable(name="t", bounds=[1, 2])
    problem = cutbench.as_problem(cp.Problem(cp.Minimize(cp.sum_squares(M) + cp.sum(S) + t), [S >= M]))
    assert problem.names == ("M[0,0]", "M[1,0]", "M[0,1]", "M[1,1]", "S[0,0]", "S[1,0]", "S[1,1]", "t")
    assert problem.integer.tolist()[:8] == [True] * 4 + [False] * 4
    assert {cone.dim for cone in problem.cones if not cone.linear} == {3}
    assert cutbench.solve_relaxation(problem).bound == pytest.approx(1, abs=1e-6)


def test_what_cvxpy_cannot_make_conic_is_one_message():
    x = cp.Variable(name="x")
    with pytest.raises(cutbench.InputError, match=r"constraint .*x.* is not convex"):
        cutbench.adapt(cp.Problem(cp.Minimize(x), [cp.square(x) >= 1]))
    with pytest.raises(cutbench.InputError, match="unspecified parameters"):
        cutbench.adapt(cp.Problem(cp.Minimize(x), [x >= cp.Parameter()]))
