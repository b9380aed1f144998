"""The separator `kstar`, which refines the outer approximation of the cones."""

import numpy as np

from harness.arrays import Floats
from harness.model import Cut, Problem
from harness.model.tolerances import Tolerances
from harness.plugins.interfaces import ScalableOptions, Separator
from harness.relaxation.kstar_cuts import deepest_cuts
from harness.separators.relaxation_points import has_an_optimum

#: A cone with more rows is not refined while the conic relaxation's optimum is known.
_LARGEST_REFINED = 30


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
        if is_whole := is_integer(self.problem, point, tolerances):
            # Whether this point is a solution must not depend on units, whatever the method.
            scale, threshold = True, min(threshold, tolerances.integer_refinement)
        units = self.context.units(self.problem, scale)
        slacks, cones = units.scaled_slacks(point), self.problem.cones
        if has_an_optimum(self.context) and not is_whole:
            # That optimum's tangents give the bound. A large cone's own are dense, and would never suffice.
            is_large = np.bincount(cones.block_start)[cones.block_start] > _LARGEST_REFINED
            slacks = np.where(is_large, cones.interior_point(), slacks)
        return deepest_cuts(units, slacks, threshold, tolerances.coefficient_zero, "refinement")
