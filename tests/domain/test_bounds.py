import numpy as np
import pytest

from harness.cones import NonNegative, SecondOrder
from harness.domain.bounds import explicit_bounds, propagated_bounds
from harness.model import Problem
from tests.problems import feasible_points, random_problem


@pytest.mark.parametrize("seed", range(10))
def test_propagated_bounds_hold_every_enumerated_point(seed):
    problem = random_problem(seed)
    points, (lower, upper) = feasible_points(problem), propagated_bounds(problem)
    assert (lower <= points.min(axis=0) + 1e-9).all() and (points.max(axis=0) <= upper + 1e-9).all()
    assert np.isfinite([lower[4], upper[4]]).all() and np.isinf(explicit_bounds(problem).lower[4])


def test_bounds_pass_through_a_cone_and_round_for_integers():
    G = [[-1, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 2]]
    problem = Problem.from_arrays(
        [0, 0, 0], G=G, h=[2.5, 0, 0, 0], cones=[NonNegative(1), SecondOrder(3)], integers=[1]
    )
    lower, upper = propagated_bounds(problem)
    assert upper == pytest.approx([2.5, 2, 1.25]) and lower[1:] == pytest.approx([-2, -1.25])
