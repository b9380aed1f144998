from fractions import Fraction

import numpy as np
import pytest

from harness.reductions.rescaling import rescale
from harness.reductions.scaling import natural_scaling
from harness.validity.claims import is_feasible
from tests.numerics.cases import CONES, draw
from tests.numerics.models import knapsack, plants

PROBLEMS = [plants(head=1e-4)[0], *(draw(seed, kind) for seed, kind in enumerate(CONES))]


@pytest.mark.parametrize("problem", PROBLEMS, ids=lambda problem: problem.name)
def test_sizes_follow_the_units(problem):
    # The bounds that propagate through a rotated cone depend on the balance of its heads, and so may a size.
    for heads, factor in ((1.0, 1.2), (1e2, 4.0)):
        changed, columns, _ = rescale(problem, 1, 1e6, 1e6, 1e-4, heads)
        ratios = natural_scaling(changed).sizes * columns / natural_scaling(problem).sizes
        assert abs(np.log(ratios)).max() <= np.log(factor)


@pytest.mark.parametrize("problem", PROBLEMS, ids=lambda problem: problem.name)
def test_multipliers_give_the_same_cut_in_both_units(problem):
    scaling, random = (
        natural_scaling(rescale(problem, 2, 1e6, 1e6, 1e3, 1e1).problem),
        np.random.default_rng(0),
    )
    original, scaled = scaling.original, scaling.problem
    weights = random.normal(size=len(original.rows_rhs))
    back = scaling.original_weights(weights)
    assert back @ original.rows * scaling.columns == pytest.approx(weights @ scaled.rows, rel=1e-6, abs=1e-6)
    assert scaling.scaled_weights(back) == pytest.approx(weights, rel=1e-6)
    for _, rows in original.cones.nonlinear_groups:
        of_g = len(original.e) + rows
        assert scaling.original_blocks(rows, weights[of_g]) == pytest.approx(back[of_g], rel=1e-12)


def test_a_balanced_cone_is_the_same_cone_exactly():
    scaling = natural_scaling(plants(head=1e-5)[0])
    x = np.random.default_rng(0).normal(size=9)

    def determinant(problem, point):
        slacks = [sum(Fraction(a) * Fraction(v) for a, v in zip([*row, h], [*point, 1], strict=True))
                  for row, h in zip(problem.G.toarray()[-3:], problem.h[-3:], strict=True)]  # fmt: skip
        return slacks[0] ** 2 - slacks[1] ** 2 - slacks[2] ** 2

    assert len(scaling.heads.first) == 3
    factor = Fraction(scaling.slacks[-1]) ** 2
    assert determinant(scaling.problem, scaling.scaled_point(x)) == factor * determinant(scaling.original, x)


@pytest.mark.parametrize("factor", [1e-9, 1, 1e9])
def test_feasibility_does_not_depend_on_units(factor):
    problem = knapsack(factor)[0]
    assert is_feasible(problem, np.array([1.0, 0, 1, 0, 1])) and not is_feasible(
        problem, np.array([1.0, 0, 0, 1, 1])
    )


def test_a_closed_plant_may_not_hide_behind_its_big_m():
    problem = plants(big_m=1e9)[0]
    assert is_feasible(problem, np.array([1.0, 1, 0, 5, 1, 0, 25, 1, 0]))
    for z in (0, 1e-9):
        assert not is_feasible(problem, np.array([1.0, z, 0, 5, 1, 0, 25, 1, 0]))
