"""Gomory's mixed-integer cuts, each with its certificate."""

import numpy as np

import cutbench
from cutbench.arrays import Floats


class GomoryCuts(cutbench.Separator):
    def separate(self, point: Floats) -> list[cutbench.Cut]:
        lp, certificates = self.context.lp, []
        fractions = lp.point - np.floor(lp.point)
        for j in np.flatnonzero(self.problem.integer & (abs(fractions - 0.5) < 0.49)).tolist():
            t, f = lp.tableau_row(j), fractions[j]  # x_j = point_j + t's, over the rows' slacks s
            if t is None:
                continue
            # Moving whole multiples of the integer slacks to the left gives a better split than that on x_j.
            moved = np.divide(np.floor(t * lp.steps + f), lp.steps, out=0 * t, where=lp.steps > 0)
            normal = (np.arange(self.problem.n) == j) - np.rint(moved @ lp.matrix)
            floor = np.floor(lp.point[j]) - np.rint(moved @ lp.rhs)
            split = cutbench.Split(np.flatnonzero(normal), normal[normal != 0], floor)
            down = lp.cite(np.maximum(t - moved, 0), v=1 - f)
            up = lp.cite(np.maximum(moved - t, 0), v=f)
            certificates.append(cutbench.Certificate(cutbench.Disjunction((split,)), (down, up)))
        return cutbench.implied_cuts(self.problem, certificates, self.context.pool.cuts)
