"""Every numerical threshold of the method, in one place."""

from pydantic import NonNegativeFloat, NonNegativeInt

from harness.options import Options

#: The tolerances that decide whether something is wrong, and not how the method works.
CHECKS = ("certificate", "solution", "objective")


class Tolerances(Options):
    """Thresholds. Those of the first group have the paper's values, or its authors' code's."""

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
