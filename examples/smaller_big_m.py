"""Shrink a binary's coefficient in each linear row that has slack whenever that binary loosens it."""

from collections.abc import Iterator

import numpy as np

import cutbench


class SmallerBigM(cutbench.Reduction):
    def changes(self) -> Iterator[cutbench.Shift]:
        problem, G = self.problem, self.problem.G
        lower, upper = cutbench.propagated_bounds(problem)
        binary = problem.integer & (lower == 0) & (upper == 1)
        for row in np.flatnonzero(problem.cones.linear_rows).tolist():
            index, value = (own[G.indptr[row] : G.indptr[row + 1]] for own in (G.indices, G.data))
            least = problem.h[row] + value @ np.where(value > 0, lower[index], upper[index])
            k = np.argmax(abs(value) * binary[index]) if binary[index].any() else None
            if k is not None and 0 < -least < 0.9 * abs(value[k]):
                yield cutbench.Shift(row, index[k], int(value[k] > 0), 0.999 * (least + abs(value[k])))
