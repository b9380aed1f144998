"""The interface of a master."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple

from harness.arrays import Floats
from harness.model import Cut, Problem
from harness.model.pool import CutRows
from harness.records import Status
from harness.root.masters.beside import lp_beside
from harness.separators.lp_view import LpView, SolvedLp
from harness.solvers.base import ProblemBackend
from harness.solvers.relaxation import Relaxation


class MasterPoint(NamedTuple):
    """An optimum of the outer approximation. `objective` is c'x + c0; `iterations` counts from the start."""

    x: Floats
    objective: float
    iterations: int
    #: Gives the LP at this point, while the master waits for its answer. Masters leave it out.
    lp: Callable[[], LpView] | None = None


class Ending(NamedTuple):
    """Why a master ended by itself, and its last point if the round logic has not seen it."""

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
        self, problem: Problem, relaxation: Relaxation, seed: int, deadline: float, careful: bool = False
    ) -> None:
        self.problem, self.relaxation, self.seed, self.deadline = problem, relaxation, seed, deadline
        self.careful = careful

    @abstractmethod
    def run(self, on_point: OnPoint) -> Ending | None:
        """Returns None if `on_point` stopped it."""

    def solved_lp(self, point: MasterPoint, cuts: CutRows) -> SolvedLp:
        """The LP at the point that `on_point` is answering. By default, one of our own with these cuts."""
        return lp_beside(self.problem, point.x, cuts)
