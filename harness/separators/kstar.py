"""The separator `kstar`, which refines the outer approximation of the cones."""

import math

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

    def separate(self, point: Floats, most_rows: float = math.inf) -> list[Cut]:
        """At a fractional point, a cone with over `most_rows` is left as it is."""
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
        if most_rows < math.inf and not is_whole:
            is_large = np.bincount(cones.block_start)[cones.block_start] > most_rows
            slacks = np.where(is_large, cones.interior_point(), slacks)
        return deepest_cuts(units, slacks, threshold, tolerances.coefficient_zero, "refinement")
