"""Branch on the variable whose rounding could cost most, by its own coefficient in the objective."""

import numpy as np

import cutbench


class DearestFirst(cutbench.Branching):
    def choose(self, node: cutbench.Node) -> int | None:
        values = node.point[node.fractional]
        stakes = abs(self.problem.c[node.fractional]) * abs(values - np.rint(values))
        return int(node.fractional[stakes.argmax()]) if stakes.any() else None
