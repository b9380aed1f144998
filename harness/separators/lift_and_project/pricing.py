"""Whether a problem's CGCPs should have priced rows. The first round tries both ways, and the better goes on.

Prices help where a few rows carry the bound. On a wide optimal face, as in a layout, they mislead.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from harness.arrays import Floats
from harness.model import Cut
from harness.separators.relaxation_points import RelaxationPoints


class PricingTrial:
    """A cut's share in the rise of the bound is its violation times its multiplier at the next optimum."""

    def __init__(self, points: RelaxationPoints) -> None:
        self._points = points
        #: For each way, its latest cuts and their violations over the iterations that they took.
        self._tried: dict[bool, tuple[Sequence[Cut], Floats]] = {}
        self._winner: bool | None = None

    def ways(self) -> Iterator[bool]:
        """Whether to price the rows, for each pass of a new round. `note` must follow each."""
        if self._winner is None and self._tried:
            gains = {
                way: self._points.cut_prices(cuts) @ depths for way, (cuts, depths) in self._tried.items()
            }
            if max(gains.values()) > 0:
                self._winner = bool(gains[True] >= gains[False])
        first = self._winner is not False
        yield first
        if self._winner is None or not self._tried[first][0]:
            # A winner that has run dry must prove itself again.
            self._winner = None
            yield not first

    def note(self, is_priced: bool, cuts: Sequence[Cut], point: Floats, iterations: int) -> None:
        cuts = [cut for cut in cuts if cut.kind == "split"]
        violations = np.array([cut.violation(point) for cut in cuts])
        self._tried[is_priced] = cuts, np.maximum(violations, 0.0) / max(iterations, 1)
