"""Roots and products of binary variables, against enumeration."""

import itertools

import numpy as np
import pytest
from pyscipopt import Model, exp, quicksum, sqrt

from harness import InputError, adapt, read_problem, solve
from harness.formats.conic import additions, binaries, shifting, terms
from harness.formats.conic.factoring import blocks_of
from harness.formats.expressions import add_to
from tests.formats.random_models import BUILDERS, Spec
from tests.formats.support import optimum, read

COUNT = 6
POINTS = np.array(list(itertools.product((0.0, 1.0), repeat=COUNT)))


def binary_model():
    model = Model()
    x = [model.addVar(f"x{j}", "B") if j % 2 else model.addVar(f"x{j}", "I", ub=1) for j in range(COUNT)]
    return model, x


def dot(coefficients, x):
    return quicksum(float(a) * v for a, v in zip(coefficients, x, strict=True))


def named(model, expression, name="total"):
    total = model.addVar(name, lb=None)
    model.addCons(2 * total == 2 * expression)
    return total


#: Each makes a sum of binaries, or of their complements, from the model, its variables and the weights.
SUMS = {
    "plain": (lambda model, x, a: dot(a, x), lambda a: POINTS @ a),
    "constant": (lambda model, x, a: dot(a, x) + 2.5, lambda a: POINTS @ a + 2.5),
    "complements": (lambda model, x, a: dot(a, [1 - v for v in x]), lambda a: (1 - POINTS) @ a),
    "named": (lambda model, x, a: named(model, dot(a, x)), lambda a: POINTS @ a),
    "named twice": (
        lambda model, x, a: named(model, named(model, dot(a[1:], x[1:]), "part") + a[0] * x[0]) + 1,
        lambda a: POINTS @ a + 1,
    ),
}


def root_model(kind, seed, p=0.5):
    random, (model, x) = np.random.default_rng(seed), binary_model()
    weights, costs = random.uniform(0.1, 9, COUNT).round(1), random.uniform(-1.5, 0.5, COUNT).round(2)
    top = model.addVar("top", lb=None)
    model.addCons(SUMS[kind][0](model, x, weights) ** p <= top, "root")
    model.setObjective(top + dot(costs, x))
    return model, (SUMS[kind][1](weights) ** p + POINTS @ costs).min()


@pytest.mark.parametrize("p", [0.5, 0.7])
@pytest.mark.parametrize("kind", SUMS)
def test_a_root_of_a_sum_of_binaries(kind, p):
    for seed in range(3):
        model, expected = root_model(kind, seed, p)
        assert optimum(adapt(model).problem) == pytest.approx(expected, abs=1e-5)


def test_a_root_comes_through_nl(tmp_path):
    model, expected = root_model("named", 0)
    model.writeProblem(str(tmp_path / "a.nl"), verbose=False)
    assert optimum(read_problem(tmp_path / "a.nl")) == pytest.approx(expected, abs=1e-5)


def test_a_sum_under_a_square_is_a_root(tmp_path):
    text = "min\n t - 1.5 a - 2 b - 0.1 c\nst\n r: 4 a + 5 b + 7 c + [ - t ^2 ] <= 0\nbinaries\n a b c\nend\n"
    assert optimum(read(tmp_path, "a.lp", text)) == pytest.approx(3 - 3.5)


REFUSED = {
    "a negative sum": lambda x, n, y: sqrt(x[0] - x[1] + 0.5) <= y,
    "an integer": lambda x, n, y: sqrt(x[0] + n) <= y,
    "a continuous variable": lambda x, n, y: sqrt(x[0] + y) <= 1,
    "a cube root": lambda x, n, y: (x[0] + x[1]) ** (1 / 3) <= y,
    "a product with no square": lambda x, n, y: x[0] * y + x[1] * x[2] <= 1,
    "a product with an integer": lambda x, n, y: x[0] * n + x[1] * x[2] <= 1,
    "a concave square": lambda x, n, y: x[0] * x[1] - y * y + x[2] * y + n <= 1,
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_stays_non_convex_is_refused(name):
    model, x = binary_model()
    model.addCons(REFUSED[name](x, model.addVar("n", "I", ub=2), model.addVar("y", ub=3)), "odd")
    with pytest.raises(InputError, match=r"row 'odd' .*not convex"):
        adapt(model)


def products(random):
    entries = random.integers(-6, 7, (COUNT, COUNT)) * (random.random((COUNT, COUNT)) < 0.7)
    matrix = np.triu(entries).astype(float)
    return {(int(i), int(j)): matrix[i, j] for i, j in np.argwhere(matrix)}, ((POINTS @ matrix) * POINTS).sum(
        1
    )


@pytest.mark.filterwarnings("ignore::harness.formats.algebraic.FormatWarning")
@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("solver", BUILDERS)
def test_products_in_the_objective_and_in_rows(tmp_path, solver, sense):
    for seed in range(3):
        random, spec = np.random.default_rng(seed), Spec()
        (spec.products, values), (first, under), (second, over) = (products(random) for _ in range(3))
        spec.variables = [(f"x{j}", 0, 1, "BI"[j % 2]) for j in range(COUNT)]
        spec.rows = [("under", -np.inf, {}, first, 2.0), ("over", -2.0, {}, second, np.inf)]
        spec.maximise = sense == "max"
        model, path = BUILDERS[solver](spec), str(tmp_path / "a.lp")
        model.writeProblem(path, verbose=False) if solver == "scip" else model.write(path)
        expected = getattr(values[(under <= 2) & (over >= -2)], sense)()
        for problem in (adapt(model).problem, read_problem(path)):
            assert solve(problem).record.solve.objective == pytest.approx(expected, abs=1e-5)


def quadratic(entries, x):
    return quicksum(value * x[i] * x[j] for (i, j), value in entries.items())


@pytest.mark.parametrize("seed", range(4))
def test_an_equation_of_products(seed):
    random, (model, x) = np.random.default_rng(seed), binary_model()
    (entries, values), costs = products(random), random.normal(size=COUNT)
    side, value = values[random.integers(len(values))], model.addVar("value", lb=None)
    model.addCons(quadratic(entries, x) == (value if seed % 2 else side))
    model.addCons(value <= side)
    model.setObjective(dot(costs, x))
    expected = (POINTS @ costs)[values <= side if seed % 2 else values == side].min()
    assert optimum(adapt(model).problem) == pytest.approx(expected, abs=1e-5)


def mixed_model(seed, rank=2):
    """Least squares in two free variables, with products of binaries beside them."""
    random, (model, x) = np.random.default_rng(seed), binary_model()
    y, top = [model.addVar(f"y{k}", lb=None) for k in range(2)], model.addVar("top", lb=None, obj=1)
    (entries, values), across = products(random), random.integers(-3, 4, (rank, COUNT))
    forms = [dot(row, y) for row in [[1, 2], [3, -1]][:rank]]
    mixed = quicksum(form * form + 2 * form * dot(row, x) for form, row in zip(forms, across, strict=True))
    model.addCons(quadratic(entries, x) + mixed <= top, "mixed")
    return model, (values - ((POINTS @ across.T) ** 2).sum(axis=1)).min()


@pytest.mark.parametrize("rank", [1, 2])
def test_a_convex_continuous_block_may_be_coupled_to_binaries(rank):
    for seed in range(3):
        model, expected = mixed_model(seed, rank)
        assert optimum(adapt(model).problem) == pytest.approx(expected, rel=1e-5)


def test_products_may_stand_in_a_function():
    model, x = binary_model()
    entries, values = products(np.random.default_rng(1))
    model.addCons(exp(quadratic(entries, x) / 10) <= model.addVar("top", obj=1))
    assert optimum(adapt(model).problem) == pytest.approx(np.exp(values.min() / 10), rel=1e-5)


@pytest.mark.parametrize("largest", [0, 300])
def test_the_diagonal_is_as_small_as_promised(monkeypatch, largest):
    cp = pytest.importorskip("cvxpy")
    monkeypatch.setattr(shifting, "_LARGEST", largest)
    random = np.random.default_rng(0)
    sizes = random.uniform(0.2, 3, 12)
    upper = np.triu(random.normal(size=(12, 12)) * np.outer(sizes, sizes), 1)
    (block,) = blocks_of({(int(i), int(j)): 2 * upper[i, j] for i, j in np.argwhere(upper)})
    diagonal, matrix, best = shifting.convex_diagonal(block, list(block)), upper + upper.T, cp.Variable(12)
    least = cp.Problem(cp.Minimize(cp.sum(best)), [matrix + cp.diag(best) >> 0]).solve(solver="CLARABEL")
    assert np.linalg.eigvalsh(matrix + np.diag(diagonal))[0] >= 0
    assert diagonal.sum() <= (1.01 * least if largest else -12 * np.linalg.eigvalsh(matrix)[0])


def with_more(function, extra):
    return lambda *arguments: add_to(function(*arguments), extra)


BREAKS = {
    "a wrong square": (terms, "with_squared_binaries", lambda real: with_more(real, {((1, 2.0),): 0.01})),
    "a wrong constant": (terms, "with_squared_binaries", lambda real: with_more(real, {(): 0.01})),
    "a wrong definition": (additions, "times", lambda real: lambda form, a: real(form, 1.01 * a)),
    "a shift on one side": (terms, "with_convex_diagonal", lambda real: with_more(real, {((1, 2.0),): 0.01})),
    "a lost linear term": (binaries, "variable", lambda real: lambda j: real(j) if j else {}),
}


@pytest.mark.parametrize("fault", BREAKS)
def test_a_broken_conversion_is_stopped(monkeypatch, fault):
    owner, name, change = BREAKS[fault]
    model = root_model("named", 0)[0] if "wrong" in fault else mixed_model(0)[0]
    monkeypatch.setattr(owner, name, change(getattr(owner, name)))
    with pytest.raises(InputError, match="differs from the model"):
        adapt(model)


@pytest.mark.parametrize("name", ["an integer", "a continuous variable", "a product with an integer"])
def test_a_variable_that_is_mistaken_for_a_binary_is_caught(monkeypatch, name):
    model, x = binary_model()
    model.addCons(REFUSED[name](x, model.addVar("n", "I", ub=2), model.addVar("y", ub=1)), "odd")
    monkeypatch.setattr(additions.Builder, "is_binary", lambda self, j: j >= 0)
    with pytest.raises(InputError, match="differs from the model"):
        adapt(model)


def test_a_root_comes_through_osil(tmp_path):
    term = '<variable idx="{}" coef="{}"/>'.format
    text = f"""<?xml version="1.0"?><osil><instanceData>
    <variables numberOfVariables="2"><var name="a" type="B"/><var name="b" type="B"/></variables>
    <objectives numberOfObjectives="1"><obj numberOfObjCoef="2"><coef idx="0">-1.5</coef>
    <coef idx="1">-2</coef></obj></objectives>
    <nonlinearExpressions numberOfNonlinearExpressions="1"><nl idx="-1">
    <sqrt><plus>{term(0, 4)}{term(1, 5)}</plus></sqrt></nl></nonlinearExpressions></instanceData></osil>"""
    assert optimum(read(tmp_path, "a.osil", text)) == pytest.approx(3 - 3.5)


def test_products_come_through_qplib(tmp_path):
    # The objective is half of each entry: 2 a b - 3 b c, and a + b + c.
    lines = ["products", "QBN", "minimize", "3", "2", "2 1 4", "3 2 -6", "1", "0", "0", "1e30"]
    text = "\n".join([*lines, *["0", "0", "0", "0", "0", "0"], ""])
    assert optimum(read(tmp_path, "a.qplib", text)) == pytest.approx(-1)


def test_a_block_that_only_huge_multiples_would_make_convex_is_refused():
    def with_least_eigenvalue(small):
        model, x = binary_model()
        y, z, t = (model.addVar(name, lb=None) for name in "yzt")
        model.addCons(y * y + 2 * y * z + (1 + small) * z * z + y * x[0] + x[0] * x[1] <= t)
        model.setObjective(t)
        return model

    assert solve(with_least_eigenvalue(0.01)).record.solve.objective == pytest.approx(-101 / 4, rel=1e-4)
    with pytest.raises(InputError, match="not convex"):
        adapt(with_least_eigenvalue(1e-9))
