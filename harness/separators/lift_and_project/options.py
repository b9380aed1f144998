"""The options of the lift-and-project separator. The defaults are the paper's protocol."""

import math
from typing import Any, Literal

import numpy as np
from pydantic import (
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    field_validator,
    model_validator,
)

from harness.arrays import Floats, group_sums, row_norms
from harness.errors import InputError
from harness.model import Problem
from harness.options import Options
from harness.plugins.interfaces import ScalableOptions
from harness.reductions.permutation import Permutation
from harness.relaxation.checked import analytic_centre
from harness.separators.lift_and_project.normalizations import Name, Norm, Normalization, is_interior


class SplitOption(Options):
    """The normal pi of a general split; its offset follows the point."""

    index: tuple[int, ...] = Field(min_length=1)
    value: tuple[int, ...]

    @model_validator(mode="after")
    def _one_value_per_index(self) -> "SplitOption":
        if not len(self.value) == len(self.index) == len(set(self.index)):
            raise ValueError("a split needs one value for each of its distinct indices")
        return self


class RowOption(Options):
    """`sum(value * x[index]) >= rhs`, or one coordinate `sum(value * x[index]) - rhs` of a cone."""

    index: tuple[int, ...]
    value: tuple[float, ...]
    rhs: float = 0.0


class TermOption(Options):
    """One term of a disjunction: its rows, all non-negative or together in one second-order cone."""

    rows: tuple[RowOption, ...] = Field(min_length=1)
    cone: Literal["non-negative", "second-order"] = "non-negative"


class LiftAndProjectOptions(ScalableOptions):
    """See docs/reference/method.md."""

    normalization: Name = "standard"
    #: The norm of alpha, under `alpha` and `alpha-full`.
    norm: Norm = "2"
    #: Each cone's own interior point, that point times the norm of the cone's rows, or a number per row of G.
    rho: Literal["unit", "row-norms"] | tuple[float, ...] = "unit"
    #: With the point `relaxation`: a row weighs less in the normalization, the larger its multiplier there,
    #: if the first round shows that to give better cuts.
    priced: bool = False
    #: A linear row weighs its number of non-zeros to this power times as much, which gives sparser cuts.
    sparsity: NonNegativeFloat = 0.0
    #: A multiple of each term's own interior point, or that point for each term.
    sigma: PositiveFloat | tuple[tuple[float, ...], ...] = 1.0
    #: The polar centre: the analytic one, or a point.
    centre: Literal["analytic"] | tuple[float, ...] = "analytic"

    #: Each fractional variable; x_i +- x_j; four terms on two variables; or only those listed below.
    disjunctions: Literal["elementary", "general", "two-variable", "listed"] = "elementary"
    #: At most so many splits a round on sums of binaries: of a set, or of the switches of a square.
    sums: NonNegativeInt = 0
    splits: tuple[SplitOption, ...] = ()
    #: Disjunctions of your own, each a list of terms. That they hold every integer point is your claim.
    unions: tuple[tuple[TermOption, ...], ...] = ()
    #: At most this many disjunctions a round, the most fractional first.
    max_disjunctions: PositiveInt | None = None

    #: It takes the place of `outer_approximation` and `round_seconds`.
    lifting: bool = False
    strengthening: Literal["none", "linear", "conic"] = "linear"

    #: False leaves out rows that a variable satisfies at no cost. Cuts from them cannot raise the bound.
    idle_rows: bool = True

    #: In the batch solver, K* rows stand in for each cone that is large, or that it does not take.
    outer_approximation: bool = False
    #: A round solves fewer or smaller CGCPs if the batch solver's estimate for them is over this.
    round_seconds: PositiveFloat | None = None

    #: The master's point, or an optimum of the conic relaxation with the cuts so far.
    point: Literal["master", "relaxation"] = "master"
    #: Skip a round in which the method's earlier separators have found this many cuts.
    skip_after: PositiveInt | None = None
    #: A variable whose split gave no cut so many times in a row is left out of the next few rounds.
    rest_after: PositiveInt | None = None
    #: Above 1, cuts of lower rank join the CGCP's rows each round ...
    max_rank: PositiveInt = 1
    #: ... if they have at most this slack, relative to their largest coefficient ...
    feedback_slack: PositiveFloat = 0.05
    #: ... and at most this many of them, the tightest first.
    feedback_cuts: PositiveInt = 200
    #: A bound on the ratio of a cut's largest and smallest coefficients.
    max_ratio: float | None = Field(default=None, gt=1)

    @field_validator("norm", mode="before")
    @classmethod
    def _norm_as_text(cls, value: Any) -> Any:
        return f"{value:g}" if value in (1, 2, math.inf) else value


def make_normalization(
    problem: Problem,
    options: LiftAndProjectOptions,
    permutation: Permutation | None = None,
    columns: Floats | float = 1.0,
) -> Normalization:
    """The normalization that the options describe, for a problem whose variables are in these units."""
    rho, centre = problem.cones.interior_point(), None
    if options.rho == "row-norms":
        starts = problem.cones.block_start
        norms = np.sqrt(group_sums(starts, row_norms(problem.G) ** 2, len(rho)))[starts]
        rho = rho * np.where(norms > 0, norms, 1.0)
    elif options.rho != "unit":
        rho = np.array(options.rho)
        if len(rho) == len(problem.h) and permutation:
            rho = permutation.apply_to_slacks(rho)
        if len(rho) != len(problem.h) or not is_interior(problem.cones, rho):
            raise InputError(f"rho must be {len(problem.h)} numbers in the interior of the problem's cones")
    if options.normalization == "polar" and isinstance(options.centre, str):
        centre = analytic_centre(problem)
    elif options.normalization == "polar":
        centre = np.array(options.centre)
        if len(centre) != problem.n:
            raise InputError(
                f"the polar centre has {len(centre)} entries; the problem has {problem.n} variables"
            )
        centre = (permutation.apply(centre) if permutation else centre) / columns
    return Normalization(options.normalization, rho, options.sigma, options.norm, centre)
