"""Problems, cuts and disjunctions, and the CBF files that hold them."""

from harness.model.cut import Certificate, Cut, Multipliers
from harness.model.disjunction import Disjunction, Split, Term
from harness.model.problem import Problem

__all__ = ["Certificate", "Cut", "Disjunction", "Multipliers", "Problem", "Split", "Term"]
