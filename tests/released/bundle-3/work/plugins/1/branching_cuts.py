"""Cuts from strong branching: if the relaxation gives z0 with x_j = 0 and z1 with x_j = 1, then
c'x >= z0 + (z1 - z0) x_j at every solution."""

import numpy as np

import harness
from harness.arrays import Floats


class BranchingCuts(harness.Separator):
    class Options(harness.Options):
        candidates: int = 10
        margin: float = 1e-6

    def separate(self, point: Floats) -> list[harness.Cut]:
        lower, upper = harness.propagated_bounds(self.problem)
        binary = self.problem.integer & (lower >= 0) & (upper <= 1)
        fractional = np.flatnonzero(binary & (abs(point - 0.5) < 0.499)).tolist()
        cuts = []
        for j in sorted(fractional, key=lambda j: abs(point[j] - 0.5))[: self.options.candidates]:
            x_j = 1.0 * (np.arange(self.problem.n) == j)
            z0, z1 = self.least_cost(-x_j, 0), self.least_cost(x_j, 1)
            if z0 is not None and z1 is not None:
                cuts.append(self.cut(j, z0, z1))
        return [cut for cut in cuts if cut.violation(point) > 1e-4]

    def cut(self, j: int, z0: float, z1: float) -> harness.Cut:
        return harness.Cut.from_dense(self.problem.c - (z1 - z0) * (np.arange(self.problem.n) == j), z0)

    def least_cost(self, row: Floats, rhs: float) -> float | None:
        """A lower bound on c'x where row'x >= rhs, with a margin for the solver's tolerance."""
        side = harness.solve_relaxation(self.problem.with_cuts([harness.Cut.from_dense(row, rhs)]))
        if side.status != "optimal" or side.x is None:
            return None
        cost = float(self.problem.c @ side.x)
        return cost - self.options.margin * (1 + abs(cost))
