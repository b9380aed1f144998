"""The question whether a problem has a solution under some value."""

from collections.abc import Sequence
from typing import NamedTuple

from harness.arrays import Floats
from harness.model import Problem
from harness.relaxation.evidence import Evidence
from harness.settling.driver import solve_to_optimality
from harness.validity.claims import Incumbent


class Below(NamedTuple):
    """A checked solution under the value asked for, or the evidence that there is none, or neither."""

    found: Incumbent = Incumbent()
    excluded: Evidence | None = None


def search_below(problem: Problem, value: float, seconds: float, known: Sequence[Floats] = ()) -> Below:
    """Look for a solution whose minimisation is under `value`, which may be inf."""
    if seconds <= 0:
        return Below()
    result = solve_to_optimality(problem, seconds, confirm=False, known=known, target=value)
    if result.best.value < value:
        return Below(result.best)
    return Below(excluded=result.least.evidence if result.least.value >= value else None)
