"""Small models as people write them, each with its optimum by enumeration or by hand."""

import itertools
from dataclasses import replace

import numpy as np

from harness.cones import NonNegative, SecondOrder
from harness.model import Problem
from harness.reductions.rescaling import rescale

FIXED, SQUARED, DEMAND = np.array([11.0, 17.0, 14.0]), np.array([1.5, 0.6, 1.1]), 6.0


def plants(big_m=8.0, quantity=1.0, head=1.0, box=None):
    """Open plants z, share a demand x among them, and pay for t >= x^2. Quantities can be in other units."""
    z, x, t = np.split(np.eye(9), 3)
    rows, offsets = [*z, *-z, *x, *(big_m * quantity * z - x)], [0] * 3 + [1] * 3 + [0] * 6
    if box:
        rows, offsets = [*rows, *-x, *-t], [*offsets, *[box] * 6]
    cones = [NonNegative(len(rows)), *[SecondOrder(3)] * 3]
    for i in range(3):
        rows, offsets = [*rows, head * t[i], head * t[i], 2 * x[i]], [*offsets, 1 / head, -1 / head, 0]
    costs = [*FIXED * quantity**2, 0, 0, 0, *SQUARED]
    problem = Problem.from_arrays(
        costs, G=rows, h=offsets, cones=cones, E=[x.sum(axis=0)], e=[DEMAND * quantity], integers=range(3)
    )
    choices = [np.array(opened) for opened in itertools.product([0, 1], repeat=3) if any(opened)]
    return problem, quantity**2 * min(o @ FIXED + DEMAND**2 / (o @ (1 / SQUARED)) for o in choices)


def knapsack(factor):
    values, weights, risks = np.array([[12, 9, 7, 15, 4], [6, 5, 4, 9, 2], [1, 3, 2, 2, 1]], dtype=float)
    G = np.vstack([np.eye(5), -np.eye(5), -factor * weights, factor * np.diag(risks)])
    h = [*[0] * 5, *[1] * 5, factor * 17.3, *[0] * 5]
    problem = Problem.from_arrays(
        values, G=G, h=h, cones=[NonNegative(10), SecondOrder(6)], integers=range(5), sense="max"
    )
    choices = map(np.array, itertools.product([0, 1], repeat=5))
    return problem, max(z @ values for z in choices if z @ weights + np.linalg.norm(z * risks) <= 17.3)


def far_regression(unit):
    """min ||(z1 - 0.45, z2 - 0.3, unit y - z1 + 0.45)||: the free y must go as far as 1 / unit."""
    G = [[1, 0, 0, 0], [-1, 0, 0, 0], [0, 1, 0, 0], [0, -1, 0, 0], [0, 0, 0, 1], [1, 0, 0, 0], [0, 1, 0, 0]]
    G, h = [*G, [-1, 0, unit, 0]], [0, 1, 0, 1, 0, -0.45, -0.3, 0.45]
    cones = [NonNegative(4), SecondOrder(4)]
    return Problem.from_arrays([0, 0, 0, 1], G=G, h=h, cones=cones, integers=[0, 1]), np.hypot(0.45, 0.3)


def disc(factor):
    G, h = factor * np.array([[0, 0], [1, 0], [0, 1]]), [1.1 * factor, 0, 0]
    return Problem.from_arrays([1, 1], G=G, h=h, cones=[SecondOrder(3)], integers=[0, 1], sense="max"), 1.0


def one_square(least):
    """min t with t >= x^2 and a whole x >= least."""
    G, h = [[1, 0], [0, 1], [0, 1], [2, 0]], [-least, 1, -1, 0]
    cones = [NonNegative(1), SecondOrder(3)]
    return Problem.from_arrays([0, 1], G=G, h=h, cones=cones, integers=[0]), np.ceil(least) ** 2


def with_objective(model, factor):
    return replace(model[0], c=factor * model[0].c), factor * model[1]


MODELS = {
    "plain": plants(),
    "free variable far out": far_regression(1e-7),
    "tiny objective": with_objective(plants(), 1e-8),
    "huge objective": with_objective(far_regression(1.0), 1e10),
    "squares of thousands": plants(quantity=2e3),
    "squares of thousandths": plants(quantity=1e-3),
    "one large square": one_square(30000.5),
    "redundant bounds": plants(box=1e12),
    "big-M": plants(big_m=1e6),
    "unbalanced heads": plants(head=1e-4),
    "huge rows": knapsack(1e8),
    "tiny rows": knapsack(1e-6),
    "tiny disc": disc(1e-3),
    "everything rescaled": (rescale(plants()[0], 1, 1e5, 1e5, 1e-5, 1e2).problem, 1e-5 * plants()[1]),
}
