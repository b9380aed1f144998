"""Variables that can go off to infinity at no cost, and so satisfy every row that has them.

Such a row never holds the bound up. Nor does a cut made from it, but if the cut's coefficient on the variable
is tiny, an LP solver does not notice, and reports a bound that the cuts do not give.
"""

import numpy as np

from harness.arrays import Floats, Mask, Matrix, read_only
from harness.model.problem import Problem, per_problem


def idle_variables(rows: Matrix, costs: Floats, may_rise: Mask, may_fall: Mask) -> Mask:
    """For the inequalities `rows x >= b`. One variable's rows may be all that holds another back."""
    idle, sizes = np.zeros(len(costs), dtype=bool), abs(rows)
    against = [Matrix(1.0 * (sign * rows < 0)).T for sign in (1, -1)]
    while True:
        live = (sizes @ idle == 0) * 1.0
        rising, falling = (
            may & (held @ live == 0) for may, held in zip((may_rise, may_fall), against, strict=True)
        )
        if not (new := (costs == 0) & (rising | falling) & ~idle).any():
            return idle
        idle |= new


@per_problem
def idle_columns(problem: Problem) -> Mask:
    """The unbounded variables with no cost that can always satisfy their rows. All those rows are linear."""
    G, linear = problem.G, problem.cones.linear_rows
    loose = np.ones(problem.n, dtype=bool)
    loose[problem.E.indices] = loose[G[np.flatnonzero(~linear)].indices] = False
    return np.asarray(read_only(idle_variables(G[np.flatnonzero(linear)], problem.c, loose, loose)))


@per_problem
def idle_rows(problem: Problem) -> Mask:
    """The rows of G that an idle variable satisfies."""
    return np.asarray(abs(problem.G) @ idle_columns(problem) > 0)
