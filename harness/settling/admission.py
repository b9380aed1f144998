"""When the bound of a solver's own tree counts. The conditions are the same whether or not it finished."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from harness.arrays import Floats
from harness.model.tolerances import Tolerances
from harness.reductions.centring import lopsidedness
from harness.reductions.ranges import has_fine_digits
from harness.reductions.scaling import natural_scaling
from harness.relaxation.evidence import NO_BOUND, Bound, Evidence
from harness.settling.frame import Frame
from harness.validity.claims import Incumbent


class Numbers:
    """What a solver worked with: its frame, near its own `point` if it has one.

    `unfit` says why this solver is known to err on the problem, if it is.
    """

    def __init__(self, frame: Frame, point: Floats | None = None, unfit: str = "") -> None:
        self._unfit = unfit
        self._frame = frame
        self._point = point
        self.error = frame.solver_error(point)

    @cached_property
    def big_m(self) -> float:
        return self._frame.big_m(self._point)

    @cached_property
    def risk(self) -> str:
        """Which numbers of the solver's problem keep its word from counting, if any."""
        scaling, x = self._frame.scaling, self._frame.near(self._point)
        problem = scaling.original
        if x is not None and (abs(x[problem.integer]) > Tolerances.LARGEST_INTEGER).any():
            return "the solution has integers that are too large for a solver"
        if x is not None and (abs(scaling.apply(x)) > Tolerances.LARGEST_VALUE).any():
            return "the solution has values that are too large for a solver"
        if has_fine_digits(self._frame.steps.original, None if x is None else self._frame.steps.invert(x)):
            return "a variable has so wide a range that digits matter which a solver drops"
        if lopsidedness(problem, self._frame.sizing(self._point)) > Tolerances.MOST_LOPSIDED:
            return "the rows of a cone differ too widely for a solver"
        if self.big_m > Tolerances.RUINOUS_BIG_M:
            return "the model has a big-M that is too large for a solver"
        return self._unfit

    def is_tiny(self, value: float) -> bool:
        """Whether a bound, and the solver's point, are lost in the tolerance on the cones."""
        problem, x = self._frame.scaling.original, self._frame.near(self._point)
        size = max(abs(value), abs(value - problem.c0), 0.0 if x is None else abs(problem.c @ x))
        expected = natural_scaling(problem).objective * bool(
            problem.cones.nonlinear_groups and problem.c.any()
        )
        return bool(size < Tolerances.SMALLEST_OBJECTIVE * expected)

    @property
    def needs_a_second(self) -> bool:
        """Whether its word counts only as far as another solve agrees."""
        return self.big_m > Tolerances.HARMFUL_BIG_M


class Claim(NamedTuple):
    """By a solver's word, no solution of the frame's original is under `value`."""

    value: float
    numbers: Numbers

    @property
    def risk(self) -> str:
        """Why it does not count, if so."""
        if self.numbers.is_tiny(self.value):
            return "the objective is too small for a solver, beside the terms that it is made of"
        return self.numbers.risk

    def less_its_error(self, best: Incumbent) -> float:
        """An error that is far inside the margin of an optimum is left out."""
        return self.value - self.numbers.error if self.numbers.error > best.margin / 10 else self.value


def refuted(claims: Sequence[Claim], best: Incumbent) -> Claim | None:
    """The first that a checked solution shows to be wrong."""
    return next((claim for claim in claims if best.refutes(claim.less_its_error(best))), None)


def admitted_bound(claims: Sequence[Claim], best: Incumbent, is_ill_posed: bool = False) -> Bound:
    """The bound that solvers' claims about one problem are good for, given its best checked solution.

    None counts once any is refuted, or if the problem `is_ill_posed`: a conic relaxation of it had no answer
    that held up against the data, so it has digits that solvers lose.
    """
    if is_ill_posed or refuted(claims, best):
        return NO_BOUND
    sound = [claim for claim in claims if claim.value > -math.inf and not claim.risk]
    values = sorted(claim.less_its_error(best) for claim in sound)
    seconded = values[-2] if len(values) > 1 else -math.inf
    alone = max((c.less_its_error(best) for c in sound if not c.numbers.needs_a_second), default=-math.inf)
    if seconded > -math.inf and seconded >= min(alone, best.value) - 2 * best.margin:
        return Bound(max(seconded, alone), Evidence.TWO_SOLVES)
    return Bound(alone, Evidence.ONE_SOLVE) if alone > -math.inf else NO_BOUND
