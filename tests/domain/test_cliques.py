"""Cliques, against enumeration."""

import itertools

import numpy as np

from harness.domain.cliques import clique_rows
from harness.instances.generators.algebra import Builder, total
from tests.domain.test_probing import small_integer_program


def test_no_clique_removes_a_solution():
    found = 0
    for problem, points in map(small_integer_program, range(150)):
        matrix, sides = clique_rows(problem)
        assert (points @ matrix.T >= sides).all()
        found += (np.diff(matrix.indptr) > 1).sum()
    assert found > 0


def test_an_implication_through_continuous_variables_gets_its_converse():
    # With a, both flows are at least 1, and that leaves no room for b. With b, either flow could still be 2.
    model = Builder()
    a, b, flows = model.binary(), model.binary(), [model.variable(0, 2) for _ in range(3)]
    for flow in flows:
        model.at_most(a, flow)
    model.at_most(total(flows) + b * 2, 4)
    matrix, sides = clique_rows(model.minimise(a, "flows").read_only())
    kept = [
        point
        for point in itertools.product((0, 1), repeat=2)
        if (matrix[:, :2] @ np.array(point) >= sides).all()
    ]
    assert kept == [(0, 0), (0, 1), (1, 0)]
