"""A problem in the form that a solver gets, with the way there and back."""

from dataclasses import dataclass
from functools import cached_property

from harness.arrays import Floats
from harness.domain.switches import switches
from harness.model import Problem
from harness.model.tolerances import Tolerances
from harness.reductions.centring import Centring, is_off_centre, tells_sizes
from harness.reductions.chain import Chain
from harness.reductions.scaling import Scaling, natural_scaling
from harness.validity.claims import objective_size, rounded
from harness.validity.magnitudes import big_m_ratios, magnitudes, magnitudes_around


@dataclass(frozen=True, eq=False)
class Frame:
    """`steps` lead to a problem with the variables of `scaling.original`. `centre` is a point of that."""

    steps: Chain
    scaling: Scaling
    centre: Floats | None = None

    @classmethod
    def natural(cls, steps: Chain) -> "Frame":
        """In the units that the data suggest."""
        return cls(steps, natural_scaling(steps.problem))

    @classmethod
    def at(cls, steps: Chain, x: Floats) -> "Frame":
        """For solutions near a point of `steps.problem`: in its units, and centred there if need be."""
        refits = tells_sizes(steps.problem, x)
        if is_off_centre(steps.problem, x):
            steps = steps.then(centring := Centring(steps.problem, x))
            x = centring.apply(x)
        natural = natural_scaling(steps.problem)
        return cls(steps, natural.refitted(x), x) if refits else cls(steps, natural)

    @property
    def problem(self) -> Problem:
        """What the solver is given."""
        return self.scaling.near_problem

    def apply(self, x: Floats) -> Floats:
        """A solution of the original as one of `problem`."""
        return self.scaling.apply(self.steps.apply(x))

    def invert(self, y: Floats) -> Floats:
        """A point of `problem` as one of the original."""
        return self.steps.invert(self.scaling.invert(y))

    def solver_error(self, y: Floats | None) -> float:
        """By how much a solver's bound is taken to be wrong, if its point is this one."""
        problem, point = self.scaling.original, self.near(y)
        terms = 0.0 if point is None else float(abs(problem.c * point)[~problem.integer].sum())
        centrings = (step for step in self.steps.steps if isinstance(step, Centring))
        rounding = sum(step.rounding.objective for step in centrings)
        return Tolerances.SOLVER_ERROR * (terms + self.scaling.objective) + rounding

    @cached_property
    def absolute_gap(self) -> float:
        """Where a solver may stop. It does not see the part of the objective that centring made constant."""
        if self.centre is None:
            return Tolerances.SOLVER_GAP_AT_ZERO
        size = objective_size(self.steps.original, self.steps.invert(self.centre))
        return max(Tolerances.SOLVER_GAP_AT_ZERO, Tolerances.SOLVER_GAP * size / self.scaling.objective / 10)

    def near(self, y: Floats | None) -> Floats | None:
        """The point of `scaling.original` that the solve was near: the solver's own, or else the centre."""
        return self.centre if y is None else self.scaling.invert(y)

    def sizing(self, y: Floats | None) -> Floats | None:
        """That point, unless it is fractional. A relaxation's values can be far under any solution's."""
        x = self.near(y)
        return (
            x if y is not None or (x is not None and (x == rounded(self.scaling.original, x)).all()) else None
        )

    def big_m(self, y: Floats | None) -> float:
        """How many times a big-M is what it limits. A reformulation may shrink one, or seem to add one."""
        point = self.sizing(y)
        ratio = largest_big_m(self.scaling.original, point)
        if ratio <= Tolerances.HARMFUL_BIG_M or self.scaling.original is self.steps.original:
            return ratio
        return min(
            ratio, largest_big_m(self.steps.original, None if point is None else self.steps.invert(point))
        )


def largest_big_m(problem: Problem, x: Floats | None) -> float:
    """How many times a big-M is what it limits, at most, near a point or else by the data."""
    if not switches(problem).entries.any():
        return 0.0
    sizes = magnitudes(problem) if x is None else magnitudes_around(problem, x)
    return float(big_m_ratios(problem, sizes).max())
