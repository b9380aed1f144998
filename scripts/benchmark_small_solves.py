"""Time small solves through CVXPY in a warm process: a controller's re-solves, and a model of five variables.

    python scripts/benchmark_small_solves.py CPLEX SCIP

The arguments are the names of CVXPY's solvers to compare with. Each solver takes its turn in each round.
"""

import sys
import time
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
from stored_output import store

import harness

ROUNDS, HORIZON = 20, 12
#: Sets a model up for a round.
Rounds = Callable[[int], cp.Problem]


def storage() -> Rounds:
    """Two tanks follow a level, with pumps that are off or above a minimum. Only the first state changes."""
    first, level = cp.Parameter(2), cp.Variable((HORIZON + 1, 2))
    flow, on = cp.Variable((HORIZON, 2)), cp.Variable((HORIZON, 2), boolean=True)
    leak = np.array([[0.85, 0.1], [0.0, 0.9]])
    rows = [level[0] == first, level[1:] == level[:-1] @ leak + flow, flow >= 0.5 * on, flow <= on]
    rows += [cp.norm(flow, axis=1) <= 1.1]
    model = cp.Problem(cp.Minimize(cp.sum_squares(level - 2) + 0.2 * cp.sum(on)), rows)

    def moved(number: int) -> cp.Problem:
        first.value = np.array([0.1 * number, 1 - 0.03 * number])
        return model

    return moved


def five_variables() -> Rounds:
    def anew(number: int) -> cp.Problem:
        x, target = cp.Variable(5, integer=True), np.random.default_rng(number).uniform(-3, 3, 5)
        return cp.Problem(
            cp.Minimize(cp.sum_squares(x - target) + cp.norm(x[:3])), [cp.sum(x) <= 2, cp.abs(x) <= 5]
        )

    return anew


def main() -> None:
    solvers: dict[str, Any] = {"cutbench": harness.CvxpySolver()} | {name: name for name in sys.argv[1:]}
    rows = []
    for kind in (storage, five_variables):
        models, seconds = {name: kind() for name in solvers}, dict.fromkeys(solvers, 0.0)
        for number in range(ROUNDS + 1):
            values = []
            for name, solver in solvers.items():
                model, start = models[name](number), time.perf_counter()
                values.append(model.solve(solver=solver))
                seconds[name] += (time.perf_counter() - start) * (number > 0)
            assert np.allclose(values, values[0], rtol=1e-3), values
        rows.append({"model": kind.__name__} | {name: own / ROUNDS for name, own in seconds.items()})
    store("small-solves", pd.DataFrame(rows))


if __name__ == "__main__":
    main()
