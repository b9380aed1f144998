"""The interface of a solver's own branch and cut. Its answers are claims, which its callers check."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, NamedTuple, Protocol, Self

from harness.arrays import Floats, Matrix
from harness.clock import check_time, now, seconds_left, seconds_since, stage
from harness.errors import InputError
from harness.model import Problem
from harness.model.tolerances import Tolerances
from harness.solvers.backend import SEEDS, ProblemBackend

#: `inaccurate` is an optimum that missed one of the solver's own tolerances. `stopped` is by a callback.
AnswerStatus = Literal[
    "optimal",
    "inaccurate",
    "time_limit",
    "stopped",
    "infeasible",
    "unbounded",
    "infeasible_or_unbounded",
    "failed",
]

#: The statuses that come with a bound, and with a solution if the solver has one.
WITH_A_BOUND = ("optimal", "inaccurate", "time_limit", "stopped")


class TreeState(NamedTuple):
    """How far a solve has come, with infinities for the values that it lacks."""

    bound: float
    incumbent: float
    nodes: int
    open_nodes: int = 0


class TreeCallbacks(Protocol):
    """What a solver calls as its tree grows."""

    def on_progress(self, state: TreeState) -> bool:
        """False stops the solver."""

    def wants_point(self, node: int, depth: int) -> bool:
        """Whether to fetch the LP optimum that the solver has just found, for `cuts_at`."""

    def cuts_at(self, x: Floats) -> tuple[Matrix, Floats]:
        """Rows `matrix x >= rhs` that are valid in the whole tree."""


class Partner(Protocol):
    """Another search on the same problem, at the same time."""

    def note_solution(self, x: Floats) -> None:
        """The solver has a new best solution."""

    def new_solution(self) -> Floats | None:
        """One for the solver to try, if there is one that it has not had."""


@dataclass(frozen=True)
class SolverSettings:
    """How to solve. Presolve and the solver's own cuts are always on."""

    seed: int = 0
    #: Only points whose objective is under this count, so `infeasible` means that there is none.
    cutoff: float = math.inf
    #: Stop once the bound is this close to the best solution.
    absolute_gap: float = Tolerances.SOLVER_GAP_AT_ZERO
    #: Use the tightest tolerances.
    careful: bool = False
    #: Use the compact formulation, if the solver is faster on it. Solves that check an answer do not.
    compact: bool = False
    #: Give the solver a linear model and K* cuts, if it can take the cones in that way.
    outer_approximation: bool = False
    #: Limit the solver's dearest separator to a few rounds at the root, and do not restart.
    brief_root: bool = False
    #: A solution to begin with.
    start: Floats | None = None
    #: With whom to exchange solutions. Only SCIP does.
    partner: Partner | None = None
    #: How many of its best solutions are wanted.
    pool: int = 1
    #: The user's, by the solver's own names. They come after ours.
    parameters: Mapping[str, Any] = field(default_factory=dict)
    #: The greatest depth at which the callbacks may have cuts. With None, presolve need not allow for any.
    cut_depth: int | None = None
    #: Whether presolve may remove solutions, which is unsafe beside cuts that do so too.
    dual_reductions: bool = True

    @property
    def solver_seed(self) -> int:
        return self.seed % SEEDS

    @property
    def gap(self) -> float:
        """The relative gap to stop at. A constant that a solver does not see may cancel most digits."""
        return 1e-3 * Tolerances.SOLVER_GAP if self.careful else Tolerances.SOLVER_GAP


class SolverAnswer(NamedTuple):
    """The solver's word. `bound` is that of the minimisation, and `nodes` counts from the first solve."""

    status: AnswerStatus
    bound: float = -math.inf
    x: Floats | None = None
    nodes: int = 0
    #: How it ended, in the solver's words.
    message: str = ""
    seconds: float = 0.0
    #: Whether it was a Ctrl-C that stopped it.
    interrupted: bool = False
    #: Further solutions, if a pool is wanted.
    others: Sequence[Floats] = ()
    #: In the solver's own measure, which does not depend on the machine.
    work: float = 0.0


class BranchAndCut(ProblemBackend, ABC):
    """A scaled problem in a solver, on one thread. Use it in a `with` block, which frees its model."""

    takes_gates: ClassVar[bool] = False
    #: Whether it holds on to a cut that it does not use at once.
    has_pool: ClassVar[bool] = False
    #: Whether its bound is often wrong where a large second-order cone comes close to its apex.
    errs_near_an_apex: ClassVar[bool] = False
    #: Whether the settings `outer_approximation` and `brief_root` mean anything to it.
    takes_outer_approximation: ClassVar[bool] = False

    def __init__(
        self, problem: Problem, settings: SolverSettings, callbacks: TreeCallbacks | None = None
    ) -> None:
        self.problem = problem
        self.settings = settings
        self.callbacks = callbacks

    def __enter__(self) -> Self:
        with stage("building the solver's model"):
            check_time()
            self._build()
            for name, value in self.settings.parameters.items():
                if not self._takes_parameter(name, value):
                    self._free()
                    raise InputError(f"the solver has no parameter {name!r} that takes the value {value!r}")
        return self

    def __exit__(self, *_: object) -> None:
        self._free()

    def solve(self, seconds: float) -> SolverAnswer:
        """Solve for at most so long. It raises what a callback raised. A numerical failure is a status."""
        start = now()
        interrupted = False
        try:
            failure = self._optimize(min(max(seconds, 1e-3), seconds_left(), 1e20))
        except KeyboardInterrupt:
            failure = None
            interrupted = True
        elapsed = seconds_since(start)
        answer = self._answer() if failure is None else SolverAnswer("failed", message=failure)
        wants_more = self.settings.pool > 1 and answer.x is not None
        others = self._best_solutions(self.settings.pool) if wants_more else []
        return answer._replace(seconds=elapsed, interrupted=interrupted, others=others, work=self._work())

    @abstractmethod
    def _build(self) -> None:
        """Make the solver's model, with the settings and the callbacks."""

    @abstractmethod
    def _takes_parameter(self, name: str, value: Any) -> bool:
        """Set one of the solver's own, if it can be."""

    @abstractmethod
    def _best_solutions(self, most: int) -> list[Floats]:
        """After a solve that has found one."""

    @abstractmethod
    def _optimize(self, seconds: float) -> str | None:
        """Run the solver under a `CallbackGuard`. Returns its message if it failed numerically."""

    @abstractmethod
    def _answer(self) -> SolverAnswer:
        """Read how the solve ended."""

    @abstractmethod
    def _work(self) -> float:
        """That of the solve."""

    @abstractmethod
    def _free(self) -> None:
        """Give back the model's memory."""
