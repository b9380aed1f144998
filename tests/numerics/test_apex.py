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
