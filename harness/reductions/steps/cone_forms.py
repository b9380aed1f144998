"""The built-in reformulations."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Matrix, canonical
from harness.model import Problem
from harness.plugins.interfaces import Reformulation
from harness.reductions.extended import extend, extend_point


class Extended(Reformulation):
    """Large second-order cones as three-dimensional ones."""

    def reformulate(self) -> Problem:
        return extend(self.problem)

    def extend(self, point: Floats) -> Floats:
        return extend_point(self.problem, point)


class StandardForm(Reformulation):
    """The paper's standard form: a variable for every slack, so each cone has variables of its own."""

    def reformulate(self) -> Problem:
        problem = self.problem
        slacks = sparse.eye_array(len(self.problem.h))
        return replace(
            problem,
            c=np.pad(problem.c, (0, len(problem.h))),
            E=canonical(sparse.block_array([[problem.E, None], [problem.G, -slacks]])),
            e=np.append(problem.e, -problem.h),
            G=canonical(sparse.hstack([Matrix(problem.G.shape), slacks])),
            h=0 * problem.h,
            integer=np.pad(problem.integer, (0, len(problem.h))),
        )

    def extend(self, point: Floats) -> Floats:
        return np.append(point, self.problem.slacks(point))
