"""The trial of priced rows against plain ones."""

from dataclasses import replace

import numpy as np
import pytest

import harness
from harness.separators.lift_and_project.pricing import PricingTrial
from harness.separators.relaxation_points import RelaxationPoints
from tests.separators.test_sums import method


def trial_of(priced, plain):
    """Both cuts are lower bounds in the unit square, where only the first variable has a cost."""
    problem = harness.Problem.from_arrays(
        [1, 0], G=[*np.eye(2), *-np.eye(2)], h=[0, 0, 1, 1], cones=[harness.NonNegative(4)], integers=[0, 1]
    )
    context, origin = harness.Context(), np.zeros(2)
    points = RelaxationPoints(problem.read_only(), context)
    trial = PricingTrial(points)
    for way, (coefficients, side) in zip(trial.ways(), (priced, plain), strict=True):
        cut, copy = (replace(harness.Cut.from_dense(coefficients, side), kind="split", rank=1) for _ in "12")
        context.pool.add([copy])
        trial.note(way, [cut], origin, 10)
    points.next(origin)
    return trial


@pytest.mark.parametrize("winner", [True, False])
def test_the_way_goes_on_whose_cut_raises_the_bound_and_not_the_deeper_one(winner):
    useful, deep = ([1, 0], 0.1), ([0, 1], 0.9)
    trial = trial_of(*((useful, deep) if winner else (deep, useful)))
    assert list(trial.ways()) == list(trial.ways()) == [winner]

    ways = trial.ways()
    trial.note(next(ways), [], np.zeros(2), 10)
    assert list(ways) == [not winner]


def test_only_the_first_round_solves_each_cgcp_twice():
    both, plain = (
        harness.run_root("gen-flay-3-s1", method(priced=priced), rounds=3, master="highs").record
        for priced in (True, False)
    )
    assert both.trace[1].cgcp_solves == 2 * plain.trace[1].cgcp_solves
    assert 0 < both.trace[3].cgcp_solves <= both.size["integers"]
    assert both.trace[1].bound >= plain.trace[1].bound - 1e-6
