"""The best checked solution among the points that solvers have offered, and the units that it suggests."""

import numpy as np

from harness.arrays import Floats
from harness.model.claims import Incumbent, as_incumbent, rounded
from harness.model.magnitudes import big_m_ratios
from harness.model.tolerances import Tolerances
from harness.solvers.continuous.polish import polish
from harness.solvers.integer.big_m import switched_on
from harness.transforms.scaling import Scaling


class Solutions:
    """Keeps the `best` solution of `scaling.original`."""

    def __init__(self, scaling: Scaling) -> None:
        self.problem = scaling.original
        self.scaling = scaling
        self.best = Incumbent()
        self._last_offered: Floats | None = None
        self._refitted_at: Floats | None = None
        self._refitted = scaling

    def offer(self, rough: Floats) -> None:
        """Keep a solver's point, once polished, if it is feasible and the best so far."""
        self._last_offered = rough
        self._consider(polish(self.problem, rough))
        # Under a big-M, a binary that a solver takes for 0 may be carrying all of its row's flow.
        if self.problem.c @ rough + self.problem.c0 < self.best.cutoff:
            repaired = switched_on(self.problem, rough)
            if not np.array_equal(repaired, rounded(self.problem, rough)):
                self._consider(polish(self.problem, repaired))

    def offer_rounding(self, relaxed: Floats | None) -> None:
        """Round the relaxation's optimum. That finds solutions at sizes where no solver looks."""
        if relaxed is not None:
            self._consider(polish(self.problem, relaxed))

    def keep(self, x: Floats) -> None:
        """Keep a point as it is, if it is feasible and the best so far."""
        self._consider(as_incumbent(self.problem, x))

    def scaling_at_best(self) -> Scaling:
        """The scaling that suits the best solution, or without one, the last point offered."""
        point = self._last_offered if self.best.x is None else self.best.x
        if point is not None and point is not self._refitted_at:
            self._refitted_at = point
            self._refitted = self.scaling.refitted(point)
        return self._refitted

    def has_huge_values(self) -> bool:
        """Whether the best solution is too large for a solver's bound to be believed in the first scaling."""
        return is_beyond_solvers(self.scaling, self.best.x)

    def has_harmful_big_m(self) -> bool:
        """Whether a big-M is so far beyond the best solution's values that a solver may well err."""
        return largest_big_m(self.scaling_at_best()) > Tolerances.HARMFUL_BIG_M

    def _consider(self, found: Incumbent) -> None:
        if found.value < self.best.value:
            self.best = found


def is_beyond_solvers(scaling: Scaling, x: Floats | None) -> bool:
    """Whether the point has a value so large that a solver may have stopped at its own infinity."""
    return x is not None and bool((abs(scaling.scaled_point(x)) > Tolerances.LARGEST_VALUE).any())


def largest_big_m(scaling: Scaling) -> float:
    """How many times a big-M is what it limits, at most, for variables of the scaling's sizes."""
    return float(big_m_ratios(scaling.original, scaling.sizes).max(initial=0.0))
