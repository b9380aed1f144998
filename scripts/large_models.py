"""Seeded models of any size, each of which is hard on one part of the set-up."""

import numpy as np
from scipy import sparse

from harness import NonNegative, Problem, SecondOrder


def portfolio(assets: int) -> Problem:
    """The best return at a limit on the risk, which has a dense covariance, with a tenth of the assets."""
    random = np.random.default_rng(assets)
    factor = np.triu(random.normal(0, 0.1 / assets**0.5, (assets, assets)).round(6), 1)
    factor += np.diag(random.uniform(0.1, 0.3, assets).round(4))
    unit, ones = sparse.eye_array(assets), np.ones((1, assets))
    held = assets // 10
    rows = [
        [unit, None],
        [-unit, unit],
        [None, -unit],
        [None, -ones],
        [0 * ones, None],
        [sparse.csr_array(factor), None],
    ]
    sides = [np.zeros(2 * assets), np.ones(assets), np.array([held, 0.15 / held**0.5]), np.zeros(assets)]
    return Problem.from_arrays(
        np.append(random.uniform(0, 0.1, assets).round(5), np.zeros(assets)),
        E=np.hstack([ones, 0 * ones]),
        e=[1],
        G=sparse.block_array(rows),
        h=np.concatenate(sides),
        cones=[NonNegative(3 * assets + 1), SecondOrder(assets + 1)],
        integers=range(assets, 2 * assets),
        sense="max",
    )


def covering(variables: int) -> Problem:
    """General integers, and half as many rows with six random entries. Any factorization of it fills in."""
    random = np.random.default_rng(variables)
    count = variables // 2
    places = np.repeat(np.arange(count), 6), random.integers(0, variables, 6 * count)
    rows = sparse.csr_array((random.integers(1, 10, 6 * count), places), shape=(count, variables))
    return Problem.from_arrays(
        random.integers(1, 20, variables),
        G=sparse.vstack([rows, sparse.eye_array(variables)]),
        h=np.append(-random.integers(10, 50, count), np.zeros(variables)),
        cones=[NonNegative(count + variables)],
        integers=range(variables),
    )


def one_cone(dimension: int) -> Problem:
    """The point nearest to a target, in which one coordinate in a hundred is whole."""
    target = np.random.default_rng(dimension).uniform(0, 5, dimension).round(3)
    target[0] = 0.0
    return Problem.from_arrays(
        np.eye(1, dimension)[0],
        E=np.append(0, np.ones(dimension - 1))[None],
        e=[target.sum() + 0.1 * dimension],
        G=sparse.eye_array(dimension),
        h=-target,
        cones=[SecondOrder(dimension)],
        integers=range(1, dimension, 100),
    )
