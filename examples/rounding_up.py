"""Open what the relaxation makes real use of: round each integer variable up from a threshold on."""

import numpy as np

import cutbench
from cutbench.arrays import Floats


class RoundingUp(cutbench.Heuristic):
    every = 50

    class Options(cutbench.Options):
        threshold: float = 0.3

    def find(self, node: cutbench.Node) -> Floats:
        rounded = np.clip(np.ceil(node.point - self.options.threshold), node.lower, node.upper)
        return np.where(self.problem.integer, rounded, node.point)
