"""The plugins that need no path."""

from harness.separators.base import Selector, Separator
from harness.separators.big_m import BigM
from harness.separators.kstar import KStarRefinement
from harness.separators.lift_and_project import LiftAndProject
from harness.separators.perspective import Perspective
from harness.separators.selection import QualitySelector

SEPARATORS: dict[str, type[Separator]] = {
    "lift-and-project": LiftAndProject,
    "kstar": KStarRefinement,
    "perspective": Perspective,
    "big-m": BigM,
}
SELECTORS: dict[str, type[Selector]] = {"quality": QualitySelector}
