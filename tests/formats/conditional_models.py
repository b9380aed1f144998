"""Small random models with every kind of condition and few bounds, and their optima by enumeration."""

import itertools

import numpy as np
from scipy.optimize import linprog

from harness.formats.algebraic import AlgebraicModel
from harness.formats.constraints import Indicator, OrderedSet

CONTINUOUS, BINARIES = 5, 3
_COUNT = CONTINUOUS + BINARIES


def conditional_model(seed):
    """Some are infeasible, some are unbounded, and some have only a relaxation that is."""
    random = np.random.default_rng(seed)
    plain, conditional = int(random.integers(1, 4)), int(random.integers(2, 7))
    shape = (plain + conditional, _COUNT)
    matrix = random.integers(-4, 5, shape) * (random.random(shape) < [0.55] * CONTINUOUS + [0.2] * BINARIES)
    sides, kinds = (
        random.integers(-8, 9, shape[0]) * 1.0,
        random.choice(4, shape[0], p=[0.4, 0.35, 0.15, 0.1]),
    )
    lower = np.append(random.choice([0.0, -np.inf, -3.0], CONTINUOUS, p=[0.6, 0.25, 0.15]), [0] * BINARIES)
    upper = np.append(random.choice([np.inf, 6.0], CONTINUOUS, p=[0.8, 0.2]), [1] * BINARIES)
    semicontinuous = [0] * (random.random() < 0.4)
    lower[semicontinuous] = 2.5
    rows, columns = np.nonzero(matrix)
    return AlgebraicModel(
        names=[f"x{j}" for j in range(_COUNT)],
        lower=lower,
        upper=upper,
        integer=np.arange(_COUNT) >= CONTINUOUS,
        costs=random.integers(-2, 6, _COUNT) * (random.random(_COUNT) < 0.8) * 1.0,
        row_names=[f"r{i}" for i in range(shape[0])],
        row_lower=np.where(kinds == 1, -np.inf, sides),
        row_upper=np.where(kinds == 0, np.inf, sides + 3 * (kinds == 3)),
        entries=(rows, columns, matrix[rows, columns] * 1.0),
        semicontinuous=semicontinuous,
        indicators={
            plain + k: Indicator(CONTINUOUS + int(random.integers(BINARIES)), int(random.integers(2)))
            for k in range(conditional)
        },
        ordered_sets=[
            OrderedSet("set", width, tuple(random.permutation(CONTINUOUS)[: width + 2].tolist()))
            for width in random.choice(3, 1).tolist()
            if width
        ],
    )


def enumerated(model):
    """The least value over every way to meet the conditions: inf if it is infeasible, -inf if unbounded."""
    matrix = np.zeros((len(model.row_names), _COUNT))
    matrix[model.entries[:2]] = model.entries[2]
    zeros = [
        [set(own.variables) - set(own.variables[k : k + own.width]) for k in range(3)]
        for own in model.ordered_sets
    ]
    best = np.inf
    for whole, off, *outside in itertools.product(
        itertools.product((0, 1), repeat=BINARIES), {(), tuple(model.semicontinuous)}, *zeros
    ):
        lower, upper, zero = model.lower.copy(), model.upper.copy(), list(set().union(*outside))
        lower[CONTINUOUS:] = upper[CONTINUOUS:] = whole
        lower[list(off)] = upper[list(off)] = 0.0
        lower[zero], upper[zero] = lower[zero].clip(min=0), upper[zero].clip(max=0)
        holds = np.ones(len(matrix), dtype=bool)
        holds[list(model.indicators)] = [lower[j] == value for j, value in model.indicators.values()]
        rows, sides = np.vstack([matrix, -matrix]), np.append(model.row_upper, -model.row_lower)
        kept, bounds = np.tile(holds, 2) & np.isfinite(sides), np.column_stack([lower, upper])
        if (lower <= upper).all() and linprog(
            0 * model.costs, rows[kept], sides[kept], bounds=bounds
        ).success:
            result = linprog(model.costs, rows[kept], sides[kept], bounds=bounds)
            best = min(best, result.fun if result.success else -np.inf)
    return best
