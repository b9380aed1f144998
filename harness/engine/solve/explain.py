"""Why a model is infeasible: a minimal set of its rows, and the bounds that they need, by deletion."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, Mask
from harness.clock import OutOfTime, is_past, seconds_until, stage
from harness.domain.bounds import Box, with_bounds
from harness.errors import InputError
from harness.formats.parts import parts_of
from harness.model import Problem
from harness.reductions.changes import DropRows
from harness.reductions.reduced import Reduced
from harness.settling.below import search_below

#: One test may take this share of the time that is left, or so many times what the whole model took.
_SHARE_OF_TIME, _TIMES_THE_SOLVE, _LEAST_SECONDS = 0.3, 10.0, 2.0


class Conflict(NamedTuple):
    """The rows cannot all hold within the bounds. If it `is_minimal`, they can without any one of them."""

    rows: list[str]
    bounds: list[str]
    is_minimal: bool


def conflict_of(
    problem: Problem, deadline: float, solve_seconds: float, fixed: Floats | None = None
) -> Conflict | None:
    """For a problem that a solve of so many seconds has shown to be infeasible.

    Or for one whose variables are `fixed` at those values that are not NaN, if it is then found to be so.
    """

    def without_rows(rows: Mask) -> Problem:
        return Reduced.of(problem).then(DropRows("they are left out", rows)).problem

    parts = parts_of(problem, without_rows)
    rows, kept = len(parts.rows), set(range(len(parts.rows) + len(parts.bounds)))
    shared = len(problem.names) or problem.n
    undecided: set[int] = set()
    most_seconds = max(_TIMES_THE_SOLVE * solve_seconds, _LEAST_SECONDS)

    def is_infeasible(subset: set[int]) -> bool | None:
        """None if that cannot be settled. An answer has the evidence of any solve."""
        with suppress(InputError, OutOfTime):
            own = parts.with_only(subset)
            if fixed is not None:
                values = np.full(own.n, np.nan)
                values[:shared] = fixed[:shared]
                own = with_bounds(own, Box(np.nan_to_num(values), np.nan_to_num(values)), ~np.isnan(values))
            seconds = min(_SHARE_OF_TIME * seconds_until(deadline), most_seconds)
            found, excluded = search_below(own.with_costs(0 * own.c), math.inf, seconds)
            return True if excluded else None if found.x is None else False
        return None

    if fixed is not None and not is_infeasible(kept):
        return None
    # Halving finds k parts among n with about 2 k log(n / k) solves. What is kept is always infeasible.
    waiting = [range(rows, len(kept)), range(rows)]
    with stage("looking for a conflict"):
        while waiting:
            if not (candidates := waiting.pop()):
                continue
            if is_past(deadline):
                undecided.update(candidates)
            elif answer := is_infeasible(kept.difference(candidates)):
                kept.difference_update(candidates)
            elif len(candidates) > 1:
                waiting += [candidates[: len(candidates) // 2], candidates[len(candidates) // 2 :]]
            elif answer is None:
                undecided.update(candidates)
    return Conflict(
        [parts.rows[k] for k in sorted(kept) if k < rows],
        [parts.bounds[k - rows] for k in sorted(kept) if k >= rows],
        min(undecided, default=rows) >= rows,
    )
