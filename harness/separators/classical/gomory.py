"""Gomory's mixed-integer cuts: the rounding of each fractional variable's tableau row."""

import numpy as np
from pydantic import Field, PositiveInt

import harness
from harness.arrays import Floats
from harness.separators.classical.rounding import Identity, violated_cuts


class Gomory(harness.Separator):
    """One cut for each fractional variable. The tableau has the earlier cuts, so the rank grows."""

    weakens_inexact_cuts = True

    class Options(harness.Options):
        #: How far from a whole number a variable must be. Nearer ones give badly scaled cuts.
        away: float = Field(default=5e-3, gt=0, le=0.5)
        #: The most cuts in a round, from the most fractional variables.
        max_cuts: PositiveInt = 200

    def separate(self, point: Floats) -> list[harness.Cut]:
        lp, identities = self.context.lp, []
        distances = abs(lp.point - np.rint(lp.point)) * self.problem.integer
        for j in np.argsort(-distances, kind="stable")[: self.options.max_cuts].tolist():
            if distances[j] < self.options.away or self.context.out_of_time():
                break
            if (row := lp.tableau_row(j)) is not None:
                identities.append(Identity(np.flatnonzero(row), row[row != 0], lp.point[j], j))
        return violated_cuts(self, identities)
