"""The perspective reformulation, against the original with each choice of the binaries fixed."""

import itertools

import numpy as np
import pytest
from pytest import approx

import harness
from harness import Cut, NonNegative, Problem, SecondOrder, solve_relaxation
from tests.problems import bundled, random_problem


def with_perspectives(problem):
    return harness.reformulated(
        problem, harness.Method(name="m", reformulation=harness.PluginSpec(use="perspective"))
    )


def switched(off=0.0, least=0.0, other=0.0):
    """min z + y - 3x with (x + other w)^2 <= z, and x = off unless y = 1. The variables are x, z, y and w."""
    G = [[1, 0, 1, 0], [-1, 0, 4, 0], [0, 1, 0, 0], *np.eye(4)[2:], *-np.eye(4)[2:]]
    G += [[0, 1, 0, 0], [0, 1, 0, 0], [2, 0, 0, 2 * other]]
    h = [-off, off, -least, 0, 0, 1, 1, 1, -1, 0]
    cones = [NonNegative(7), SecondOrder(3)]
    return Problem.from_arrays([-3, 1, 1, 0], G=G, h=h, cones=cones, integers=[2]).read_only()


def values_by_choice(problem):
    whole, values = np.flatnonzero(problem.integer), []
    for choice in itertools.product((0, 1), repeat=len(whole)):
        fixed = [
            Cut(np.array([j]), np.array([s]), s * v)
            for j, v in zip(whole, choice, strict=True)
            for s in (1.0, -1.0)
        ]
        values.append(solve_relaxation(problem.with_cuts(fixed)).bound)
    return [np.inf if value is None else value for value in values]


@pytest.mark.parametrize(
    "problem", [switched(), switched(off=1, least=2), switched(least=0.5), bundled("gen-uflquad-3-s1")]
)
def test_it_keeps_every_choice_and_raises_the_bound(problem):
    perspective = with_perspectives(problem)
    assert values_by_choice(perspective) == approx(values_by_choice(problem), rel=1e-4, abs=1e-3)
    assert solve_relaxation(perspective).bound > solve_relaxation(problem).bound + 1e-2


def test_it_gives_the_convex_hull_of_one_switch():
    assert solve_relaxation(with_perspectives(switched())).bound == approx(1 - 9 / 4, abs=1e-5)


@pytest.mark.parametrize("problem", [switched(other=1), switched(off=1), random_problem(0)])
def test_a_cone_that_is_not_switched_off_stays(problem):
    problem = problem.read_only()
    assert with_perspectives(problem) is problem


def test_strong_gives_it_to_the_solver():
    with_it, without = (harness.solve("gen-uflquad-4-s1", method).record for method in ("strong", "none"))
    assert (with_it.formulation, without.formulation) == ("perspective", "")
    assert with_it.solve.objective == approx(without.solve.objective, rel=1e-6)
