"""Small problems over each kind of cone, whose optimum follows from a closed form and enumeration.

Each minimises c'z + sum(t) over whole z from 0 to 3, with t_k >= f(a_k'z + b_k, w_k) and w_k = 1 + z_k.
"""

import itertools
import math

import numpy as np

from harness import (
    DualExponential,
    DualPower,
    Exponential,
    NonNegative,
    Power,
    Problem,
    SecondOrder,
    Semidefinite,
)

WHOLE, TERMS, LARGEST = 4, 3, 3
#: For each kind: its cone, that cone's rows for the affine t, v and w, and the least t.
KINDS = {
    "second-order": (SecondOrder(3), lambda t, v, w: [t, v, w], math.hypot),
    "long": (SecondOrder(4), lambda t, v, w: [t, v, w, v - w], lambda v, w: math.hypot(v, w, v - w)),
    "rotated": (SecondOrder(3), lambda t, v, w: [t + w, 2 * v, t - w], lambda v, w: v * v / w),
    "exponential": (Exponential(), lambda t, v, w: [t, w, v], lambda v, w: w * math.exp(v / w)),
    "dual exponential": (
        DualExponential(),
        lambda t, v, w: [t, v, -w],
        lambda v, w: w * math.exp(-v / w - 1),
    ),
    "power": (Power(3, (0.25, 0.75)), lambda t, v, w: [t, w, v], lambda v, w: v**4 / w**3),
    "dual power": (
        DualPower(3, (0.25, 0.75)),
        lambda t, v, w: [t, w, v],
        lambda v, w: 0.25 * v**4 * (0.75 / w) ** 3,
    ),
    "semidefinite": (
        Semidefinite(3),
        lambda t, v, w: [t, math.sqrt(2) * v, t - w],
        lambda v, w: w / 2 + math.hypot(w / 2, v),
    ),
}


def epigraph_problem(kind, seed, sense="min"):
    """The problem and its optimum."""
    cone, rows_of, least = KINDS[kind]
    random = np.random.default_rng(seed)
    slopes = np.round(random.normal(size=(TERMS, WHOLE + 1)), 2)
    costs = np.round(random.normal(size=WHOLE), 2)
    weights = random.integers(1, 5, WHOLE)
    least_weight = int(weights.sum() * 1.3)

    # An affine function is its coefficients on z and t, and then its constant.
    z, t, (one,) = np.split(np.eye(WHOLE + TERMS + 1), [WHOLE, WHOLE + TERMS])
    rows = [*z, *(LARGEST * one - z), weights @ z - least_weight * one]
    linear = NonNegative(len(rows))
    for k in range(TERMS):
        rows += rows_of(t[k], slopes[k, :-1] @ z + slopes[k, -1] * one, one + z[k])
    sign, rows = 1 if sense == "min" else -1, np.array(rows)
    problem = Problem.from_arrays(
        sign * np.append(costs, np.ones(TERMS)),
        G=rows[:, :-1],
        h=rows[:, -1],
        cones=[linear, *[cone] * TERMS],
        integers=range(WHOLE),
        constant=sign * 10.0,
        sense=sense,
    )
    values = (
        costs @ point + sum(least(slopes[k] @ (*point, 1), 1 + point[k]) for k in range(TERMS))
        for point in itertools.product(range(LARGEST + 1), repeat=WHOLE)
        if weights @ point >= least_weight
    )
    return problem, sign * (10.0 + min(values))
