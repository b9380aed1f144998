"""The interface of a master."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple

from harness.arrays import Floats, Indices
from harness.clock import seconds_until
from harness.model import Cut, Problem
from harness.model.cut_pool import CutRows
from harness.records import Status
from harness.solvers.backend import ProblemBackend
from harness.solvers.highs.outer_lp import SolvedLp
from harness.solvers.highs.reconstruction import reconstructed_lp


class RelaxedOptimum(NamedTuple):
    """The conic relaxation's point, and its multipliers of G's rows."""

    x: Floats
    multipliers: Floats


class MasterDuals(NamedTuple):
    """The multipliers of an LP optimum: of the problem's rows, and of the cuts with these numbers."""

    on_rows: Floats
    cuts: Indices
    on_cuts: Floats


class MasterPoint(NamedTuple):
    """An optimum of the outer approximation. `objective` is c'x + c0; `iterations` counts from the start."""

    x: Floats
    objective: float
    iterations: int
    #: Works out its multipliers, if the master shows them. They prove its bound with no further solve.
    duals: Callable[[], MasterDuals] | None = None


class Ending(NamedTuple):
    """Why a master or a run ended. A master gives its last point too, if the rounds have not seen it."""

    status: Status
    message: str = ""
    point: MasterPoint | None = None


#: Answers a point with the cuts to add, or with None to stop.
OnPoint = Callable[[MasterPoint], Sequence[Cut] | None]


class Master(ProblemBackend, ABC):
    """Owns the loop of solving and adding cuts. `deadline` is on the `time.perf_counter` clock.

    The problem and its relaxation are scaled. A `careful` master is a second try, after a failure.
    """

    #: Whether it starts from the relaxation's multipliers, so that their solve counts in its time.
    uses_relaxation: ClassVar[bool] = False

    def __init__(
        self, problem: Problem, relaxation: RelaxedOptimum, seed: int, deadline: float, careful: bool = False
    ) -> None:
        self.problem = problem
        self.relaxation = relaxation
        self.seed = seed
        self.deadline = deadline
        self.careful = careful

    @property
    def seconds_left(self) -> float:
        """As a time limit that every solver accepts."""
        return min(max(seconds_until(self.deadline), 1e-3), 1e20)

    @abstractmethod
    def run(self, on_point: OnPoint) -> Ending | None:
        """Returns None if `on_point` stopped it."""

    def solved_lp(self, point: MasterPoint, cuts: CutRows) -> SolvedLp:
        """The LP at the point that `on_point` is answering. By default it is reconstructed."""
        return reconstructed_lp(self.problem, point.x, cuts)
