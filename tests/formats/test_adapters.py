"""An adapter reads all of a model or refuses it, and its values go back to the right variables."""

import math

import numpy as np
import pytest

from harness import InputError, adapt, solve
from harness.formats.objects import gurobi
from tests.formats.support import optimum


@pytest.fixture
def gurobi_model():
    gp = pytest.importorskip("gurobipy")
    if not hasattr(gp.Model, "getNLConstrs"):
        pytest.skip("non-linear rows need Gurobi 14")
    model = gp.Model(env=gp.Env(params={"OutputFlag": 0}))
    return model, model.addVar(0, 10, vtype="I", name="n"), model.addVar(0, 10, name="y"), gp.nlfunc


@pytest.mark.parametrize(
    ("row", "most"),
    [
        (
            lambda n, y, f: f.sqrt(n * n + y * y) <= 4.5,
            lambda n: math.sqrt(4.5**2 - n * n) if n < 5 else None,
        ),
        (lambda n, y, f: f.exp(n / 2) + y <= 9, lambda n: 9 - math.exp(n / 2)),
        (lambda n, y, f: 2**n + f.square(y) <= 20, lambda n: math.sqrt(20 - 2**n) if n < 5 else None),
        (lambda n, y, f: f.log2(11 - y) >= n, lambda n: 11 - 2**n),
        (lambda n, y, f: -f.log10(11 - y) <= -n / 4, lambda n: 11 - 10 ** (n / 4)),
        (lambda n, y, f: n**1.5 + 1 / (11 - y) <= 6, lambda n: 11 - 1 / (6 - n**1.5) if n < 4 else None),
    ],
)
def test_gurobis_convex_rows_give_the_optimum_by_enumeration(gurobi_model, row, most):
    model, n, y, functions = gurobi_model
    model.addConstr(row(n, y, functions))
    model.setObjective(3 * n + y, -1)
    best = max(3 * k + min(most(k), 10) for k in range(11) if most(k) is not None and most(k) >= 0)
    assert optimum(adapt(model).problem) == pytest.approx(best, rel=1e-6)


def test_all_three_parts_of_gurobis_objective_count(gurobi_model):
    model, n, y, functions = gurobi_model
    model.setObjective(n * n - 5.2 * n + y + 1)
    model.setNLObj(-4 * functions.log(y + 1))
    value = 3 * 3 - 5.2 * 3 + 3 + 1 - 4 * math.log(4)
    assert optimum(adapt(model).problem) == pytest.approx(value, rel=1e-6)
    model.optimize()
    assert model.ObjVal == pytest.approx(value, rel=1e-3)


def test_gurobis_other_non_linear_rows_are_refused_by_name(gurobi_model):
    model, n, y, functions = gurobi_model
    for row, words in [
        (functions.sin(y) <= n, "'odd' has the function sin"),
        (functions.exp(y) >= n, "'odd' has a term that is not convex"),
        (functions.exp(y) == n, "'odd' is a non-linear equation"),
        (n**y <= 4, "'odd' has a term that is not convex"),
    ]:
        added = model.addConstr(row, "odd")
        with pytest.raises(InputError, match=words):
            adapt(model)
        model.remove(added)


@pytest.mark.parametrize(
    ("reader", "nothing", "words"),
    [("_tree_rows", [], "IsNLP|NumNLConstrs"), ("_objective_tree", None, "IsNLP")],
)
def test_a_part_that_gurobi_counts_and_nothing_reads_is_refused(
    gurobi_model, monkeypatch, reader, nothing, words
):
    model, n, y, functions = gurobi_model
    if reader == "_tree_rows":
        model.addConstr(functions.exp(y) <= n)
    else:
        model.setObjective(functions.exp(y))
    monkeypatch.setattr(gurobi, reader, lambda model: nothing)
    with pytest.raises(InputError, match=f"Gurobi reports ({words}) = 1"):
        adapt(model)


def test_cplexs_objective_weight_and_callbacks_are_refused():
    cplex = pytest.importorskip("cplex")

    class Lazy(cplex.callbacks.LazyConstraintCallback):
        def __call__(self):
            self.add([[0], [1.0]], "G", 2.0)

    class Rejecting:
        def invoke(self, context):
            context.reject_candidate()

    for spoil, words in [
        (lambda model: model.multiobj.set_weight(0, -2), "the weight -2"),
        (lambda model: model.register_callback(Lazy), "a callback"),
        (lambda model: model.set_callback(Rejecting(), cplex.callbacks.Context.id.candidate), "a callback"),
    ]:
        model = cplex.Cplex()
        model.variables.add(obj=[1], lb=[1], ub=[3], types="I")
        assert optimum(adapt(model).problem) == 1
        spoil(model)
        with pytest.raises(InputError, match=words):
            adapt(model)


@pytest.mark.parametrize(
    ("shape", "attribute"),
    [
        ((3, 3), "symmetric"),
        ((2, 3, 3), "symmetric"),
        ((2, 2, 2, 2), "symmetric"),
        ((2, 3, 3), "PSD"),
        ((3, 3), "diag"),
    ],
)
def test_cvxpys_structured_variables_get_all_their_entries(shape, attribute):
    cp = pytest.importorskip("cvxpy")
    root = np.random.default_rng(0).normal(size=shape)
    target = root @ np.swapaxes(root, -1, -2) + np.eye(shape[-1])
    target *= np.eye(shape[-1]) if attribute == "diag" else 1
    try:
        matrix = cp.Variable(shape, **{attribute: True})
    except ValueError:
        pytest.skip("this CVXPY has no batches of matrices")
    whole = cp.Variable(integer=True)
    adapted = adapt(cp.Problem(cp.Minimize(whole), [matrix == target, whole >= 0.5]))
    values = {variable.id: value for variable, value in adapted.values(solve(adapted.problem, None).x)}
    assert values[matrix.id] == pytest.approx(target) and values[whole.id] == 1
    assert matrix.value is None


def test_gurobis_user_cuts_are_left_out(gurobi_model):
    model, n, y, _ = gurobi_model
    model.setObjective(n + y, -1)
    model.addConstr(n + y <= 3).Lazy = -1
    model.addConstr(y <= 2).Lazy = 1
    with pytest.warns(UserWarning, match="user cuts"):
        assert optimum(adapt(model).problem) == pytest.approx(12)


def test_scips_implied_integers_are_integers():
    model = pytest.importorskip("pyscipopt").Model()
    model.hideOutput()
    count = model.addVar(vtype="M")
    model.addCons(4 * count <= 11)
    model.setObjective(count, "maximize")
    found = optimum(adapt(model).problem)
    model.optimize()
    assert found == model.getObjVal() == 2
