"""A first solution where a cone leaves few."""

import itertools

import numpy as np
import pytest

from harness import NonNegative, Problem, SecondOrder
from harness.settling.elastic import seek_a_solution
from harness.settling.knowledge import Knowledge


def tight_risk(seed, room, n=24, held=4):
    """Return rises with risk, and the limit on the risk is `room` times the least that so few assets have."""
    risks = np.random.default_rng(seed).uniform(0.1, 0.3, n)
    least = min((risks[list(own)] ** -2).sum() ** -0.5 for own in itertools.combinations(range(n), held))
    unit, ones = np.eye(n), np.ones((1, n))
    rows = [[unit, 0 * unit], [-unit, unit], [0 * unit, -unit], [0 * ones, -ones], [0 * ones, 0 * ones]]
    problem = Problem.from_arrays(
        np.append(-risks, np.zeros(n)),
        E=np.hstack([ones, 0 * ones]),
        e=[1],
        G=np.block([*rows, [np.diag(risks), 0 * unit]]),
        h=np.concatenate([np.zeros(2 * n), np.ones(n), [held, room * least], np.zeros(n)]),
        cones=[NonNegative(3 * n + 1), SecondOrder(n + 1)],
        integers=range(n, 2 * n),
    )
    return Knowledge(problem), risks, room * least


@pytest.mark.parametrize("seed", range(3))
def test_it_finds_one_of_few_solutions(seed):
    knowledge, risks, limit = tight_risk(seed, 1.01)
    seek_a_solution(knowledge, 0)
    weights = knowledge.best.x[: len(risks)]
    assert (weights > 1e-7).sum() <= 4 and weights.sum() == pytest.approx(1)
    assert np.linalg.norm(risks * weights) <= limit * (1 + 1e-6)


def test_it_claims_nothing_where_there_is_none():
    knowledge = tight_risk(0, 0.99)[0]
    seek_a_solution(knowledge, 0)
    assert knowledge.best.x is None and not knowledge.proofs
