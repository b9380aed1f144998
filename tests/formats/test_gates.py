"""Indicators, ordered sets and semi-continuous variables without bounds, which our tree enforces."""

import numpy as np
import pytest

from harness import InputError, Problem, adapt, read_problem, run_root, solve, write_problem
from harness.cones import NonNegative, SecondOrder
from harness.domain.gate_rules import needs_branching
from harness.errors import UnsupportedError
from harness.formats.conic import additions, indicators
from harness.formats.conic.affine_forms import ONE, plus
from harness.formats.conic.conversion import to_conic
from harness.model.gates import gates
from harness.reductions.scaling import natural_scaling
from harness.tree.journal import Keeping
from harness.tree.search import TreeSearch
from tests.formats.conditional_models import conditional_model, enumerated
from tests.formats.gated_models import complementarity, fixed_charges, job_shop, misclassification
from tests.formats.random_models import BUILDERS, Spec, solved
from tests.formats.support import optimum, read
from tests.formats.test_conditions import add_indicator, add_set

pytestmark = pytest.mark.filterwarnings("ignore::harness.formats.algebraic.FormatWarning")

#: Its relaxation is unbounded.
EITHER = "max\n x\nst\n a: z = 1 -> x <= 3\n b: z = 0 -> x <= 5\nbinary\n z\nend\n"


@pytest.mark.parametrize("seed", [*range(12), 69])
def test_the_status_and_the_optimum_are_those_of_enumeration(seed):
    model = conditional_model(seed)
    expected, record = enumerated(model), solve(to_conic(model, "random")).record
    assert record.status == {np.inf: "infeasible", -np.inf: "unbounded"}.get(expected, "optimal")
    if np.isfinite(expected):
        assert record.solve.objective == pytest.approx(expected, abs=1e-5)


MODELS = {
    "fixed charges": lambda: fixed_charges(0, 30),
    "job shop": lambda: job_shop(0, 5),
    "misclassification": lambda: misclassification(3, 40, 2),
    "complementarity": lambda: complementarity(0, 40),
    "complementarity with rays": lambda: complementarity(1, 20, -2),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_optimum_is_scips(name):
    model = MODELS[name]()
    problem = adapt(model).problem
    record = solve(problem).record
    assert gates(problem).size >= 30
    assert (record.status, record.evidence) == ("optimal", "multipliers")
    assert record.solve.objective == pytest.approx(solved(model), rel=1e-5)


@pytest.mark.parametrize("solver", BUILDERS)
def test_an_object_and_its_files_have_the_solvers_optimum(tmp_path, solver):
    spec = Spec(costs={0: 2.0, 1: 3.0, 2: 1.0, 3: 4.0, 4: 1.0})
    spec.variables = [(name, 0, np.inf, "CICC"[k]) for k, name in enumerate("abcd")] + [("on", 0, 1, "B")]
    spec.rows = [("one", 7.5, {0: 1.0, 1: 2.0}, {}, np.inf), ("two", 4.0, {2: 1.0, 3: 3.0}, {}, np.inf)]
    model = BUILDERS[solver](spec)
    add_set(model, 2, [0, 1, 3, 2], [1.0, 2.0, 3.0, 4.0])
    add_indicator(model, "same", 0, {1: 1.0, 3: -1.0}, "=", 0.5)
    add_indicator(model, "more", 1, {1: 1.0, 3: -2.0}, "<", -1.0)
    problems = [adapt(model).problem]
    for path in (str(tmp_path / f"model.{suffix}") for suffix in ("lp", "mps")):
        model.writeProblem(path, verbose=False) if solver == "scip" else model.write(path)
        problems.append(read_problem(path))
    assert all(map(needs_branching, problems))
    assert list(map(optimum, problems)) == [pytest.approx(solved(model), rel=1e-5)] * 3


@pytest.mark.parametrize(("price", "expected"), [(1, 2), (4, 5)])
def test_a_semi_continuous_variable_needs_no_upper_bound(tmp_path, price, expected):
    text = f"min\n x + {price} y\nst\n x + y >= 2\nbounds\n x >= 5\nsemi-continuous\n x\nend\n"
    assert optimum(read(tmp_path, "a.lp", text)) == pytest.approx(expected)


def test_a_gate_may_stand_beside_a_cone(tmp_path):
    text = "min\n - 6 x - 8 y + [ 2 x ^2 + 2 y ^2 ] / 2\nst\n x + y >= 1\nsos\n s: S1:: x:1 y:2\nend\n"
    assert optimum(read(tmp_path, "a.lp", text)) == pytest.approx(-16)


def test_cbf_keeps_a_gate_and_the_other_formats_refuse_it(tmp_path):
    problem = read(tmp_path, "a.lp", EITHER)
    write_problem(problem, tmp_path / "b.cbf")
    assert optimum(read_problem(tmp_path / "b.cbf")) == pytest.approx(5)
    with pytest.raises(InputError, match="lacks finite bounds"):
        write_problem(problem, tmp_path / "b.lp")


@pytest.mark.parametrize("solver", ["scip", "cplex", "gurobi"])
def test_other_solvers_refuse_a_gate(tmp_path, solver):
    record = solve(read(tmp_path, "a.lp", EITHER), solver=solver).record
    assert record.status == "unsupported" and "lacks finite bounds" in record.message


@pytest.mark.parametrize(
    ("method", "status"), [("scip", "unsupported"), ("standard", "relaxation_unbounded")]
)
def test_a_root_says_why_it_has_no_bound(tmp_path, method, status):
    record = run_root(read(tmp_path, "a.lp", EITHER), method).record
    assert (record.status, record.relaxation_bound) == (status, None)


def test_a_search_for_a_proof_refuses_a_gate(tmp_path):
    with pytest.raises(UnsupportedError, match="lacks finite bounds"):
        TreeSearch(natural_scaling(read(tmp_path, "a.lp", EITHER)), keeping=Keeping.PLAIN_REASONS)


def test_a_root_has_the_bound_of_the_model_without_its_gates():
    model = fixed_charges(0, 10)
    record = run_root(adapt(model).problem, "standard", rounds=2).record
    for row in model.getConss():
        if row.getConshdlrName() == "indicator":
            model.delCons(row)
    assert record.relaxation_bound == pytest.approx(solved(model), rel=1e-5)


def test_a_perspective_beside_its_big_m_is_left_to_any_solver():
    # Over (x, z, t): 0 <= x <= 4 z, z <= 1, and x^2 <= t z.
    rows = [[1, 0, 0], [-1, 4, 0], [0, -1, 0], [0, 1, 1], [0, -1, 1], [2, 0, 0]]
    cones = [NonNegative(3), SecondOrder(3)]
    problem = Problem.from_arrays(
        [-1, 1, 0], G=np.array(rows), h=[0, 0, 1, 0, 0, 0], cones=cones, integers=[1]
    )
    assert gates(problem).size == 1 and not needs_branching(problem)
    assert optimum(problem) == pytest.approx(-3)


BREAKS = {
    "the other value": (indicators, "_is_not", lambda real, z, value: real(z, 1 - value)),
    "never shut": (additions.Builder, "zero_unless", lambda real, own, j, u: real(own, j, plus(u, ONE))),
    "another member": (additions.Builder, "zero_unless", lambda real, own, j, u: real(own, 0, u)),
    "a looser row": (additions.Builder, "non_negative", lambda real, own, row: real(own, plus(row, ONE))),
    "a row is lost": (additions.Builder, "non_negative", lambda real, own, row: None),
}


@pytest.mark.parametrize("fault", BREAKS)
def test_a_broken_conversion_is_stopped(tmp_path, monkeypatch, fault):
    owner, name, change = BREAKS[fault]
    real = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: change(real, *arguments))
    with pytest.raises(InputError, match="the indicator in row 'a' differs from the model"):
        read(tmp_path, "a.lp", f"\\ {fault}\n{EITHER}")


def test_growth_along_a_curve_is_seen_behind_a_gate(tmp_path):
    text = "max\n x - z\nst\n a: z = 0 -> y <= 4\n q: [ x^2 ] - y <= 0\nbinary\n z\nend\n"
    (file := tmp_path / "curve.lp").write_text(text)
    assert "appears to be unbounded" in solve(file).record.message
