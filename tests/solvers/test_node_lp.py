"""The LP of a tree's nodes."""

import math

import numpy as np
import pytest

from harness import NonNegative, Problem
from harness.domain.bounds import Box
from harness.solvers.highs.node_lp import NodeLp


def stalled_lp(upper):
    """x + y + z = 1, x - y >= 0.2 and y - z >= 0.2 need x >= 8/15. HiGHS is allowed no iteration."""
    rows = [[1, -1, 0], [0, 1, -1]]
    problem = Problem.from_arrays(
        [1, 2, 3], E=[[1, 1, 1]], e=[1], G=rows, h=[-0.2, -0.2], cones=[NonNegative(2)]
    )
    box = Box(np.zeros(3), np.array([upper, 1.0, 1.0]))
    lp = NodeLp(problem.read_only(), box, np.arange(2), math.inf)
    lp.lp.set_options({"simplex_iteration_limit": 0})
    return problem, box, lp


def test_an_infeasible_node_gets_its_proof_when_highs_gives_up():
    problem, box, lp = stalled_lp(upper=0.5)
    answer = lp.solve(box)
    assert answer.bound == math.inf and answer.x is None
    u, weights = np.split(lp.lp.weights([answer.duals]).toarray()[0], [1])
    left, right = u @ problem.E + weights @ problem.G, u @ problem.e - weights @ problem.h
    assert weights.min() >= 0 and np.maximum(left * box.lower, left * box.upper).sum() < right - 1e-3


@pytest.mark.parametrize("upper", [8 / 15, 1.0])
def test_a_feasible_node_is_not_called_infeasible_when_highs_gives_up(upper):
    _, box, lp = stalled_lp(upper)
    assert lp.solve(box) is None
