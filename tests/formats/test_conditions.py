"""Indicators and special ordered sets, against the solvers that made them."""

import numpy as np
import pytest

from harness import InputError, adapt, read_problem
from harness.domain.bounds import Box
from harness.formats.conic import indicators
from harness.formats.conic.affine_forms import ONE, plus, times
from tests.formats.random_models import BUILDERS, Spec, solved
from tests.formats.samples import OSIL
from tests.formats.support import optimum, read

NAMES = ["a", "b", "c", "d", "on"]


def plain_spec(seed):
    """`d` has no bounds of its own: a row and a ball give them."""
    random, spec, inf = np.random.default_rng(seed), Spec(), np.inf
    shapes = [(-3, 4, "C"), (0, 5, "I"), (-2, 3, "C"), (-inf, inf, "C"), (0, 1, "B")]
    spec.variables = [(name, *shape) for name, shape in zip(NAMES, shapes, strict=True)]
    spec.rows = [("link", -inf, {3: 1.0, 0: -1.0}, {}, 2), ("ball", -inf, {}, {(3, 3): 1.0, (2, 2): 1.0}, 30)]
    spec.costs = dict(enumerate((random.integers(1, 9, 5) * random.choice([-1.0, 1.0], 5)).tolist()))
    return spec


def add_set(model, width, members, weights):
    if hasattr(model, "Params"):
        model.addSOS(width, [model.getVars()[j] for j in members], weights)
    elif hasattr(model, "parameters"):
        model.SOS.add(str(width), [members, weights], "choice")
    else:
        x = sorted(model.getVars(), key=lambda v: v.getIndex())
        (model.addConsSOS1 if width == 1 else model.addConsSOS2)(
            [x[j] for j in members], weights, name="choice"
        )


def add_indicator(model, name, value, terms, sense, side):
    if hasattr(model, "Params"):
        x = model.getVars()
        model.addGenConstrIndicator(x[4], value, sum(a * x[j] for j, a in terms.items()), sense, side, name)
    elif hasattr(model, "parameters"):
        row = [list(terms), list(terms.values())]
        model.indicator_constraints.add(row, {"<": "L", ">": "G", "=": "E"}[sense], side, 4, 1 - value, name)
    else:
        x = sorted(model.getVars(), key=lambda v: v.getIndex())
        body = sum(a * x[j] for j, a in terms.items())
        for k, row in enumerate(
            {"<": [body <= side], ">": [body >= side], "=": [body <= side, body >= side]}[sense]
        ):
            model.addConsIndicator(row, x[4], activeone=bool(value), name=name + "_b" * k)


def with_indicators(model):
    add_indicator(model, "high", 1, {0: 1.0, 3: -2.0}, ">", 1.0)
    add_indicator(model, "level", 1, {1: 1.0, 2: 1.0}, "=", 2.0)
    add_indicator(model, "shut", 0, {1: 1.0, 2: -1.0, 3: -1.0}, "<", 0.5)


KINDS = {
    "SOS1": lambda model: add_set(model, 1, [0, 1, 2, 3], [1.0, 2.0, 3.0, 4.0]),
    "SOS2": lambda model: add_set(model, 2, [0, 1, 2, 3], [3.0, 1.0, 4.0, 2.0]),
    "indicators": with_indicators,
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("solver", BUILDERS)
def test_an_object_and_its_files_have_the_solvers_optimum(tmp_path, solver, kind):
    changed = 0
    for seed in range(3):
        KINDS[kind](model := BUILDERS[solver](plain_spec(seed)))
        adapted = adapt(model)
        assert list(adapted.problem.names) == NAMES and len(adapted.variables) == 5
        problems = [adapted.problem]
        for path in (str(tmp_path / f"model.{suffix}") for suffix in ("lp", "mps")):
            model.writeProblem(path, verbose=False) if solver == "scip" else model.write(path)
            problems.append(read_problem(path))
        expected = pytest.approx(solved(model), rel=1e-4, abs=1e-4)
        assert [optimum(problem) for problem in problems] == [expected] * 3
        changed += solved(BUILDERS[solver](plain_spec(seed))) != expected
    assert changed


LP = """max
 a + 2 b + 3 c - on
st
 shut: on = 0 -> a + b <= 1
bounds
 a <= 2
 -1 <= b <= 3
 c <= 4
binaries
 on
sos
 pair: S2:: a:1 b:2 c:3
end
"""


@pytest.mark.parametrize(
    ("point", "broken"),
    [
        ([0, 3, 4, 1], None),
        ([0, 1, 4, 0], None),
        ([2, -1, 0, 0], None),
        ([0, 3, 4, 0], ("row 'shut'", 2)),
        ([0.5, 0, 4, 1], ("the SOS2 'pair'", 0.5)),
        ([1e-7, 3, 4, 1], ("the SOS2 'pair'", 1e-7)),
    ],
)
def test_a_point_is_judged_by_the_definitions(tmp_path, point, broken):
    residuals = read(tmp_path, "a.lp", LP).source.model.residuals(np.array(point, float), 1e-6)
    found = [(residuals.label(k), residuals.violations[k]) for k in np.flatnonzero(~residuals.holds)]
    assert found == ([broken] if broken else [])


def test_an_indicators_variable_must_be_binary(tmp_path):
    with pytest.raises(InputError, match="needs 'on' to be binary"):
        read(tmp_path, "a.lp", LP.replace("binaries\n on", " on <= 1"))


def halved(box):
    return Box(box.lower / 2, box.upper / 2)


BREAKS = {
    "M is too small": ("indicator_row", lambda real, row, on, box: real(row, on, halved(box))),
    "the other value": ("indicator_row", lambda real, row, on, box: real(row, on._replace(value=1), box)),
    "a looser side": ("indicator_row", lambda real, row, on, box: real(plus(row, ONE, 0.01), on, box)),
    "the other sense": ("indicator_row", lambda real, row, on, box: real(times(row, -1.0), on, box)),
    "members are cut short": ("ordered_set_rows", lambda real, sos, on, box: real(sos, on, halved(box))),
    "any windows": ("ordered_set_rows", lambda real, sos, on, box: real(sos, on, box)[1:]),
    "a member is free": ("ordered_set_rows", lambda real, sos, on, box: real(sos, on, box)[:-1]),
    "another order": (
        "ordered_set_rows",
        lambda real, sos, on, box: real(sos._replace(variables=(1, 0, 2)), on, box),
    ),
}


@pytest.mark.parametrize("fault", BREAKS)
def test_a_broken_conversion_is_stopped(tmp_path, monkeypatch, fault):
    name, change = BREAKS[fault]
    real = getattr(indicators, name)
    monkeypatch.setattr(indicators, name, lambda *arguments: change(real, *arguments))
    with pytest.raises(InputError, match=r"the conic form of .*'(shut|pair)' differs from the model"):
        read(tmp_path, "a.lp", f"\\ {fault}\n{LP}")


def test_a_variable_in_a_set_is_not_taken_to_only_define_the_objective(tmp_path):
    text = "max\n t\nst\n d: t + [ x ^2 ] = 1\nbounds\n t free\n y <= 1\nsos\n s: S1:: t:1 y:2\nend\n"
    with pytest.raises(InputError, match="row 'd' is a non-linear equation"):
        read(tmp_path, "a.lp", text)


@pytest.mark.parametrize(("width", "expected"), [(1, 4), (2, 5)])
def test_pyomos_sets_come_through_nl(tmp_path, width, expected):
    pyo = pytest.importorskip("pyomo.environ")
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), bounds=(0, 1))
    model.gain = pyo.Objective(expr=3 * model.x[0] + 4 * model.x[1] + model.x[2], sense=pyo.maximize)
    model.choice = pyo.SOSConstraint(var=model.x, sos=width, weights={0: 1, 1: 3, 2: 2})
    model.write(str(tmp_path / "a.nl"))
    assert optimum(read_problem(tmp_path / "a.nl")) == pytest.approx(expected)


def test_osil_has_sets(tmp_path):
    sets = '<specialOrderedSets><sos type="1"><var idx="0"/><var idx="1"/></sos></specialOrderedSets>'
    # Only (2, 0, 2) and (0, 2, 0) are left, which cost 7 and 9.
    assert optimum(
        read(tmp_path, "a.osil", OSIL.replace("</instanceData>", sets + "</instanceData>"))
    ) == pytest.approx(7)


def test_cplexs_only_if_is_refused():
    model = BUILDERS["cplex"](plain_spec(0))
    model.indicator_constraints.add(
        [[0], [1]], "L", 0, 4, name="both", indtype=model.indicator_constraints.type_.iff
    )
    with pytest.raises(InputError, match="row 'both' is an 'only if'"):
        adapt(model)
