"""What is known of a problem while it is being solved."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from harness.arrays import Floats
from harness.model import Problem
from harness.model.tolerances import Tolerances
from harness.reductions.centring import Centring, is_off_centre
from harness.reductions.ranges import is_near_an_apex
from harness.relaxation.evidence import NO_BOUND, Bound
from harness.settling.admission import Claim, Numbers, admitted_bound, refuted
from harness.settling.frame import Frame
from harness.settling.incumbents import Solutions
from harness.solvers.branch_and_cut import WITH_A_BOUND, SolverAnswer
from harness.solvers.registry import backend_class
from harness.tree.search import Pseudocosts
from harness.validity.claims import Incumbent, as_incumbent

#: A solution is trivial if its objective is under this share of the relaxation's.
_TRIVIAL = 1e-3


class Report(NamedTuple):
    """A solver's answer in a frame's units, from a search for points whose own value is under `cutoff`."""

    solver: str
    frame: Frame
    answer: SolverAnswer
    cutoff: float = math.inf


class Knowledge:
    """The problem is settled once a bound meets the best solution, within the `gap` or the `absolute_gap`.

    With a `target`, it is settled instead by a bound that reaches it, or by a solution that is under it.
    """

    def __init__(
        self, problem: Problem, gap: float = 0.0, target: float | None = None, known: Sequence[Floats] = ()
    ) -> None:
        self.problem = problem.read_only()
        self.solutions = Solutions(self.problem)
        #: The best of some solutions that test every bound, but that no solve may take for its own.
        self._witness = min(
            (as_incumbent(self.problem, x) for x in known), key=lambda s: s.value, default=Incumbent()
        )
        self.gap = gap
        self.target = target
        self.absolute_gap = 0.0
        #: The work also ends at this many `nodes`, which are counted by what has solved them.
        self.node_limit: float = math.inf
        self.nodes: dict[object, int] = {}
        #: Whether one of a solver's own parameters has ended its solve.
        self.is_at_a_solvers_limit = False
        #: By the pattern of a tree's problem: what earlier solves have learnt about branching on it.
        self.memory: dict[str, Pseudocosts] | None = None
        #: Bounds from multipliers, by what gave them.
        self.proofs: dict[object, Bound] = {}
        self.claims: list[Claim] = []
        #: Whether a conic relaxation had no answer that held up against the data.
        self.is_ill_posed = False
        #: Whether a solve has shown its method to be invalid, so that nothing more is of use.
        self.is_void = False
        #: Whether a search has found a solution with an improving ray.
        self.is_unbounded = False
        #: What a try on the problem as given has taken, until a method's own clock takes that over.
        self.plain_seconds = 0.0
        #: A rough optimum of the relaxation.
        self.relaxed_point: Floats | None = None

    @property
    def best(self) -> Incumbent:
        return self.solutions.best

    @property
    def wanted(self) -> float:
        """The least bound that settles the problem."""
        best = self.best
        if self.target is not None:
            return self.target
        within_gap = best.value * (1 - self.gap) if best.value > 0 else best.value / (1 - self.gap)
        return min(best.cutoff, within_gap, best.value - self.absolute_gap)

    @property
    def aim(self) -> float:
        """Where a search stops. Like a solver's, its gap is smaller than an optimum's margin."""
        if self.target is not None or self.wanted < self.best.cutoff:
            return self.wanted
        return self.best.value - self.best.margin * Tolerances.SOLVER_GAP / Tolerances.MARGIN

    @property
    def cutoff(self) -> float:
        """A first solve need only look under this."""
        return math.inf if self.target is None else self.target

    @property
    def judge(self) -> Incumbent:
        """The solution that bounds are held against."""
        return min(self.best, self._witness, key=lambda solution: solution.value)

    @property
    def proved(self) -> Bound:
        """The best of the proofs. A point can be feasible within the tolerance where none is exactly so."""
        return max(
            (own for own in self.proofs.values() if not self.judge.refutes(own.value)), default=NO_BOUND
        )

    @property
    def bound(self) -> Bound:
        return self._bound_with(self.claims)

    def running_bound(self, solver: str, frame: Frame) -> Callable[[float], Bound]:
        """From the bound of a solver that is still at work in this frame to the one that may be shown."""
        numbers = Numbers(frame, unfit=self.unfit(solver))
        return lambda value: self._bound_with([Claim(value, numbers)])

    def _bound_with(self, claims: Sequence[Claim]) -> Bound:
        bound = self.proved
        if bound.value < self.wanted:
            bound = max(bound, admitted_bound(claims, self.judge, self.is_ill_posed))
        return bound.at_most(self.best.value)

    @property
    def is_settled(self) -> bool:
        return self.is_unbounded or self.beats_the_target or self.bound.value >= self.wanted

    @property
    def nodes_left(self) -> float:
        return self.node_limit - sum(self.nodes.values())

    @property
    def is_stopped(self) -> bool:
        """By a limit other than that of the time."""
        return self.nodes_left <= 0 or self.is_at_a_solvers_limit

    @property
    def beats_the_target(self) -> bool:
        return self.target is not None and self.best.value < self.target

    @property
    def point(self) -> Floats | None:
        """The best guess at where the optimum lies. A trivial solution says less than the relaxation does."""
        solution, relaxed, costs = self.best.x, self.relaxed_point, self.problem.c
        if solution is None or relaxed is None:
            return relaxed if solution is None else solution
        return relaxed if abs(costs @ solution) < _TRIVIAL * abs(costs @ relaxed) else solution

    @property
    def centre(self) -> Floats | None:
        """That point, if a solver needs the problem to be centred there."""
        return self.point if self.point is not None and is_off_centre(self.problem, self.point) else None

    @property
    def trusts_solvers(self) -> bool:
        return not (self.is_ill_posed or refuted(self.claims, self.judge))

    def unfit(self, solver: str) -> str:
        """Why this solver's word does not count on the problem, if others' may."""
        x = self.relaxed_point
        if x is None or not backend_class("branch and cut", solver).errs_near_an_apex:
            return ""
        problem = self.problem
        if self.centre is not None:
            centring = Centring(problem, self.centre)
            problem, x = centring.problem, centring.apply(x)
        return f"{solver} errs on a cone that comes close to its apex" * is_near_an_apex(problem, x)

    def hear(self, report: Report) -> None:
        """Take note of a solver's claim and of its point."""
        solver, frame, answer, cutoff = report
        value = frame.scaling.original_value(answer.bound) if answer.status in WITH_A_BOUND else -math.inf
        value = cutoff if answer.status == "infeasible" else min(value, cutoff)
        self.claims.append(Claim(value, Numbers(frame, answer.x, self.unfit(solver))))
        for x in (frame.invert(own) for own in (answer.x, *answer.others) if own is not None):
            if not self.solutions.is_the_best(x):
                self.solutions.offer(x)
