"""A conversion is compared with its model, so one that is broken on purpose is stopped."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from pyscipopt import Model, exp, log, quicksum, sqrt

from harness import InputError, adapt
from harness.cones import Exponential, Power
from harness.formats.conic import additions, conversion, factoring, fractions, quadratics, terms
from harness.formats.conic.affine_forms import CONSTANT, ONE, plus, times
from harness.formats.conic.factoring import factored

ROWS = {
    "ellipsoid": lambda x, y, t: 2 * x * x + x * y + y * y - x <= 7,
    "bowl": lambda x, y, t: 2 * x * x + x * y + y * y <= t + 1,
    "separable": lambda x, y, t: 2 * x * x + 3 * y * y <= t + 1,
    "cone": lambda x, y, t: x * x + 4 * y * y <= t * t,
    "rotated": lambda x, y, t: x * x + 1 <= y * t,
    "norm": lambda x, y, t: sqrt(x * x + 4 * y * y) <= t + 1,
    "growth": lambda x, y, t: exp(x - y) <= t + 1,
    "utility": lambda x, y, t: log(1 + x) + 2 * log(1 + y) >= t - 1,
    "soft": lambda x, y, t: log(exp(x) + exp(y)) + x * x <= t + 3,
    "power": lambda x, y, t: x**1.5 + y <= t + 1,
    "mean": lambda x, y, t: x**0.3 * y**0.6 >= t - 1,
    "size": lambda x, y, t: abs(x - y) <= t + 1,
    "saturation": lambda x, y, t: x / (1 + x) >= t - y,
    "hull": lambda x, y, t: (y + 1) * ((x / (y + 1) - 2) ** 2 - 1) <= t,
    "plain": lambda x, y, t: x + 2 * y <= t + 1,
}


def model_with(name):
    model = Model()
    x, y, t = (model.addVar(letter, ub=9) for letter in "xyt")
    model.addCons(ROWS[name](x, y, t), name)
    model.setObjective(t - x - y)
    return model


def wrapped(owner, name, change):
    """Patches a function so that `change` gets it, followed by its arguments."""
    real = getattr(owner, name)
    return lambda patch: patch.setattr(owner, name, lambda *args, **keys: change(real, *args, **keys))


def cone_changed(kind, change):
    def cone(real, self, cone, rows):
        return real(self, *(change(cone, list(rows)) if isinstance(cone, kind) else (cone, rows)))

    return wrapped(additions.Builder, "cone", cone)


def linear_part_changed(change):
    return wrapped(conversion, "_linear_part", lambda real, *args: change(real(*args)))


BREAKS = {
    "a square is lost in the factorization": (
        wrapped(factoring._Elimination, "products", lambda real, self: list(real(self))[:-1]),
        ["ellipsoid", "bowl"],
    ),
    "a square is lost after it": (
        wrapped(quadratics, "_tail", lambda real, *args, **keys: real(*args, **keys)[:-1]),
        ["ellipsoid", "bowl", "cone", "rotated", "norm"],
    ),
    "a square is 0.01% too large": (
        wrapped(quadratics, "_tail", lambda real, *a, **k: [times(row, 1.0001) for row in real(*a, **k)]),
        ["ellipsoid", "bowl", "separable", "cone", "rotated", "norm", "soft"],
    ),
    "a cone is left out": (
        wrapped(additions.Builder, "cone", lambda real, self, cone, rows: None),
        ["ellipsoid", "bowl", "cone", "rotated", "norm", "growth", "utility", "power", "mean"],
    ),
    "a row is left out": (
        wrapped(additions.Builder, "non_negative", lambda real, self, row: None),
        ["separable", "utility", "soft", "mean", "size"],
    ),
    "a row points the other way": (
        wrapped(additions.Builder, "non_negative", lambda real, self, row: real(self, times(row, -1.0))),
        ["separable", "utility", "soft", "mean", "size"],
    ),
    "a cone is mirrored": (
        cone_changed(object, lambda cone, rows: (cone, [times(rows[0], -1.0), *rows[1:]])),
        ["ellipsoid", "bowl", "separable", "cone", "norm", "growth"],
    ),
    "an exponential cone is in the wrong order": (
        cone_changed(Exponential, lambda cone, rows: (cone, rows[::-1])),
        ["growth", "utility", "soft"],
    ),
    "a power cone has its weights swapped": (
        cone_changed(Power, lambda cone, rows: (replace(cone, weights=cone.weights[::-1]), rows)),
        ["power", "mean"],
    ),
    "a side is looser": (
        wrapped(terms.Terms, "require_at_most", lambda real, s, e, side: real(s, e, plus(side, ONE, 0.01))),
        ["ellipsoid", "bowl", "separable", "rotated", "norm", "growth", "utility", "power", "size"],
    ),
    "a side is tighter": (
        wrapped(terms.Terms, "require_at_most", lambda real, s, e, side: real(s, e, plus(side, ONE, -0.01))),
        ["ellipsoid", "bowl", "separable", "cone", "norm", "growth", "utility", "power", "size"],
    ),
    "a quotient is lost": (
        wrapped(fractions, "_long_division", lambda real, *args: ({}, real(*args)[1])),
        ["saturation"],
    ),
    "a perspective has another shift": (
        wrapped(fractions, "cancelled", lambda real, whole: real(whole) | {(): 0.5}),
        ["hull"],
    ),
    "a linear row has another side": (
        linear_part_changed(lambda problem: replace(problem, h=problem.h + (np.arange(len(problem.h)) == 0))),
        ["plain"],
    ),
}


@pytest.mark.parametrize("name", ROWS)
def test_every_kind_of_row_passes_when_nothing_is_broken(name):
    assert name in adapt(model_with(name)).problem.row_names


@pytest.mark.parametrize("exponent", [7, 39, 77])
def test_a_high_power_passes(exponent):
    model = Model()
    model.addCons(model.addVar() ** exponent <= model.addVar())
    assert adapt(model).problem.n == 2


@pytest.mark.parametrize("fault", BREAKS)
def test_a_broken_conversion_is_stopped_and_its_row_is_named(monkeypatch, fault):
    patch, names = BREAKS[fault]
    patch(monkeypatch)
    for name in names:
        with pytest.raises(InputError, match=f"the conic form of row '{name}' differs from the model"):
            adapt(model_with(name))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda problem: replace(problem, c=-problem.c), "the objective"),
        (lambda problem: replace(problem, c0=1e-3), "the objective"),
        (lambda problem: replace(problem, integer=~problem.integer), "the integer variables"),
        (lambda problem: replace(problem, h=problem.h + 1 * (problem.h == 9)), "a bound of 'x'"),
    ],
)
def test_a_broken_objective_bound_or_integrality_is_stopped(monkeypatch, change, words):
    linear_part_changed(change)(monkeypatch)
    with pytest.raises(InputError, match=f"the conic form of {words} differs"):
        adapt(model_with("plain"))


def test_a_broken_quadratic_objective_from_cvxpy_is_stopped(monkeypatch):
    cp = pytest.importorskip("cvxpy")
    x = cp.Variable(2, integer=True)
    model = cp.Problem(cp.Minimize(cp.quad_form(x, np.array([[2.0, 1], [1, 3]])) - x[0]))
    shifted = wrapped(terms, "epigraph", lambda real, *args: real(*args) | {CONSTANT: 0.5})
    shifted(monkeypatch)
    with pytest.raises(InputError, match="the conic form of the objective differs"):
        adapt(model)


def structured_matrices(seed):
    """Positive semidefinite matrices whose elimination cancels entries exactly."""
    random = np.random.default_rng(seed)
    n = int(random.integers(4, 45))
    loadings = random.integers(1, 4, (n, 1 + seed % 3)) * 1.0
    own = random.integers(1, 5, n) * (np.arange(n) >= loadings.shape[1])
    yield loadings @ loadings.T + np.diag(own)
    sums = np.tril(np.ones((n, n)))
    yield sums.T @ np.diag(random.integers(1, 4, n)) @ sums
    sectors = np.arange(n) // 2
    yield 1.0 + (sectors[:, None] == sectors) * (sectors > 0) + np.diag(np.arange(n) > 0)
    # A pedigree: each animal has half of each parent's genes.
    genes = np.eye(n)
    for child in range(3, n):
        genes[child] += genes[random.choice(child, 2, replace=False)].sum(axis=0) / 2
    yield genes @ genes.T
    yield (genes * (random.random(n) < 0.7)) @ genes.T
    differences = np.diff(np.eye(n), axis=0)
    yield differences.T @ differences


@pytest.mark.parametrize("seed", range(10))
def test_structured_matrices_are_factored_exactly(seed):
    for matrix in structured_matrices(seed):
        order = np.random.default_rng(seed).permutation(len(matrix))
        for given in (matrix, matrix[np.ix_(order, order)]):
            pairs = zip(*np.nonzero(np.triu(given)), strict=True)
            found = np.zeros_like(given)
            for block in factored({(int(i), int(j)): given[i, j] * (1 + (i != j)) for i, j in pairs}):
                for weight, form, _, _ in block:
                    assert weight > 0
                    row = np.bincount(list(form), list(form.values()), len(given))
                    found += weight * np.outer(row, row)
            assert found == pytest.approx(given, abs=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_a_right_conversion_passes_in_any_units(seed):
    random, model = np.random.default_rng(seed), Model()

    def size():
        return float(10.0 ** random.uniform(-6, 6))

    lows = [float(random.choice([0, size()])) for _ in range(3)]
    x, y, t = (model.addVar(lb=low, ub=random.choice([None, low + size()])) for low in lows)
    on = model.addVar(vtype="B")
    for row in ROWS.values():
        inequality = row(size() * x, size() * y, size() * t)
        model.addCons(inequality)
    model.addCons(quicksum((v - size()) ** 2 for v in (x, y)) <= size() + 1e9 * (1 - on))
    model.addCons(sqrt((x - size()) ** 2 + y * y) <= size() + 1e9 * (1 - on))
    with warnings.catch_warnings(action="error"):
        assert adapt(model).problem.n > 4


@pytest.mark.parametrize("more_squares", [0, 1])
def test_a_cone_that_rows_orient_is_stopped_if_it_is_mirrored(monkeypatch, more_squares):
    model = Model()
    x, y, t = (model.addVar(letter, lb=None) for letter in "xyt")
    model.addCons(x * x + more_squares * model.addVar() ** 2 <= (t - y) ** 2, "cone")
    model.addCons(t >= y)
    assert "cone" in adapt(model).problem.row_names
    wrapped(additions.Builder, "orientation", lambda real, *args: -real(*args))(monkeypatch)
    with pytest.raises(InputError, match="the conic form of row 'cone' differs from the model"):
        adapt(model)
