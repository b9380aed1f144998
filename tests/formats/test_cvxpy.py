"""CVXPY models with each cone, against enumeration with CVXPY's own continuous solves."""

import inspect
import itertools

import numpy as np
import pytest

import cutbench
from harness.formats.algebraic import FormatWarning
from harness.settling.driver import solve_to_optimality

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
    result = solve_to_optimality(adapted.problem, 60, confirm=False)
    assert result.objective == expected
    for variable, value in adapted.values(result.x):
        variable.value = variable.project(value)
    assert model.objective.value == expected
    assert all(np.max(constraint.violation()) < 1e-6 for constraint in model.constraints)


def continuous(model):
    """The value of a model without its integrality."""
    return cutbench.solve_relaxation(cutbench.adapt(model).problem).bound


@pytest.mark.parametrize(
    "name", ["linear", "second-order", "exponential", "power", "semidefinite", "perspective"]
)
def test_the_strengthened_model_has_the_runs_bound_and_the_same_optimum(name):
    model, _ = model_of(name)
    result = cutbench.strengthen(model, rounds=3, cgcp_solver="clarabel")
    assert result.cuts and result.record.verdict == "certified"
    bound = cutbench.solve_relaxation(result.problem).bound
    assert continuous(result.model) == pytest.approx(bound, rel=1e-5, abs=1e-6)
    assert abs(bound - continuous(model)) > 1e-3
    with_cuts = cp.Problem(model.objective, model.constraints + result.constraints)
    optimum = solve_to_optimality(cutbench.as_problem(with_cuts), 60, confirm=False).objective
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
    p, s = cp.Parameter(name="p", nonneg=True), cp.Variable(nonneg=True)
    for cost, row in (
        (x, x >= p),
        (x, p * x >= 1),
        (p * x, x >= 1),
        (x + p, x >= 1),
        (cp.perspective(p * cp.square(x), s), s <= x),
    ):
        with pytest.raises(cutbench.InputError, match="parameter p has no value"):
            cutbench.adapt(cp.Problem(cp.Minimize(cost), [row]))


def test_an_infinite_side_is_no_constraint_unless_nothing_can_meet_it():
    n, limits = cp.Variable(3, integer=True), np.array([np.inf, 1, np.inf])
    model = cp.Problem(cp.Minimize(cp.sum_squares(n - [2.4, 3, -7])), [n <= limits, n >= -limits])
    problem = cutbench.as_problem(model)
    assert solve_to_optimality(problem, 60, confirm=False).objective == pytest.approx(0.16 + 4)
    assert problem.source.model.residuals(np.array([2.0, 1, -7]), 1e-6).holds.all()
    for row in (n >= limits, n == limits):
        with pytest.raises(cutbench.InputError, match="infinite where it must be finite"):
            cutbench.adapt(cp.Problem(model.objective, [row]))


#: Each function for CVXPY, and for numbers.
PERSPECTIVES = {
    "squares": (lambda x: cp.sum(cp.square(x - 1)) + 2, lambda x: ((x - 1) ** 2).sum() + 2),
    "several cones": (lambda x: cp.max(cp.square(x)) + cp.norm(x), lambda x: max(x**2) + np.hypot(*x)),
    "exponentials": (lambda x: cp.sum(cp.exp(x)), lambda x: np.exp(x).sum()),
    "a power": (lambda x: cp.sum(cp.power(x, 1.5, **EXACT)), lambda x: (x**1.5).sum()),
    "concave": (lambda x: cp.sum(cp.log(1 + x)), lambda x: np.log(1 + x).sum()),
}


@pytest.mark.parametrize("name", PERSPECTIVES)
@pytest.mark.parametrize("attribute", [{"integer": True}, {"bounds": [0, 3]}], ids=["whole", "bounded"])
def test_a_perspective_has_its_formulas_value_in_the_conic_form_and_in_the_model(name, attribute):
    function, formula = PERSPECTIVES[name]
    # x / s is neither whole nor within the bounds of x.
    x, s, point = cp.Variable(2, **attribute), cp.Variable(nonneg=True), np.array([1.0, 3.0])
    term = cp.perspective(function(x), s)
    objective = cp.Minimize(term) if term.is_convex() else cp.Maximize(term)
    for unit in (0.7, 2.0):
        problem = cutbench.as_problem(cp.Problem(objective, [x == point, s == unit]))
        expected = pytest.approx(unit * formula(point / unit), rel=1e-5)
        assert cutbench.solve_relaxation(problem).bound == expected and len(problem.names) == 3
        assert problem.source.model.objective(np.array([unit, *point])) == expected
    assert x.value is None and s.value is None


def test_a_perspective_is_zero_where_it_is_switched_off():
    x, s, on = cp.Variable(2), cp.Variable(2, nonneg=True), cp.Variable(2, boolean=True)
    units, parts = [cp.Variable(nonneg=True) for _ in range(2)], [cp.Variable() for _ in range(2)]
    cost = sum(
        cp.perspective(cp.square(part) + fixed, unit)
        for part, unit, fixed in zip(parts, units, (5, 3), strict=True)
    )
    model = cp.Problem(
        cp.Minimize(cost),
        [cp.hstack(units) == on, cp.hstack(parts) == x, s == on, cp.sum(x) == 2, x <= 4 * on, x >= 0],
    )
    problem = cutbench.as_problem(model)
    result = solve_to_optimality(problem, 60, confirm=False)
    assert result.objective == pytest.approx(7, rel=1e-5)
    point = np.rint(result.x)
    assert problem.source.model.residuals(point, 1e-6).holds.all()
    assert problem.source.model.objective(point) == pytest.approx(7)


def significant(matrix, digits):
    return np.array([[float(f"{value:.{digits - 1}e}") for value in row] for row in matrix])


ROUNDINGS = {
    "single precision": lambda S: S.astype(np.float32),
    "four decimals": lambda S: S.round(4),
    "eight decimals": lambda S: S.round(8),
    "five digits": lambda S: significant(S, 5),
}


def portfolio(covariance, as_row):
    w = cp.Variable(len(covariance), nonneg=True)
    risk, gain = cp.quad_form(w, covariance), np.linspace(0, 1, len(covariance)) @ w
    if as_row:
        return cp.Problem(cp.Maximize(gain), [cp.sum(w) == 1, risk <= 0.1])
    return cp.Problem(cp.Maximize(gain - 2 * risk), [cp.sum(w) == 1])


@pytest.mark.parametrize("as_row", [False, True])
@pytest.mark.parametrize("name", ROUNDINGS)
def test_a_singular_covariance_may_be_rounded(name, as_row):
    for assets, days in ((8, 4), (45, 12)):
        exact = np.cov(np.random.default_rng(assets).normal(size=(assets, days)))
        with pytest.warns(FormatWarning, match="semidefinite only within the rounding of its entries"):
            problem = cutbench.as_problem(portfolio(ROUNDINGS[name](exact), as_row))
        relaxed = cutbench.solve_relaxation(problem)
        assert relaxed.bound == pytest.approx(portfolio(exact, as_row).solve(solver="CLARABEL"), abs=1e-3)
        assert problem.source.model.objective(relaxed.x) == pytest.approx(relaxed.bound, abs=1e-6)


def test_a_negative_part_beyond_the_rounding_is_refused():
    exact = np.cov(np.random.default_rng(0).normal(size=(8, 4)))
    matrices = [round_off(exact - 0.002 * np.eye(8)) for round_off in ROUNDINGS.values()]
    # Entries with few digits are no sign of rounding.
    matrices += [
        np.array([[1, 1, 0], [1, 0.9999, 0], [0, 0, 1]]),
        np.array([[1.0, 2, 1], [2, 3, 1], [1, 1, 1]]),
    ]
    for matrix in matrices:
        with pytest.raises(cutbench.InputError, match="not conv"):
            cutbench.adapt(portfolio(matrix, as_row=False))


def test_constraints_may_stand_in_the_objective_as_an_indicator():
    n = cp.Variable(2, integer=True)
    problem = cutbench.as_problem(cp.Problem(cp.Minimize(cp.sum(n) + cp.transforms.indicator([n >= 1.5]))))
    assert solve_to_optimality(problem, 60, confirm=False).objective == pytest.approx(4)
