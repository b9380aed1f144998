"""The same problem in other units, drawn at random, to measure how much a method depends on them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from harness.arrays import Floats, canonical, scaled_matrix
from harness.model.heads import rotated_heads
from harness.model.problem import Problem


class Rescaled(NamedTuple):
    """A point x of the original is `x / columns` here, and its objective is `objective` times as large."""

    problem: Problem
    columns: Floats
    objective: float


def rescale(
    problem: Problem, seed: int, rows: float, columns: float, objective: float, heads: float = 1.0
) -> Rescaled:
    """Multiply each row or cone, continuous variable and rotated cone's first head by a random factor.

    Each factor is log-uniform between the given number and its inverse. The objective's is the number itself.
    """
    random = np.random.default_rng(seed)
    pairs = rotated_heads(problem)

    def factors(spread: float, count: int) -> Floats:
        return np.asarray(spread ** random.uniform(-1, 1, count))

    on_columns = np.where(problem.integer, 1.0, factors(columns, problem.n))
    on_equations = factors(rows, len(problem.e))
    on_slacks = factors(rows, len(problem.h))[problem.cones.block_start]
    balance = factors(heads, len(pairs.first))
    on_slacks[pairs.first] *= balance
    on_slacks[pairs.second] /= balance
    G = pairs.join @ (sparse.diags_array(on_slacks) @ (pairs.split @ problem.G))
    changed = replace(
        problem,
        c=objective * problem.c * on_columns,
        c0=objective * problem.c0,
        E=scaled_matrix(problem.E, on_equations, on_columns),
        e=problem.e * on_equations,
        G=scaled_matrix(canonical(G), None, on_columns),
        h=pairs.join @ (on_slacks * (pairs.split @ problem.h)),
    )
    return Rescaled(changed, on_columns, objective)
