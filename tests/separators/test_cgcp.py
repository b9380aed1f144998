import json
from dataclasses import replace

import clarabel
import numpy as np
import pytest
from scipy import sparse

import harness
from harness import Exponential, Power, Semidefinite
from harness.arrays import scaled_matrix
from harness.errors import InputError
from harness.example.cases import example_point, example_problem
from harness.model import Disjunction, Split
from harness.plugins.interfaces import Context, Separation
from harness.relaxation.checked import solve_relaxation
from harness.separators.lift_and_project import LiftAndProject, separate_point
from harness.separators.lift_and_project.cgcp import cgcp_variables
from harness.separators.lift_and_project.options import LiftAndProjectOptions, make_normalization
from harness.separators.lift_and_project.solving import cgcp_solves
from harness.solvers.gurobi.cgcp import Gurobi
from tests.problems import boxed, cblib, knapsack, random_problem

# From an independent implementation; those at R = 1 under alpha-full and polar are not attained.
EXAMPLE = {
    "alpha-full": (-0.148944, -0.2929, -0.636396),
    "polar": (-0.138590, -0.2929, -1.0),
    "standard": (-0.037227, -0.048244, -0.058697),
    "uniform": (-0.056689, -0.076505, -0.097814),
}


@pytest.mark.parametrize("solver", ["clarabel", "batch", "gurobi"])
@pytest.mark.parametrize("name", EXAMPLE)
def test_the_running_example_has_the_known_optima(name, solver):
    if solver == "gurobi":
        pytest.importorskip("gurobipy")
    for radius, expected in zip((1.1, 1.0, 0.9), EXAMPLE[name], strict=True):
        result = separate_point(
            example_problem(radius), example_point(radius), 1, name, solver, centre=(radius, 0, 0)
        )
        assert result.value == pytest.approx(expected, abs=1e-3 if expected == -0.2929 else 2e-6)


@pytest.mark.parametrize("solver", ["clarabel", "batch", "gurobi"])
def test_optima_on_real_instances_match_the_reference(shared, solver):
    if solver == "gurobi":
        pytest.importorskip("gurobipy")
    compared = 0
    for case in json.loads((shared / "reference" / "cgcp-values.json").read_text()):
        problem = cblib(shared, case["instance"])
        if solver == "gurobi" and Gurobi.refusal(problem.cones, cgcp_variables(problem)):
            continue
        for split in case["splits"]:
            result = separate_point(problem, case["point"], split["variable"], split["normalization"], solver)
            assert result.value == pytest.approx(split["value"], abs=2e-5, rel=2e-5), (
                case["instance"],
                split,
            )
            compared += 1
    assert compared >= (15 if solver == "gurobi" else 58)


def compact_cgcp(problem, point, j, normalization):
    """The paper's compact CGCP over the standard form (x, s), with variables (u2, l1, l2, v1, v2, t1, t2)."""
    n, m, floor = problem.n, len(problem.h), np.floor(point[j])
    A = np.block([[problem.E.toarray(), np.zeros((len(problem.e), m))], [problem.G.toarray(), -np.eye(m)]])
    b, pi, on_s = np.concatenate([problem.e, -problem.h]), np.eye(n + m)[:, [j]], np.eye(n + m, m, k=-n)
    equations = np.block([
        [A.T, -on_s, on_s, pi, pi, np.zeros((n + m, 2))],
        [b[None], np.zeros((1, 2 * m)), np.array([[floor, floor + 1, 1, -1]])],
    ])  # fmt: skip
    costs = np.concatenate([0 * b, problem.slacks(point), np.zeros(m), [floor - point[j], 0, 1, 0]])
    variables, rho = np.eye(len(costs)), problem.cones.interior_point()
    own = [
        (clarabel.NonnegativeConeT if c.linear else clarabel.SecondOrderConeT)(c.dim) for c in problem.cones
    ]
    if normalization == "alpha":
        limit = np.vstack([0 * costs, variables[len(b) : len(b) + m], variables[-4]])
        cone = clarabel.SecondOrderConeT(len(limit))
    else:
        on_v = [float(normalization == "standard")] * 2
        limit, cone = -np.concatenate([0 * b, rho, rho, on_v, [0, 0]])[None], clarabel.NonnegativeConeT(1)
    rows = np.vstack([limit, equations, variables[len(b) :]])
    cones = [cone, clarabel.ZeroConeT(len(equations)), *own, *own, clarabel.NonnegativeConeT(4)]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    no_squares = sparse.csc_array((len(costs),) * 2)
    solver = clarabel.DefaultSolver(
        no_squares, costs, sparse.csc_array(-rows), np.eye(len(rows))[0], cones, settings
    )
    return solver.solve().obj_val


@pytest.mark.parametrize("normalization", ["standard", "uniform", "alpha"])
def test_the_small_form_equals_the_papers_compact_cgcp(normalization):
    violated = 0
    for problem in map(random_problem, range(6)):
        point = solve_relaxation(problem).x
        for j in np.flatnonzero(abs(point - np.rint(point))[:3] > 0.01):
            expected = compact_cgcp(problem, point, j, normalization)
            violated += expected < -1e-3
            for solver in ("clarabel", "batch"):
                assert separate_point(problem, point, j, normalization, solver).value == pytest.approx(
                    expected, abs=5e-6
                )
    assert violated >= 5


def test_an_unbounded_cgcp_is_a_status():
    outside = np.array([1.1, 0.9, 0.9])
    result = separate_point(example_problem(1.1), outside, 1, "trivial")
    assert (result.status, result.value, result.cut) == ("unbounded", None, None)


@pytest.mark.parametrize(
    ("point", "variable", "options", "cause"),
    [
        ([0.5, 0.5], 0, {}, "3 finite numbers"),
        ([0.5, 0.5, np.nan], 0, {}, "3 finite numbers"),
        ([0.5] * 3, 3, {}, "no variable 3"),
        ([0.5] * 3, 0, {"rho": [1.0] * 10}, "interior"),
        ([0.5] * 3, 0, {"sigma": [[1.0], [-1.0]]}, "interior"),
        ([0.5] * 3, 0, {"normalization": "polar", "centre": [0.0]}, "centre has 1 entries"),
        ([0.5] * 3, 0, {"cgcp_solver": "ecos"}, "unknown CGCP solver"),
    ],
)
def test_bad_requests_name_their_cause(point, variable, options, cause):
    with pytest.raises(InputError, match=cause):
        separate_point(knapsack(), point, variable, **options)


def test_a_continuous_variable_cannot_be_split():
    with pytest.raises(InputError, match="needs integer variables"):
        separate_point(example_problem(1.1), example_point(1.1), 0)


def cuts_agreeing_with_clarabel(problem, point, splits, name):
    normalization = make_normalization(problem, LiftAndProjectOptions(normalization=name))
    work = Separation()
    ours, theirs = (
        cgcp_solves(problem, normalization, Context(cgcp_solver=solver)).solve(point, splits, counted)
        for solver, counted in (("batch", work), ("clarabel", Separation()))
    )
    violated = theirs.solved & (theirs.values < -1e-3)
    assert ours.values[violated] == pytest.approx(theirs.values[violated], abs=1e-5)
    assert work.fallbacks <= 1
    return violated.sum()


@pytest.mark.parametrize("name", ["standard", "uniform", "alpha"])
def test_batch_takes_any_split_and_agrees_with_clarabel(name):
    cuts = 0
    for seed in range(6):
        problem, random = random_problem(seed), np.random.default_rng(seed)
        point = solve_relaxation(problem).x
        normals = random.choice([-2.0, -1.0, 1.0, 3.0], size=(10, 3))
        splits = [Disjunction((Split(np.arange(3), pi, np.floor(pi @ point[:3])),)) for pi in normals]
        cuts += cuts_agreeing_with_clarabel(problem, point, splits, name)
    assert cuts >= 10


@pytest.mark.parametrize("name", ["standard", "uniform", "alpha"])
@pytest.mark.parametrize("cone", [Exponential(), Power(3, (1, 2)), Semidefinite(6)], ids=repr)
def test_batch_takes_the_other_cones_and_agrees_with_clarabel(cone, name):
    cuts = 0
    for seed in range(6):
        problem = boxed(cone, seed)[0]
        point = solve_relaxation(problem).x
        splits = [Disjunction((Split(np.array([j]), np.ones(1), np.floor(point[j])),)) for j in range(4)]
        cuts += cuts_agreeing_with_clarabel(problem, point, splits, name)
    assert cuts >= 4


@pytest.mark.parametrize("solver", ["batch", "clarabel"])
def test_an_optimum_does_not_depend_on_the_units_of_the_variables(shared, solver):
    problem = harness.read_problem(next((shared / "wide").glob("fac3.*")))
    points = []

    class Watching(LiftAndProject):
        def separate(self, point):
            points.append(point)
            return super().separate(point)

    spec = harness.PluginSpec(use=Watching, options={"normalization": "uniform"})
    harness.run_root(problem, harness.Method(name="watching", separators=[spec]), master="highs")
    point = points[-1]
    units = np.where(problem.integer, 1.0, np.maximum(abs(point), 1.0))
    rescaled = replace(
        problem, E=scaled_matrix(problem.E, None, units), G=scaled_matrix(problem.G, None, units)
    )
    fractional = np.flatnonzero(problem.integer & (abs(point - np.rint(point)) > 1e-3))
    splits = [Disjunction((Split(np.array([j]), np.ones(1), np.floor(point[j])),)) for j in fractional]
    given, reference = (
        cgcp_solves(
            own,
            make_normalization(own, LiftAndProjectOptions(normalization="uniform")),
            Context(cgcp_solver=name),
        ).solve(x, splits, Separation())
        for own, x, name in ((problem, point, solver), (rescaled, point / units, "clarabel"))
    )
    both = given.solved & reference.solved
    assert abs(point).max() > 1e4 and both.sum() > len(splits) / 2
    assert given.values[both] == pytest.approx(reference.values[both], abs=1e-4)
