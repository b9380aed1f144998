"""The plugin interfaces. A plugin sees the problem once and a point each round, never a solver's model."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from harness.arrays import Floats
from harness.clock import Clock, current, is_past
from harness.errors import InputError
from harness.model import ConicCut, Cut, Problem
from harness.model.cut import copy_cut
from harness.model.cut_pool import CutPool
from harness.model.tolerances import Tolerances
from harness.options import Configurable, Options
from harness.plugins.lp_view import LpView
from harness.reductions.permutation import Permutation
from harness.reductions.scaling import Scaling, natural_scaling
from harness.reductions.step import Step
from harness.timing import Stopwatch


@dataclass
class Context:
    """What a plugin can see of its run: the round, the earlier cuts, the LP and the settings."""

    tolerances: Tolerances = field(default_factory=Tolerances)
    cgcp_solver: str = "clarabel"
    seed: int = 0
    #: How a seed has shuffled the problem, for options that refer to the file's own order.
    permutation: Permutation | None = None
    #: An optimum of the conic relaxation.
    relaxation_point: Floats | None = None
    round: int = 0
    #: How many cuts the method's earlier separators have found in this round.
    found: int = 0
    #: The master's objective before each round so far, as a minimisation.
    bounds: list[float] = field(default_factory=list)
    #: Every cut accepted so far; `pool.tight(point)` gives the active ones.
    pool: CutPool = field(default_factory=CutPool)
    #: Units in which the problem is well scaled.
    scaling: Scaling | None = None
    #: How many threads a separator may use. Its cuts must not depend on that.
    threads: int = 1
    #: In a solver's tree, the depth of the node that the point is from. A cut must hold in the whole tree.
    depth: int = 0
    #: The multipliers of G's rows at `relaxation_point`.
    relaxation_multipliers: Floats | None = None
    #: Whether a round has had to solve fewer or smaller CGCPs than it had splits for.
    cgcps_are_costly: bool = False
    #: Whether the cuts are for a whole solve.
    in_a_tree: bool = False

    def __post_init__(self) -> None:
        self.offer_lp(None)
        self._clock: Clock | None = None
        #: What the separators of one attempt at the rounds have in common.
        self.shared: dict[type, Any] = {}

    @property
    def deadline(self) -> float:
        """When the run's time ends, on the `time.perf_counter` clock."""
        return (self._clock or current()).limit

    @property
    def lp(self) -> LpView:
        """The LP behind the point that is being separated. It is worked out when it is first asked for."""
        if self._lp_source is None:
            raise InputError("there is no LP to view, since no master is waiting for cuts")
        return self._lp_source()

    def offer_lp(self, source: Callable[[], LpView] | None) -> None:
        """Used by the run itself, to say how to get the LP at the present point, or that there is none."""
        self._lp_source = source and cache(source)

    def units(self, problem: Problem, scale: bool) -> Scaling:
        """The units to measure in: well scaled ones, or else the problem's own."""
        known = self.scaling is not None and self.scaling.original is problem
        scaling = self.scaling if self.scaling and known else natural_scaling(problem)
        return scaling if scale else scaling.as_given

    def point_in_file_order(self, point: Floats) -> Floats:
        """A point as the file orders its variables, which a seed shuffles."""
        return point if self.permutation is None else self.permutation.invert(point)

    def cut_from_file_order(self, cut: Cut) -> Cut:
        """A cut that has the file's indices, as a separator must return it under any seed."""
        return cut if self.permutation is None else self.permutation.apply_to_cut(copy_cut(cut))

    def out_of_time(self) -> bool:
        """Whether a separator should return what it has."""
        return is_past(self.deadline)


@dataclass
class Separation:
    """A round's cuts, with the attempts counted by outcome and the work that they took."""

    cuts: list[Cut] = field(default_factory=list)
    outcomes: Counter[str] = field(default_factory=Counter)
    solves: int = 0
    iterations: int = 0
    fallbacks: int = 0
    building: Stopwatch = field(default_factory=Stopwatch)
    solving: Stopwatch = field(default_factory=Stopwatch)


class ScalableOptions(Options):
    """The option of every built-in plugin that compares something with a tolerance."""

    #: Measure in well scaled units, and not in the file's. Cuts are in the file's units either way.
    scale: bool = False


class Plugin(Configurable):
    """The base of every kind of plugin. A nested `Options` class declares and validates options."""

    def __init__(self, problem: Problem, options: Any = None, context: Context | None = None) -> None:
        self.problem = problem
        self.options: Any = self.Options() if options is None else options
        self.context = Context() if context is None else context


class Reformulation(Plugin, ABC):
    """Rewrites the problem before a run. New variables follow its own, unless it defines `original_point`."""

    plugin_kind = "reformulation"

    @abstractmethod
    def reformulate(self) -> Problem:
        """A problem with the same optimum, to which every solution extends at its cost; or `self.problem`."""

    @abstractmethod
    def extend(self, point: Floats) -> Floats:
        """A solution of `self.problem` as one of the new problem."""

    def original_point(self, point: Floats) -> Floats:
        """A point of the new problem as one of `self.problem`. Define it to remove or reorder variables."""
        return point[: self.problem.n]


@dataclass(frozen=True)
class Shift:
    """Where a binary variable has a value, a linear row or a cone of `G x + h` loses a constant amount.

    That gives a smaller big-M, or a cone's perspective. Probing on the binary must show that it still holds.
    """

    #: The row of G, or the cone's first.
    row: int
    binary: int
    #: 0 or 1.
    value: int
    #: A number for each of the rows. It must itself be in the cone.
    amount: ArrayLike


class Reduction(Plugin, ABC):
    """A reformulation that reports its changes, so that it can be certified. It keeps the variables."""

    plugin_kind = "reformulation"

    @abstractmethod
    def changes(self) -> Iterable[Cut | Shift]:
        """New rows, as cuts with their certificates, and shifts. All refer to `self.problem`."""


# These are named, loaded and given their options as any other reformulation is.
Reformulation.register(Reduction)  # type: ignore[type-abstract]
Reformulation.register(Step)  # type: ignore[type-abstract]


class Separator(Plugin, ABC):
    """The base class of a plugin that finds cuts. A subclass defines `separate`."""

    plugin_kind = "separator"
    #: Declare this if the cuts may remove solutions as long as an optimal one stays, as with symmetry.
    keeps_only_an_optimum: ClassVar[bool] = False
    #: Declare this for a family that a theorem proves and that is too large for the audit's solver. Its cuts
    #: are then tested at feasible points and by enumeration only, and tables say so.
    valid_by_theorem: ClassVar[bool] = False
    #: What the problem must go through for this separator. The whole method then works on the result.
    reformulation: ClassVar[type[Reformulation] | type[Reduction] | None] = None
    #: Under `tight` it sees your own problem. Declare this to see the rewritten one instead.
    rewritten: ClassVar[bool] = False
    #: Whether a cut whose certificate just fails is weakened to what that proves, or dropped if that is
    #: nothing. Otherwise it counts as one with no certificate.
    weakens_inexact_cuts: ClassVar[bool] = False

    @abstractmethod
    def separate(self, point: Floats) -> Separation | Sequence[Cut | ConicCut]:
        """Cuts that `point` violates and that every integer-feasible point satisfies."""


class RefiningSeparator(Separator, ABC):
    """A built-in separator that also knows which K* cuts the master needs."""

    @abstractmethod
    def tangents(self, point: Floats) -> list[Cut]:
        """K* cuts for the master, which is at `point`. They are asked for in each pass of the refinement."""


class Selector(Plugin, ABC):
    """Decides which of a round's cuts enter the master, and when more rounds are not worth it."""

    plugin_kind = "selector"

    @abstractmethod
    def select(self, cuts: Sequence[Cut], point: Floats) -> Sequence[Cut]:
        """The cuts to add, out of those given."""

    def stalled(self) -> bool:
        """Whether to end the run before the next round."""
        return False
