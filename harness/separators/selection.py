"""The built-in selector: efficacy, density, parallelism, a cap per round, and a stop on stalling."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveInt

from harness.arrays import Floats, row_norms, scaled_matrix, split_rows
from harness.model import Cut
from harness.plugins.interfaces import ScalableOptions, Selector
from harness.plugins.pacing import Wait


class QualityOptions(ScalableOptions):
    """By default every cut passes, and only the stop on stalling is on."""

    #: The least Euclidean distance by which a cut must remove the point.
    min_efficacy: float | None = None
    #: The largest share of the variables that a cut may have.
    max_density: float = Field(default=1.0, gt=0, le=1)
    #: A cut is dropped if its cosine with a more efficacious one is above this.
    max_parallelism: float = Field(default=1.0, gt=0, le=1)
    max_cuts: PositiveInt | None = None
    #: Stop when this many rounds have raised the bound by no more than `stall_share` of its whole rise.
    stall_rounds: PositiveInt | None = 20
    stall_share: NonNegativeFloat = 1e-3


class QualitySelector(Selector):
    """Takes cuts greedily by falling efficacy."""

    Options = QualityOptions

    def select(self, cuts: Sequence[Cut], point: Floats) -> list[Cut]:
        options = self.options
        units = self.context.units(self.problem, options.scale)
        (matrix, rhs), point = units.scaled_cuts(cuts), units.scaled_point(point)
        norms = np.where(np.diff(matrix.indptr) > 0, row_norms(matrix), np.finfo(float).eps)
        efficacy = (rhs - matrix @ point) / norms
        open_ = np.diff(matrix.indptr) <= options.max_density * len(point)
        if options.min_efficacy is not None:
            open_ &= efficacy >= options.min_efficacy
        rivals = None
        if options.max_parallelism < 1:
            unit = scaled_matrix(matrix, 1 / norms)
            rivals = split_rows(unit @ unit.T)
        chosen: list[Cut] = []
        for k in np.argsort(-efficacy, kind="stable").tolist():
            if open_[k] and len(chosen) != options.max_cuts:
                chosen.append(cuts[k])
                if rivals:
                    others, cosines = rivals[k]
                    open_[others[cosines > options.max_parallelism]] = False
        return chosen

    def stalled(self) -> bool:
        rounds = self.options.stall_rounds
        return rounds is not None and Wait(rounds=rounds, share=self.options.stall_share).is_over(
            self.context.bounds
        )
