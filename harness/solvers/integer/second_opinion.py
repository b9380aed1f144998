"""An independent solve that tests a bound by looking for a better solution."""

import time
from collections.abc import Sequence
from typing import NamedTuple

from harness.arrays import Floats
from harness.model.claims import Incumbent
from harness.solvers.integer.attempt import attempts, believed_bound
from harness.solvers.integer.choice import able_solvers
from harness.solvers.integer.conditioning import run_attempt
from harness.solvers.integer.solutions import Solutions
from harness.transforms.scaling import Scaling


class SecondOpinion(NamedTuple):
    """A checked solution under the value asked for, or the solver that found there to be none, or neither."""

    found: Incumbent = Incumbent()
    excluded_by: str | None = None


def search_below(
    scaling: Scaling, value: float, seconds: float, known: Sequence[Floats] = (), first: str | None = None
) -> SecondOpinion:
    """Look for a solution whose minimisation is under `value`, which may be inf.

    The best of the `known` solutions gives the units, and the solver named `first` is tried first.
    """
    deadline = time.perf_counter() + seconds
    solutions = Solutions(scaling)
    results = []
    for x in known:
        solutions.keep(x)
    for attempt in attempts(able_solvers(scaling.original, first)):
        if solutions.best.value < value or (left := deadline - time.perf_counter()) <= 0:
            break
        results.append(run_attempt(attempt, solutions, left, value))
        if solutions.best.value >= value and believed_bound(results) >= value:
            return SecondOpinion(excluded_by=attempt.solver)
    return SecondOpinion(solutions.best) if solutions.best.value < value else SecondOpinion()
