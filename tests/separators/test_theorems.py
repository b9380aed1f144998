"""The paper's theorems, checked by computation."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from harness.cones import Exponential, NonNegative, Power, SecondOrder, Semidefinite
from harness.example.cases import example_point, example_problem
from harness.model import Disjunction, Problem, Split, Term
from harness.model.tolerances import Tolerances
from harness.plugins.interfaces import Context
from harness.relaxation.checked import solve_relaxation
from harness.separators.lift_and_project import (
    LiftAndProject,
    LiftAndProjectOptions,
    membership,
    separate_point,
)
from harness.separators.lift_and_project.lifting import least_upper_bounds
from tests.problems import assert_keeps, feasible_points, random_problem
from tests.sampling import EVERYTHING, some_seeds
from tests.verification import verify_cuts

NORMALIZATIONS = [
    ("standard", {}),
    ("standard", {"rho": "row-norms", "sigma": 3.0}),
    ("uniform", {}),
    ("polar", {}),
    *((name, {"norm": norm}) for name in ("alpha", "alpha-full") for norm in (1, 2, "inf")),
]


def disjunctions(point):
    """An elementary split, a general one, four terms on two variables, and three terms with a conic one."""
    order = np.argsort(-abs(point - np.rint(point))[:3])
    j, floor, unit = order[0], np.floor(point[order[0]]), np.eye(5)
    yield Disjunction.on_variables([j], point)
    yield Disjunction((Split(order[:2], np.array([1.0, -2.0]), np.floor(point[order[:2]] @ [1, -2])),))
    yield Disjunction.on_variables(order[:2], point)
    at_floor = Term([0 * unit[j], unit[j]], [-0.01, floor], [SecondOrder(2)])
    yield Disjunction.of_terms([Term([-unit[j]], [1 - floor]), at_floor, Term([unit[j]], [floor + 1])])


@pytest.mark.parametrize(("name", "options"), NORMALIZATIONS)
def test_the_cgcp_and_the_mcp_have_the_same_optimum(name, options):
    violated = 0
    for problem in map(random_problem, some_seeds(3, 3, NORMALIZATIONS.index((name, options)))):
        point, solutions = solve_relaxation(problem).x, feasible_points(problem)
        # A centre among the solutions keeps the polar CGCP bounded.
        chosen = {**options, "centre": tuple(solutions.mean(axis=0))}
        for disjunction in disjunctions(point):
            result = separate_point(problem, point, disjunction, name, **chosen)
            assert result.value == pytest.approx(
                -membership(problem, point, disjunction, name, **chosen).distance, abs=1e-5
            )
            if result.cut:
                violated += 1
                assert result.cut.violation(point) == pytest.approx(-result.value, abs=1e-4)
                assert_keeps([result.cut], solutions)
    assert violated >= (6 if EVERYTHING else 2)


def test_the_trivial_normalization_agrees_with_its_mcp_at_an_interior_point():
    problem, point = example_problem(1.1), np.array([1.1, 0.6, 0.85])
    result = separate_point(problem, point, 1, "trivial")
    assert result.value < -1e-3
    assert result.value == pytest.approx(-membership(problem, point, 1, "trivial").distance, abs=1e-6)
    assert membership(problem, [1.1, 0.9, 0.9], 1, "trivial").status == "infeasible"


def test_a_point_of_the_hull_decomposes_into_points_of_the_terms():
    problem, point = example_problem(1.1), np.array([1.1, 0.5, 0.3])
    found = membership(problem, point, 1)
    low, high = found.parts / found.weights[:, None]
    assert found.distance == pytest.approx(0, abs=1e-7)
    assert found.weights @ [low, high] == pytest.approx(point)
    assert low[1] <= 1e-6 and high[1] >= 1 - 1e-6
    assert max(replace(problem, integer=np.zeros(3, dtype=bool)).infeasibility(x) for x in (low, high)) < 1e-6


@pytest.mark.parametrize(("name", "supports"), [("alpha-full", True), ("polar", True), ("standard", False)])
def test_alpha_and_polar_cuts_support_the_hull(name, supports):
    radius = 1.1
    cut = separate_point(example_problem(radius), example_point(radius), 1, name, centre=(radius, 0, 0)).cut
    angles = np.append(np.linspace(0, 2 * np.pi, 100_001), [np.pi / 2, np.arccos(1 / radius) - 1e-12])
    rim = radius * np.column_stack([np.ones(len(angles)), np.cos(angles), np.sin(angles)])
    rim = rim[(rim[:, 1] <= 1e-12) | (rim[:, 1] >= 1)]
    slack = (rim[:, cut.index] @ cut.value).min() - cut.rhs
    assert slack >= 0
    assert (slack < 1e-5) == supports


def test_a_kstar_cut_is_optimal_when_eta_bar_reaches_every_tau():
    problem = example_problem(1.1)

    def outcomes(point):
        return (
            LiftAndProject(replace(problem, integer=np.array([False, True, False]))).separate(point).outcomes
        )

    far = np.array([1.1, 0.5, np.sqrt(1.7**2 - 0.25)])
    assert separate_point(problem, far, 1).value == pytest.approx(-0.6 / 2, abs=1e-6)
    assert outcomes(far) == {"kstar_a_priori": 1}
    # The paper's printed condition, eta-bar >= tau / 2, holds here, and yet a split cut is deeper.
    near = np.array([1.1, 0.5, 1.30767])
    assert separate_point(problem, near, 1).value == pytest.approx(-0.15704, abs=1e-5)
    assert outcomes(near) == {"cut": 1}


@pytest.mark.parametrize(
    "cone", [NonNegative(1), SecondOrder(4), Semidefinite(6), Exponential(3), Power(3, (0.3, 0.7))], ids=repr
)
def test_lifting_gives_the_least_upper_bound(cone):
    points = np.random.default_rng(1).normal(size=(5, 2, cone.dim))
    bounds = least_upper_bounds(cone, points)
    # A repeated term changes nothing, but leaves the closed forms for the conic solver.
    solved = least_upper_bounds(cone, points[:, [0, 1, 1]])
    assert cone.dual().violation((bounds[:, None] - points).reshape(-1, cone.dim)).max() < 1e-9
    assert bounds @ cone.interior_point() == pytest.approx(solved @ cone.interior_point(), abs=1e-6)
    nudged = bounds - 1e-3 * cone.dual().interior_point()
    assert (
        cone.dual().violation((nudged[:, None] - points).reshape(-1, cone.dim)).reshape(5, 2).max(axis=1) > 0
    ).all()


def integer_cone_problem(seed):
    """x_0, x_1 and a cone (x_2, x_3, x_4), all integer; the point has the cone at its apex and x_1 at 0."""
    random = np.random.default_rng(seed)
    mixing = np.column_stack([[1.0, -1.0], random.normal(size=(2, 4)) * [1.5, 0.7, 1.5, 1.5]])
    fraction = random.uniform(0.2, 0.8)
    G = np.vstack([mixing, np.eye(5)[1], -np.eye(5)[1:3], np.eye(5)[2:]])
    h = [-fraction, fraction + (0 if seed % 2 else 1e-3), 0, 3, 3, 0, 0, 0]
    problem = Problem.from_arrays(
        np.ones(5), G=G, h=h, cones=[NonNegative(5), SecondOrder(3)], integers=range(5)
    )
    grid = np.array(
        list(itertools.product(range(-25, 26), range(4), range(4), range(-3, 4), range(-3, 4))), dtype=float
    )
    s = grid @ G.T + h
    feasible = (s[:, :5] >= 0).all(axis=1) & (s[:, 5] >= np.hypot(s[:, 6], s[:, 7]))
    return problem, np.array([fraction, 0, 0, 0, 0]), grid[feasible]


@pytest.mark.parametrize("lifting", [False, True])
def test_lifted_and_strengthened_cuts_are_valid_and_no_weaker(lifting):
    tighter = conic_gains = 0
    for problem, point, solutions in map(integer_cone_problem, range(12)):
        plain, linear, conic = (
            LiftAndProject(problem, LiftAndProjectOptions(lifting=lifting, strengthening=mode))
            .separate(point)
            .cuts
            for mode in ("none", "linear", "conic")
        )
        assert len(plain) == len(linear) == 1
        assert not verify_cuts(problem, plain + linear + conic).failures
        if len(solutions):
            assert_keeps(plain + linear + conic, solutions)
        assert conic[-1].violation(point) == pytest.approx(plain[0].violation(point), abs=1e-5)

        def least_left_side(cuts, problem=problem, old=plain[0]):
            objective = np.bincount(old.index, old.value, minlength=5)
            return solve_relaxation(replace(problem, c=objective).with_cuts(cuts)).bound

        # With the strengthened cuts in, the relaxation implies the plain one.
        for cuts in (linear, conic):
            least = least_left_side(cuts)
            assert least is None or least >= plain[0].rhs - 1e-6
        ray, apex = np.eye(5)[1], np.eye(5)[2]
        tighter += linear[0].violation(point + ray) > plain[0].violation(point + ray) + 1e-3
        conic_gains += conic[-1].violation(point + apex) > linear[0].violation(point + apex) + 1e-3
    assert tighter >= 3 and conic_gains >= 3


def test_the_violation_threshold_is_a_setting():
    problem, point = example_problem(1.1), example_point(1.1)
    strict = Context(Tolerances(violation=0.04))
    assert LiftAndProject(problem).separate(point).outcomes == {"cut": 2}
    assert LiftAndProject(problem, context=strict).separate(point).outcomes == {"none": 2}
