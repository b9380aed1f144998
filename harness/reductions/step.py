"""What a built-in reformulation is: a step that reports its changes."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Protocol

from harness.arrays import Floats, Indices
from harness.options import Configurable
from harness.reductions.reduced import Reduced
from harness.reductions.scaling import Scaling


class RayFinder(Protocol):
    def rays(self, cases: Indices) -> list[Floats | None]:
        """For each row of literals: checked multipliers, if some show that they cannot all be true."""


class Relaxations(Protocol):
    """The solves that a step may ask for."""

    def rough_optimum(self, scaling: Scaling) -> Floats | None:
        """A point near the relaxation's optimum, on which nothing may rest but a choice."""

    def ray_finder(self, scaling: Scaling) -> RayFinder:
        """For the relaxation of the scaling's original."""


class Step(Configurable, ABC):
    plugin_kind: ClassVar[str] = "reformulation"

    def __init__(self, relaxations: Relaxations, options: Any = None) -> None:
        self.relaxations = relaxations
        self.options: Any = self.Options() if options is None else options

    @abstractmethod
    def reduce(self, reduced: Reduced) -> Reduced:
        """`reduced`, and then the changes that this step finds for its problem."""
