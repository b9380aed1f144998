"""Disjunctive cuts from the cut-generating conic program of Lodi, Tanneau and Vielma."""

from harness.separators.lift_and_project.membership import Membership, membership
from harness.separators.lift_and_project.options import LiftAndProjectOptions
from harness.separators.lift_and_project.separator import LiftAndProject, PointSeparation, separate_point

__all__ = [
    "LiftAndProject",
    "LiftAndProjectOptions",
    "Membership",
    "PointSeparation",
    "membership",
    "separate_point",
]
