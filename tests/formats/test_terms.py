"""Each kind of convex term against its own formula, at random points, and what must be refused."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pyscipopt
import pytest
from scipy import sparse

from harness import InputError, SecondOrder, adapt, solve_relaxation
from harness.arrays import canonical
from harness.formats.algebraic import FormatWarning

NUMBERS = SimpleNamespace(exp=math.exp, log=math.log, sqrt=math.sqrt)

# x and y are free, p and q positive, and m negative.
CONVEX = {
    "separable": lambda f, x, y, p, q, m: 2 * x * x + 3 * y * y - p,
    "coupled": lambda f, x, y, p, q, m: x * x - x * y + y * y + p * p + x,
    "singular": lambda f, x, y, p, q, m: (x + 2 * y - p) ** 2 + (0.1 * x - 0.3 * y) ** 2,
    "reciprocal": lambda f, x, y, p, q, m: 3 / p - q,
    "two reciprocals": lambda f, x, y, p, q, m: 3 / p + 2 / (q + 1) + x * x,
    "negative reciprocal": lambda f, x, y, p, q, m: -2 / m,
    "inverse square": lambda f, x, y, p, q, m: 1 / (p * p) + 1 / (m * m),
    "inverse product": lambda f, x, y, p, q, m: 2 / (p * q),
    "exp": lambda f, x, y, p, q, m: 2 * f.exp(x - y) + f.exp(x * x / 4),
    "log": lambda f, x, y, p, q, m: -3 * f.log(1 + p) + x,
    "log of a root": lambda f, x, y, p, q, m: -f.log(f.sqrt(p) + q),
    "log sum exp": lambda f, x, y, p, q, m: 2 * f.log(f.exp(x) + 3 * f.exp(y) + 1),
    "entropy": lambda f, x, y, p, q, m: p * f.log(p),
    "relative entropy": lambda f, x, y, p, q, m: p * f.log(p / q),
    "root": lambda f, x, y, p, q, m: x - 2 * f.sqrt(p + q),
    "mean": lambda f, x, y, p, q, m: -f.sqrt(3 * p * q),
    "two means": lambda f, x, y, p, q, m: -f.sqrt(p * q) - f.sqrt(p) * f.sqrt(q + 1),
    "weighted mean": lambda f, x, y, p, q, m: -(p**0.3) * q**0.6,
    "norm": lambda f, x, y, p, q, m: f.sqrt((x - 1) ** 2 + (x - y) ** 2 + 4) - p,
    "abs": lambda f, x, y, p, q, m: abs(x - y) + abs(x) ** 1.5,
    "fourth power": lambda f, x, y, p, q, m: x**4,
    "cube": lambda f, x, y, p, q, m: p**3 - m**3,
    "fractional power": lambda f, x, y, p, q, m: p**2.5 + q**-0.5 - p**0.25,
    "square over linear": lambda f, x, y, p, q, m: (x * x + y * y) / p,
    "quadratic over linear": lambda f, x, y, p, q, m: (x * x - 2 * x * y + 2 * y * y + 2 * x + 3) / (p + 1),
    "perspective of log": lambda f, x, y, p, q, m: (x / (p + 0.5) - f.log(1 + q / (p + 0.5))) * (p + 0.5),
    "perspective of exp": lambda f, x, y, p, q, m: p * f.exp(x / p),
    "hull of a disc": lambda f, x, y, p, q, m: ((x / (p + 0.1)) ** 2 - 3 * x / (p + 0.1) + p) * (p + 0.1),
    "hull of a shifted disc": lambda f, x, y, p, q, m: (
        (p + 0.1) * ((x / (p + 0.1) - 2) ** 2 + (1 - y / (p + 0.1)) ** 2 - 1)
    ),
    "perspective of a shifted power": lambda f, x, y, p, q, m: p * (x / p - 2) ** 4,
    "saturation": lambda f, x, y, p, q, m: -p / (2 + p),
    "two saturations": lambda f, x, y, p, q, m: -3 * p / (1 + 2 * p) - (q + 1) / (q + 4) + x,
    "saturation of a sum": lambda f, x, y, p, q, m: -(0.1 * p + 0.2 * q) / (0.3 * p + 0.6 * q + 1),
    "negative saturation": lambda f, x, y, p, q, m: m / (1 - m) + m / (m - 2) * -1,
    "log of a saturation": lambda f, x, y, p, q, m: -f.log(p / (1 + p)),
    "harmonic mean": lambda f, x, y, p, q, m: -p * q / (p + q),
    "shifted square over linear": lambda f, x, y, p, q, m: ((x - 1) ** 2 + 2 * x) / (p + 1),
    "cancelled divisor": lambda f, x, y, p, q, m: (p + 1) * (x * x / (p + 1)) + 1 / (1 / (q + 1)),
}
# At most 0 on a convex set, though not convex themselves.
CONES = {
    "second-order": lambda f, x, y, p, q, m: x * x + 2 * y * y - 3 * p * p,
    "negative head": lambda f, x, y, p, q, m: x * x + y * y + 0.5 - m * m,
    "shifted": lambda f, x, y, p, q, m: (x - 1) ** 2 + (x + y) ** 2 - (p + q + 0.25) ** 2,
    "rotated": lambda f, x, y, p, q, m: x * x + y * y - 2 * p * q,
    "rotated with sums": lambda f, x, y, p, q, m: (x - y) ** 2 - (p + 1) * (q - m),
    "hyperbola": lambda f, x, y, p, q, m: 1.5 - p * x,
    "opposite signs": lambda f, x, y, p, q, m: x * x + p * m,
    "ellipse": lambda f, x, y, p, q, m: (x - 1) ** 2 + 2 * (y + 0.5) ** 2 - 3,
    "ball": lambda f, x, y, p, q, m: (x - 1) ** 2 + y * y + (p - 1) ** 2 - 4,
    "distant ellipse": lambda f, x, y, p, q, m: 1e-6 * x * x + 1e-6 * y * y + x - 0.5,
}
REFUSED = {
    "concave": lambda f, x, y, p, q, m: 1 - x * x - y * y,
    "bilinear": lambda f, x, y, p, q, m: p * q - 1,
    "saddle": lambda f, x, y, p, q, m: x * x - p * p + y,
    "both cones": lambda f, x, y, p, q, m: y * y - x * x,
    "both hyperbolas": lambda f, x, y, p, q, m: 1 - x * y,
    "one sheet": lambda f, x, y, p, q, m: x * x - p * p - 1,
    "nearly convex": lambda f, x, y, p, q, m: x * x + 2.00001 * x * y + y * y - p,
    "free divisor": lambda f, x, y, p, q, m: 1 / x - 1,
    "concave reciprocal": lambda f, x, y, p, q, m: y - 1 / p,
    "odd power": lambda f, x, y, p, q, m: x**3 - 1,
    "log": lambda f, x, y, p, q, m: f.log(p) - x,
    "exp": lambda f, x, y, p, q, m: y - f.exp(x),
    "exp of concave": lambda f, x, y, p, q, m: f.exp(-x * x) - y,
    "root": lambda f, x, y, p, q, m: f.sqrt(p) - x,
    "root of a free product": lambda f, x, y, p, q, m: 1 - f.sqrt(x * y),
    "outside a norm": lambda f, x, y, p, q, m: 1 - f.sqrt(x * x + y * y),
    "abs": lambda f, x, y, p, q, m: 1 - abs(x),
    "abs of a curve": lambda f, x, y, p, q, m: abs(x * x - 1) - y,
    "ratio": lambda f, x, y, p, q, m: x / p - y,
    "concave saturation": lambda f, x, y, p, q, m: p / (1 + p) - y,
    "saturation across its pole": lambda f, x, y, p, q, m: y - x / (1 + x),
    "share": lambda f, x, y, p, q, m: y - p / (p + q),
    "perspective with a free factor": lambda f, x, y, p, q, m: y * (x / y - 2) ** 2 - 1,
    "cancelled free divisor": lambda f, x, y, p, q, m: f.exp(y) * x / x - 2,
    "cancelled logarithm": lambda f, x, y, p, q, m: f.log(x) - f.log(x) + y * y - 1,
    "too large a mean": lambda f, x, y, p, q, m: x - p**0.7 * q**0.7,
    "square of a curve": lambda f, x, y, p, q, m: (f.exp(x) - 2) ** 2 - y,
    "sin": lambda f, x, y, p, q, m: f.sin(x) - y,
}


def model_of(formula, level=False):
    model = pyscipopt.Model()
    bounds = {"x": (None, None), "y": (None, None), "p": (0, None), "q": (0, None), "m": (None, 0)}
    variables = [model.addVar(name, lb=lower, ub=upper) for name, (lower, upper) in bounds.items()]
    side = model.addVar("level", lb=None, obj=1) if level else 0
    model.addCons(formula(pyscipopt, *variables) - side <= 0, "tested")
    return model


def at(problem, point):
    """The relaxation with the first variables fixed."""
    E = sparse.vstack([problem.E, sparse.eye_array(len(point), problem.n)])
    return solve_relaxation(replace(problem, E=canonical(E), e=np.append(problem.e, point)))


def points(count):
    return np.random.default_rng(5).uniform([-2, -2, 0.3, 0.3, -2], [2, 2, 2, 2, -0.3], (count, 5))


@pytest.mark.parametrize("name", CONVEX)
def test_the_least_level_of_a_convex_term_is_its_value(name):
    problem = adapt(model_of(CONVEX[name], level=True)).problem
    for point in points(3):
        assert at(problem, point).bound == pytest.approx(CONVEX[name](NUMBERS, *point), rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("name", [*CONES, "root", "mean", "reciprocal", "log"])
def test_a_row_holds_exactly_where_its_formula_does(name):
    formula = (CONVEX | CONES)[name]
    shifted = (lambda *v: formula(*v) + 1.5) if name in ("mean", "root") else formula
    problem, sample = adapt(model_of(shifted)).problem, points(60)
    holds = np.array([shifted(NUMBERS, *point) <= 0 for point in sample])
    assert 0 < holds.sum() < len(holds)
    for k in [*np.flatnonzero(holds)[:4], *np.flatnonzero(~holds)[:4]]:
        assert (at(problem, sample[k]).status == "infeasible") != holds[k]


@pytest.mark.parametrize("name", REFUSED)
def test_what_is_not_convex_is_refused_by_name(name):
    with pytest.raises(InputError, match="row 'tested' "):
        adapt(model_of(REFUSED[name]))


def cones_of(formula):
    return sorted(
        cone.dim for cone in adapt(model_of(formula)).problem.cones if isinstance(cone, SecondOrder)
    )


def test_blocks_become_small_cones_and_cones_need_no_new_variable():
    assert cones_of(lambda f, x, y, p, q, m: x * x + x * y + y * y + p * p + 2 * q * q + m) == [3, 3, 4]
    for formula in (CONES["second-order"], CONES["rotated"], CONES["ellipse"], CONVEX["reciprocal"]):
        assert adapt(model_of(formula)).problem.n == 5


def test_a_heads_sign_may_follow_from_a_row():
    model = model_of(lambda f, x, y, p, q, m: y * y - x * x)
    x, _, p, q, _ = model.getVars()
    model.addCons(x == p + q)
    problem = adapt(model).problem
    assert [at(problem, [1, y]).status == "infeasible" for y in (-1.1, -0.9, 0.9, 1.1)] == [
        True,
        False,
        False,
        True,
    ]


#: A cone, the rows that leave only its one half, and whether they do.
ORIENTED = {
    "a queue": (lambda x, y, p, q, m: x * q + x * p - p * q, lambda x, y, p, q, m: [x <= q], True),
    "a queue without its row": (
        lambda x, y, p, q, m: x * q + x * p - p * q,
        lambda x, y, p, q, m: [x >= 0],
        False,
    ),
    "a difference": (lambda x, y, p, q, m: m * m - (x - y) ** 2, lambda x, y, p, q, m: [x >= y], True),
    "its mirror image": (lambda x, y, p, q, m: m * m - (x - y) ** 2, lambda x, y, p, q, m: [x <= y], True),
    "a chain": (lambda x, y, p, q, m: m * m - (x - y) ** 2, lambda x, y, p, q, m: [x >= q, q >= y], True),
    "a slanted row": (lambda x, y, p, q, m: y * y - x * x, lambda x, y, p, q, m: [x + 0.5 * y >= 0], True),
    "a slanted row in three dimensions": (
        lambda x, y, p, q, m: y * y + m * m - x * x,
        lambda x, y, p, q, m: [x + 0.9 * y >= 0],
        True,
    ),
    "a row along the edge": (lambda x, y, p, q, m: y * y - x * x, lambda x, y, p, q, m: [x + y >= 0], False),
    "a row through both": (
        lambda x, y, p, q, m: y * y - x * x,
        lambda x, y, p, q, m: [x + 2 * y >= 0],
        False,
    ),
    "a row that just misses": (
        lambda x, y, p, q, m: m * m - (x - y) ** 2,
        lambda x, y, p, q, m: [x >= y - 1e-6],
        False,
    ),
}


@pytest.mark.parametrize("name", ORIENTED)
def test_rows_may_tell_a_cone_from_its_mirror_image(name):
    cone, rows, is_convex = ORIENTED[name]
    model = model_of(lambda f, *variables: cone(*variables))
    for row in rows(*model.getVars()):
        model.addCons(row)
    if not is_convex:
        with pytest.raises(InputError, match="row 'tested' is not convex"):
            adapt(model)
        return
    problem, sample = adapt(model).problem, points(200)
    holds = np.array([cone(*point) <= 0 and all(rows(*point)) for point in sample])
    assert 3 <= holds.sum() < len(holds)
    for k in [*np.flatnonzero(holds)[:5], *np.flatnonzero(~holds)[:8]]:
        assert (at(problem, sample[k]).status == "infeasible") != holds[k]


@pytest.mark.parametrize("kind", ["chain", "singular chain", "dense of low rank", "arrow"])
def test_large_blocks_are_factored_exactly_and_sparsely(kind):
    random, n = np.random.default_rng(0), 120
    steps = np.diff(np.eye(n), axis=0) * random.uniform(0.1, 10, (n - 1, 1))
    factor = {
        "chain": np.vstack([steps, np.eye(n)]),
        "singular chain": steps,
        "dense of low rank": random.normal(size=(7, n)),
        "arrow": np.eye(n) + np.eye(1, n),
    }[kind]
    Q, model = factor.T @ factor, pyscipopt.Model()
    x = [model.addVar(lb=None) for _ in range(n)]
    level = model.addVar(lb=None, obj=1)
    model.addCons(
        pyscipopt.quicksum(Q[i, j] * x[i] * x[j] for i, j in zip(*Q.nonzero(), strict=True)) <= level
    )
    problem, point = adapt(model).problem, random.normal(size=n)
    assert problem.G.nnz <= (7 if "dense" in kind else 3) * n + 2
    assert at(problem, point).bound == pytest.approx(point @ Q @ point, rel=1e-6)


def test_an_equation_is_taken_only_if_it_defines_the_objective():
    model = pyscipopt.Model()
    x, level = model.addVar("x", lb=2), model.addVar("level", lb=None, obj=1)
    model.addCons(x * x == level, "defining")
    with pytest.warns(FormatWarning, match="row 'defining' only defines 'level'"):
        assert solve_relaxation(adapt(model).problem).bound == pytest.approx(4)
    model.chgVarLb(level, 9)
    with pytest.raises(InputError, match="row 'defining' is a non-linear equation"):
        adapt(model)


def test_a_side_that_always_holds_is_no_obstacle():
    model = pyscipopt.Model()
    x = model.addVar(lb=None, obj=1)
    model.addCons((x * x <= 4) >= 0)
    assert solve_relaxation(adapt(model).problem).bound == pytest.approx(-2)


@pytest.mark.parametrize(
    "formula", [lambda f, x: f.sqrt(x) * f.sqrt(x), lambda f, x: x**1.5, lambda f, x: f.sqrt(x) ** 2]
)
def test_a_domain_is_never_widened(formula):
    model = pyscipopt.Model()
    x = model.addVar(lb=-5, obj=1)
    model.addCons(formula(pyscipopt, x) <= 4, "tested")
    try:
        assert solve_relaxation(adapt(model).problem).bound == pytest.approx(0, abs=1e-6)
    except InputError as error:
        assert "tested" in str(error)
