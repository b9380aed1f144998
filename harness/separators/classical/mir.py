"""Mixed-integer rounding cuts from the problem's linear rows, with aggregation and bound substitution."""

import numpy as np

import harness
from harness.arrays import Floats
from harness.separators.classical.aggregation import Aggregator, RoundingOptions
from harness.separators.classical.rounding import violated_cuts


class Mir(harness.Separator):
    """At most one cut for each row with two or more variables. All have rank 1."""

    weakens_inexact_cuts = True

    class Options(RoundingOptions):
        #: False drops the cuts that a variable satisfies at no cost. They cannot raise the bound.
        idle_cuts: bool = True

    def separate(self, point: Floats) -> list[harness.Cut]:
        aggregator, identities = Aggregator(self.problem, self.context.lp, self.options), []
        rows = np.flatnonzero(aggregator.lengths > 1)
        for row in rows[np.argsort(aggregator.looseness[rows], kind="stable")][
            : self.options.max_rows
        ].tolist():
            if self.context.out_of_time():
                break
            if found := aggregator.search(aggregator.start({row: 1.0})):
                identities.append(found)
        idle = harness.idle_columns(self.problem) & (not self.options.idle_cuts)
        return [cut for cut in violated_cuts(self, identities) if not idle[cut.index].any()]
