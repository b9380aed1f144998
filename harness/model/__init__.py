"""Problems, cuts and disjunctions."""

from harness.model.conic_cut import ConicCut
from harness.model.cut import Certificate, Cut, Multipliers
from harness.model.disjunction import Disjunction, Split, Term
from harness.model.problem import Problem

__all__ = ["Certificate", "ConicCut", "Cut", "Disjunction", "Multipliers", "Problem", "Split", "Term"]
