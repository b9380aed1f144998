"""The thresholds that decide a result: what a method takes for zero, and what counts as true.

A number that only steers a search or a heuristic stands beside its code, with the reason for its value.
"""

from typing import ClassVar

from pydantic import NonNegativeFloat, NonNegativeInt

from harness.options import Options

#: The tolerances that decide whether something is wrong, and not how the method works.
CHECKS = ("certificate", "solution", "objective")


class Tolerances(Options):
    """The first group has the paper's values, or those of its authors' code.

    A config or a method may change the fields. The constants in capitals say what a reported status or
    verdict means, so nothing changes them.
    """

    #: Coordinates of the point up to this size are set to zero.
    point_zero: NonNegativeFloat = 1e-7
    #: The outer approximation is refined until eta-bar is at most this ...
    refinement: NonNegativeFloat = 0.05
    #: ... or for this many passes in a round.
    refinement_passes: NonNegativeInt = 50
    #: A coordinate this far from an integer is fractional.
    fractionality: NonNegativeFloat = 1e-4
    #: A CGCP gives a cut when its optimum is at most minus this.
    violation: NonNegativeFloat = 1e-4
    #: A multiplier v under this is zero, which makes the cut a K* cut.
    multiplier_zero: NonNegativeFloat = 1e-6
    #: A cut is strengthened when v1 + v2 reaches this.
    strengthening: NonNegativeFloat = 1e-4
    #: Cut coefficients up to this size are dropped.
    coefficient_zero: NonNegativeFloat = 1e-7
    #: A right-hand side up to this size becomes zero, where that keeps the cut valid.
    rhs_zero: NonNegativeFloat = 1e-8

    #: An integer point ends the run, so it is first refined until eta-bar is at most this.
    integer_refinement: NonNegativeFloat = 1e-6
    #: The most by which a solver's answer may miss the CGCP's equations, relative to its multipliers.
    cgcp_residual: NonNegativeFloat = 1e-5
    #: An unpaid residual up to this share of the largest coefficient is inexact, not wrong.
    certificate: NonNegativeFloat = 1e-6
    #: The most by which a cut may remove a known solution, relative to the size of its terms.
    solution: NonNegativeFloat = 1e-6
    #: The relative noise of a best known value: a smaller gap is no gap, a smaller excess is no error.
    objective: NonNegativeFloat = 5e-5

    #: A constraint holds if it holds exactly once each continuous value has moved by this share of itself.
    FEASIBILITY: ClassVar[float] = 1e-9
    #: Terms of 1e9 may cancel to 1, so a row's allowance beyond the first counts with the second share.
    PLAIN_ALLOWANCE: ClassVar[float] = 1e-7
    SHARE_OF_LARGE_ALLOWANCE: ClassVar[float] = 1e-4
    #: The feasibility that is enough for an `inaccurate` relaxation, and for a point that is then repaired.
    NEAR_FEASIBILITY: ClassVar[float] = 1e-6
    #: A given solution is repaired only if no value has to move by more than this share.
    REPAIR: ClassVar[float] = 1e-4

    #: Two values of an objective, or a cut's two sides, are equal if they differ by this share of their size.
    MARGIN: ClassVar[float] = 1e-5
    #: An objective whose terms cancel has this share of their size, but at most so many times its own.
    SHARE_OF_CANCELLED_TERMS: ClassVar[float] = 1e-2
    MOST_CANCELLATION: ClassVar[float] = 10.0
    #: A sum is zero if it is under this share of its smallest coefficient.
    ZERO_SUM: ClassVar[float] = 1e-9
    #: The error of computed coefficients, as a share of their terms.
    COEFFICIENT_ERROR: ClassVar[float] = 1e-12
    #: In a cut's size, a value beyond the first number may be an offset, and counts with the second share.
    PLAIN_VALUE: ClassVar[float] = 1e3
    SHARE_OF_LARGE_VALUE: ClassVar[float] = 1e-5

    #: A certificate's residual is rounding if it is under this share of the cut's largest term.
    NEGLIGIBLE_RESIDUAL: ClassVar[float] = 1e-9
    #: A relaxation is `optimal` if a feasible point is this close to its proved bound, for their size.
    RELAXATION_GAP: ClassVar[float] = 1e-6
    #: The most by which an improving ray may leave a cone, beside its own terms.
    RAY_ERROR: ClassVar[float] = 1e-8
    #: A smaller contradiction, beside the rows' constants, could be the rounding of the file's own decimals.
    LEAST_CONTRADICTION: ClassVar[float] = 1e-12

    #: A reduction's certificate holds if each number is right to this share of its own terms, ...
    REDUCTION_ROUNDING: ClassVar[float] = 2e-15
    #: ... or to this one where a cone is split, which takes a square that nearly cancels for zero, ...
    SPLIT_ROUNDING: ClassVar[float] = 2e-14
    #: ... and each column of a new factor to this share of its length.
    REFACTORING: ClassVar[float] = 1e-12
    #: One that misses by less than this share proves nothing, but is no sign of a wrong reduction.
    REDUCTION_NEAR_MISS: ClassVar[float] = 1e-6

    #: A solver stops at this relative gap. CPLEX's default of 1e-4 would hide small root gaps.
    SOLVER_GAP: ClassVar[float] = 1e-6
    #: The same near zero, for an objective that is scaled.
    SOLVER_GAP_AT_ZERO: ClassVar[float] = 1e-9
    #: A solver's bound is taken to be wrong by this share of the objective's terms.
    SOLVER_ERROR: ClassVar[float] = 1e-9
    #: Where a big-M is this many times what it limits, a solver's bound needs a second solve that agrees ...
    HARMFUL_BIG_M: ClassVar[float] = 2.0**14
    #: ... and from here on it counts for nothing, since even two solvers that agree are often wrong.
    RUINOUS_BIG_M: ClassVar[float] = 2.0**20
    #: Nor does it count beside a scaled value of this size.
    LARGEST_VALUE: ClassVar[float] = 1e9
    #: Nor beside an integer of this size once the problem is centred, or a cone whose rows differ so widely.
    LARGEST_INTEGER: ClassVar[float] = 2.0**15
    MOST_LOPSIDED: ClassVar[float] = 2.0**20
    #: Nor if a variable with this scaled range has a coefficient, or a difference of two, under the second.
    WIDE_RANGE: ClassVar[float] = 1e6
    FINE_DIGITS: ClassVar[float] = 1e-6
    #: Nor does CPLEX's, if the relaxation takes a cone's tail under this share of its expected size.
    NEAR_APEX: ClassVar[float] = 2.0**-6
    #: Nor if the objective is under this share of its expected size, as at a close fit, near a cone's apex.
    SMALLEST_OBJECTIVE: ClassVar[float] = 2.0**-10

    #: A converted row and its expression, and a factorization and its matrix, must agree to these shares.
    CONVERSION: ClassVar[float] = 1e-7
    FACTORIZATION: ClassVar[float] = 1e-8
    #: A quadratic is convex unless a pivot is negative by more than this share of its entries.
    CONVEXITY: ClassVar[float] = 1e-9
