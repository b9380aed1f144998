"""The plugins that need no path."""

from harness.separators.base import Selector, Separator
from harness.separators.kstar import KStarRefinement
from harness.separators.lift_and_project import LiftAndProject

SEPARATORS: dict[str, type[Separator]] = {"lift-and-project": LiftAndProject, "kstar": KStarRefinement}
SELECTORS: dict[str, type[Selector]] = {}
