"""When a costly separator joins a run."""

from pydantic import NonNegativeFloat, PositiveInt

from harness.options import Options


class Wait(Options):
    """Until so many rounds have raised the bound by no more than this share of its whole rise."""

    rounds: PositiveInt
    share: NonNegativeFloat = 0.01
    #: For a separator: the wait also ends as soon as the CGCPs turn out to be costly.
    unless_costly: bool = False

    def is_over(self, bounds: list[float]) -> bool:
        """Whether that is so of the master's bounds."""
        return len(bounds) > self.rounds and bounds[-1] - bounds[-1 - self.rounds] <= self.share * (
            bounds[-1] - bounds[0]
        )
