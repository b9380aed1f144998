"""A PySCIPOpt model comes through the package's public interface: whole and exact, or not at all."""

import numpy as np
import pyscipopt
import pytest

from harness import InputError, adapt
from harness.formats.expressions import pair
from harness.formats.objects import scip
from tests.formats.random_models import quiet_scip, solved
from tests.formats.support import optimum


def small_model():
    model = quiet_scip()
    x, y = model.addVar("x", ub=4), model.addVar("y", "I", ub=3)
    model.addCons(x + y <= 5.5, "sum")
    model.setObjective(x + 2 * y, "maximize")
    return model, x, y


def with_constraint(model):
    model.includeConshdlr(handler := pyscipopt.Conshdlr(), "tours", "")
    model.addPyCons(model.createCons(handler, "one"))


def with_subproblem(model):
    model.initBendersDefault(small_model()[0])


PLUGINS = {
    "constraint handler 'tours'": with_constraint,
    "constraint handler 'lazy'": lambda m: m.includeConshdlr(
        pyscipopt.Conshdlr(), "lazy", "", needscons=False
    ),
    "pricer 'patterns'": lambda m: m.includePricer(pyscipopt.Pricer(), "patterns", ""),
    "Benders decomposition 'stages'": lambda m: m.includeBenders(pyscipopt.Benders(), "stages", ""),
    "Benders decomposition 'default'": with_subproblem,
}


@pytest.mark.parametrize("words", PLUGINS)
def test_a_plugin_that_decides_what_is_feasible_is_refused_by_name(words):
    PLUGINS[words](model := small_model()[0])
    with pytest.raises(InputError, match=f"the model has the {words}"):
        adapt(model)


def test_a_plugin_that_only_steers_the_search_is_no_obstacle():
    model = small_model()[0]
    model.includeHeur(pyscipopt.Heur(), "guess", "", "g")
    model.includeSepa(pyscipopt.Sepa(), "cuts", "")
    assert optimum(adapt(model).problem) == pytest.approx(8.5)


@pytest.mark.parametrize("kind", ["cardinality", "or", "disjunction"])
def test_another_kind_of_constraint_is_refused_by_name(kind):
    model, x, y = small_model()
    a, b, c = (model.addVar(vtype="B") for _ in range(3))
    {
        "cardinality": lambda: model.addConsCardinality([x, y], 1, name="odd"),
        "or": lambda: model.addConsOr([a, b], c, name="odd"),
        "disjunction": lambda: model.addConsDisjunction([x <= 1, y <= 1], name="odd"),
    }[kind]()
    model.addConsIndicator(x <= 1, a)
    with pytest.raises(InputError, match=f"row 'odd' is a SCIP '{kind}' constraint"):
        adapt(model)


@pytest.mark.parametrize("count", ["getNVars", "getNConss"])
def test_what_scip_counts_but_does_not_list_is_refused(count):
    def one_more(self, transformed=True):
        return getattr(pyscipopt.Model, count)(self, transformed) + 1

    model = type("Larger", (pyscipopt.Model,), {count: one_more})()
    model.addCons(model.addVar() <= 1)
    with pytest.raises(InputError, match=r"SCIP reports \w+ = 2"):
        adapt(model)


def test_linear_and_quadratic_coefficients_keep_every_digit_whatever_the_names():
    a, b, c, d = np.random.default_rng(0).random(4).tolist()
    model = quiet_scip()
    x, y = model.addVar("<x1>: same;"), model.addVar("<x1>: same;", "I")
    model.addCons(a * x * x + b * x * y + y * y + c * y <= d, "two\nlines")
    model.addCons(a * x + b * y >= d)
    found = scip.extract(model)[0]
    if pyscipopt.__version__.startswith("6.0."):  # It hides the linear term of a variable in a product.
        c = float(f"{c:.15g}")
    assert found.nonlinear == {0: {pair(0, 0): a, pair(0, 1): b, pair(1, 1): 1.0, ((1, 1.0),): c}}
    assert (found.entries[2].tolist(), found.row_upper[0], found.row_lower[1]) == ([a, b], d, d)


def test_a_model_is_the_same_after_a_solve_and_is_left_as_it_was():
    model, x, y = small_model()
    model.addCons(pyscipopt.exp(x) + y * y <= 12)
    model.addConsKnapsack([model.addVar(vtype="B", obj=1) for _ in range(3)], [2, 3, 4], 5)
    model.addCons(x + y <= 100, check=False, enforce=False)
    before = optimum(adapt(model).problem)
    assert solved(model) == pytest.approx(before, rel=1e-5) and (x.name, y.name) == ("x", "y")
    assert optimum(adapt(model).problem) == pytest.approx(before)


def test_an_indicators_slack_that_the_model_uses_stays_a_variable():
    model, x, _ = small_model()
    on = model.addVar("on", "B", obj=2)
    slack = model.getSlackVarIndicator(model.addConsIndicator(x <= 1, on))
    model.addCons(slack <= 0.5)
    adapted = adapt(model)
    assert len(adapted.variables) == 4 and optimum(adapted.problem) == pytest.approx(solved(model))


def test_a_semi_continuous_variable_that_scip_has_read_comes_through(tmp_path):
    (path := tmp_path / "a.lp").write_text("min\n x\nst\n r: x >= 1\nbounds\n 2.5 <= x <= 4\nsemi\n x\nend\n")
    (model := quiet_scip()).readProblem(str(path))
    assert optimum(adapt(model).problem) == pytest.approx(2.5)
