"""The separator `kstar`, which refines the outer approximation of the cones."""

import numpy as np

from harness.arrays import Floats
from harness.model import Cut, Problem
from harness.model.tolerances import Tolerances
from harness.plugins.interfaces import ScalableOptions, Separator
from harness.relaxation.kstar_cuts import deepest_cuts


def is_integer(problem: Problem, point: Floats, tolerances: Tolerances) -> bool:
    """Whether no integer variable is fractional."""
    return bool((abs(point - np.rint(point))[problem.integer] < tolerances.fractionality).all())


class KStarRefinement(Separator):
    """Refines the outer approximation of each cone whose eta-bar exceeds the tolerance."""

    Options = ScalableOptions
    weakens_inexact_cuts = True

    def separate(self, point: Floats) -> list[Cut]:
        tolerances, scale, threshold = (
            self.context.tolerances,
            self.options.scale,
            self.context.tolerances.refinement,
        )
        if is_integer(self.problem, point, tolerances):
            # Whether this point is a solution must not depend on units, whatever the method.
            scale, threshold = True, min(threshold, tolerances.integer_refinement)
        units = self.context.units(self.problem, scale)
        return deepest_cuts(
            units, units.scaled_slacks(point), threshold, tolerances.coefficient_zero, "refinement"
        )
