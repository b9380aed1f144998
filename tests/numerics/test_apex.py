"""A norm of integer variables that must vanish exactly, so that rounding in its cone could cut it off."""

import numpy as np
import pytest

import harness

FORMS = ["norm", "squares", "expanded", "file"]
HEADS = ["switch", "integer", "zero", "bounded"]


def planted(seed):
    """A, b and the range of x, with Ax = b at a whole point. Every other model has decimals."""
    random = np.random.default_rng(seed)
    n, top = random.integers(2, 5), random.choice([1, 1, 4])
    A = random.integers(-6, 7, (n + random.integers(-1, 3), n)) / (10 if seed % 2 else 1)
    return A, A @ random.integers(0, top + 1, n), top


def in_cvxpy(seed, form, head):
    cp = pytest.importorskip("cvxpy")
    A, b, top = planted(seed)
    x, z, t = cp.Variable(A.shape[1], integer=True), cp.Variable(integer=True), cp.Variable()
    size = {
        "norm": cp.norm(A @ x - b),
        "squares": cp.sum_squares(A @ x - b),
        "expanded": cp.quad_form(x, cp.psd_wrap(A.T @ A)) - 2 * (b @ A) @ x + b @ b,
    }[form]
    limit = {"switch": 100 * z, "integer": z, "zero": 0, "bounded": t}[head]
    rows = [x >= 0, x <= top, z >= 0, z <= (1000 if head == "integer" else 1), t <= 50 * z, size <= limit]
    return cp.Problem(cp.Minimize(z + 1), rows)


def in_a_file(seed, head, path):
    A, b, top = planted(seed)
    Q, q, names = (A.T @ A).round(9), (-2 * b @ A).round(9), [f"x{j}" for j in range(A.shape[1])]
    linear = " ".join(f"{value:+} {name}" for value, name in zip(q, names, strict=True))
    products = " ".join(f"{Q[i, j]:+} x{i} * x{j}" for i, j in np.ndindex(Q.shape))
    limit = {"switch": "- 100 z", "integer": "- z", "zero": "", "bounded": "- t"}[head]
    bounds = "".join(f" {name} <= {top}\n" for name in names)
    path.write_text(
        f"min\n z + one\nst\n {linear} {limit} + [ {products} ] <= {-round(b @ b, 9)}\n t - 50 z <= 0\n"
        f"bounds\n{bounds} z <= {1000 if head == 'integer' else 1}\n one = 1\n"
        f"general\n z {' '.join(names)}\nend\n"
    )
    return path


@pytest.mark.parametrize("head", HEADS)
@pytest.mark.parametrize("form", FORMS)
def test_the_planted_point_is_kept(form, head, tmp_path):
    for seed in (0, 1, 9, 10):
        model = in_a_file(seed, head, tmp_path / "a.lp") if form == "file" else in_cvxpy(seed, form, head)
        record = harness.solve(model, time_limit=60).record
        assert (seed, record.status, record.solve.objective) == (seed, "optimal", 1)


def test_a_definite_matrix_with_empty_rows_is_feasible():
    """As the stiffness matrix of a truss that leaves some of its nodes unused."""
    cone, random = harness.Semidefinite.of_side(12), np.random.default_rng(0)
    factors = random.normal(size=(50, 12, 20)) * (random.random((50, 12, 1)) < 0.6)
    rows, columns, scales = cone.entries()
    points = (factors @ factors.transpose(0, 2, 1))[:, rows, columns] * scales
    assert not cone.violation(points).any()
    assert cone.violation(-points).all()


def faces(cp):
    """Models in which a whole point gives a cone a head of zero, with their optima."""
    x, y, z = cp.Variable(3, integer=True), cp.Variable(2, integer=True), cp.Variable(boolean=True)
    u, v = cp.Variable(), cp.Variable()
    mean = cp.geo_mean(np.array([[1, -1], [2, -1], [0, -2]]) @ y + [1, 1, 2])
    return [
        (cp.Problem(cp.Maximize(cp.geo_mean(x)), [x >= 0, cp.sum(x) <= 2]), 0),
        (cp.Problem(cp.Maximize([2, 3] @ y + mean), [y >= [0, -1], y <= [1, 3]]), 5),
        (cp.Problem(cp.Minimize(10 * z - u), [cp.quad_over_lin(u, z) <= v, u <= 1]), 0),
        (cp.Problem(cp.Minimize(z), [cp.log(z) >= u]), 1),
        (cp.Problem(cp.Minimize(z), [cp.log(z) >= -30]), 1),
        (cp.Problem(cp.Minimize(z), [cp.inv_pos(z) <= u]), 1),
        (cp.Problem(cp.Minimize(1.5 * z - cp.power(u, 0.02)), [u <= z]), 0),
        (cp.Problem(cp.Minimize(1000 * z - cp.log(u)), [u <= z]), 1000),
        (cp.Problem(cp.Minimize(100 * z - cp.log_det(cp.diag(cp.hstack([u, 1])))), [u <= z]), 100),
        (cp.Problem(cp.Minimize(-u), [cp.bmat([[z, u], [u, v]]) >> 0, z <= 0.5]), 0),
    ]


@pytest.mark.parametrize("number", range(10))
def test_a_head_of_zero_forces_the_rest(number):
    model, optimum = faces(pytest.importorskip("cvxpy"))[number]
    record = harness.solve(model, solver="conic", time_limit=60).record
    assert (record.status, record.solve.objective) == ("optimal", pytest.approx(optimum, rel=1e-6, abs=1e-9))
    assert record.solve.gap < 1e-3


def test_a_parabola_has_no_bound():
    cp = pytest.importorskip("cvxpy")
    x = cp.Variable(2, integer=True)
    model = cp.Problem(cp.Maximize(x[0]), [cp.square(x[0]) <= x[1]])
    record = harness.solve(model, time_limit=60).record
    assert (record.solve.bound, "appears to be unbounded" in record.message) == (None, True)


@pytest.mark.parametrize("solver", ["auto", "scip"])
def test_a_huge_head_does_not_open_a_cone_that_has_no_interior(solver):
    """max y + z with ||(t, y)|| <= t, so y = 0 however large t is."""
    problem = harness.Problem.from_arrays(
        [0, 1.0, 1],
        G=[[0, -1, 0], [0, 1, 0], [0, 0, 1], [0, 0, -1], [1, 0, 0], [1, 0, 0], [1, 0, 0], [0, 1, 0]],
        h=[1, 0, 0, 1, -1, 0, 0, 0],
        cones=[harness.NonNegative(5), harness.SecondOrder(3)],
        integers=[2],
        sense="max",
    )
    record = harness.solve(problem, solver=solver, time_limit=20).record
    assert record.status == "optimal" and record.solve.objective == pytest.approx(1)
