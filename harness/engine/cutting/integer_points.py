"""Whether a master's integer point is a solution that ends the run."""

from harness.arrays import Floats
from harness.reductions.chain import Chain
from harness.relaxation.polish import polish
from harness.validity.claims import Incumbent


class IntegerPoints:
    """Checks points of the chain's problem in its original, and keeps the `best` solution among them."""

    def __init__(self, transformations: Chain) -> None:
        self._transformations = transformations
        self.best = Incumbent()

    def is_optimal(self, point: Floats, bound: float) -> bool:
        """Whether the point polishes to a solution that meets the master's bound."""
        found = polish(self._transformations.original, self._transformations.invert(point))
        if found.value < self.best.value:
            self.best = found
        return self.best.x is not None and self.best.meets(bound)
