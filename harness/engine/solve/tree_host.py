"""A solver's tree as the host of the rounds: when a node gets one, and which cuts the solver is offered."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from harness.arrays import Floats, Indices, Mask
from harness.clock import OutOfTime, cut_off_at, ending_at, now, seconds_since, seconds_until, stage
from harness.engine.backend_choice import OWN_MASTER
from harness.engine.cutting.integer_points import IntegerPoints
from harness.engine.cutting.master_host import MasterHost
from harness.engine.cutting.recorder import Recorder
from harness.engine.cutting.rounds import Rounds
from harness.engine.cutting.scaled_master import ScaledMaster
from harness.engine.run import Run
from harness.model import Cut
from harness.model.cut_pool import SLACK, CutPool, CutRows
from harness.plugins.lp_view import LpsAtPoints
from harness.reductions.chain import Chain
from harness.reductions.scaling import natural_scaling
from harness.relaxation.checked import Relaxation, solve_relaxation
from harness.solvers.highs.reconstruction import NoLp
from harness.solvers.master import MasterPoint
from harness.solvers.registry import backend_class
from harness.timing import Stopwatch

#: A solver without a pool is offered a violated cut at most this often, since it may refuse it each time.
_MOST_OFFERS = 3
#: A node gets at most so many passes of tangents for the conic cuts, since each costs an LP solve.
_MOST_PASSES = 10
#: Work for the rounds that runs on for so long after their share of the time is given up.
_GRACE_SECONDS = 1.0


class TreeHost:
    """Points and cuts are those of the problem that the `steps` lead to. Set-up waits until needed."""

    def __init__(
        self, run: Run, steps: Chain, solutions: Sequence[Floats], recorder: Recorder, has_pool: bool
    ) -> None:
        self._run = run
        self._steps = steps
        self._problem = problem = steps.problem
        self._solutions = solutions
        self._recorder = recorder
        self._has_pool = has_pool
        self._policy = run.method.policy
        self._context, run.context.in_a_tree = run.context, True
        self.scaling = run.context.scaling = natural_scaling(problem)
        run.context.pool = CutPool(self.scaling.columns)
        self.time = Stopwatch()
        self.node_rounds = 0
        #: The solver's points are then better than a master's, which would lack the reformulation.
        self.is_before_the_formulation = False
        #: The cuts that are meant for the solver, and how often it has been offered each.
        self.chosen: list[Cut] = []
        self._offers: Indices = np.zeros(0, dtype=np.int64)
        self._chosen_rows = CutRows(self.scaling.columns)
        self._lps = LpsAtPoints(self.scaling, run.context.pool)
        self._last_round: Indices = np.zeros(0, dtype=np.int64)
        self._started = now()
        self._rounds: Rounds | None = None
        self._relaxation: Relaxation | None = None
        self._root_is_over = self._is_handed_over = False
        self._last_root_round = run.settings.rounds
        #: The solver's present node, its depth, the rounds that it has had, and whether it gets another.
        self._node = -1
        self._depth = 0
        self._rounds_here = 0
        self._is_due = False
        self._passes_here = 0

    @property
    def offered(self) -> int:
        """How many cuts the solver has been given."""
        return int((self._offers > 0).sum())

    def run_own_root(self) -> MasterPoint | None:
        """Run the root loop on our own master, and choose the cuts that carry its last point's bound."""
        self._root_is_over = True
        context = self._context
        with suppress(OutOfTime), self._working() as rounds:
            if self._relaxation is None or not self._relaxation.status.solved:
                return None
            master = ScaledMaster(
                backend_class("master", OWN_MASTER), self.scaling, self._relaxation, context
            )
            host = MasterHost(
                master,
                context,
                self._recorder,
                IntegerPoints(Chain(self._problem)),
                self._run.settings.rounds,
            )
            if last := host.run(rounds).point:
                self._choose(context.pool.tight(last.x))
            return last
        return None

    def begin_a_tree(self) -> None:
        """It is offered all of the cuts so far. Before the first, any root loop of our own runs."""
        if self._policy.root == "own" and not (
            self._root_is_over or self._rounds or self.is_before_the_formulation
        ):
            self.run_own_root()
        self._offers[:] = self._passes_here = 0

    def restart(self) -> None:
        """The tree has a new root, which gets as many rounds as a node."""
        self._root_is_over, self._passes_here = self._is_handed_over, 0
        self._last_root_round = self._context.round + self._policy.node_rounds

    def hand_over(self) -> None:
        """Another solver takes the cuts so far, and gets no more rounds at its root."""
        self._root_is_over = self._is_handed_over = self._rounds is not None

    def wants_point(self, node: int, depth: int) -> bool:
        """Whether the node gets a round, or there are cuts left to offer."""
        if self._run.findings.is_invalid or (depth > self._policy.max_depth and not self._has_conic_cuts):
            return False
        if node != self._node:
            self._node = node
            self._rounds_here = self._passes_here = 0
        self._depth = depth
        is_shallow = depth <= self._policy.max_depth
        self._is_due = is_shallow and self._gets_a_round()
        has_offers = is_shallow and bool((self._offers < (1 if self._has_pool else _MOST_OFFERS)).any())
        return self._is_due or has_offers or self._gets_a_pass()

    @property
    def _has_conic_cuts(self) -> bool:
        return self._rounds is not None and self._rounds.has_conic_cuts

    def _gets_a_pass(self) -> bool:
        """Conic cuts are enforced at any depth, within the share of the time that cutting may take."""
        if not self._has_conic_cuts or self._passes_here >= _MOST_PASSES or self._seconds_left() <= 0:
            return False
        share = self._policy.time_share
        return self._depth == 0 or self.time.wall < share * seconds_since(self._started)

    def cuts_at(self, x: Floats) -> list[Cut]:
        """A solver with a pool gets each cut once. Another gets those that its point violates."""
        if self._gets_a_pass():
            self._passes_here += 1
            with suppress(OutOfTime), self._working() as rounds:
                if tangents := rounds.refine(x, own_cones=False):
                    self._choose(tangents)
        # A solver with a pool may take several rounds of its own to select our last cuts.
        if self._is_due and not (self._has_pool and self._depth == 0 and self._violates_last_round(x)):
            self._rounds_here += 1
            self._separate(x)
        with self.time:
            if self._has_pool:
                due = self._offers == 0
            else:
                due = self._is_violated(x) & (self._offers < _MOST_OFFERS)
            self._offers += due
            return [self.chosen[k] for k in np.flatnonzero(due)]

    def _gets_a_round(self) -> bool:
        policy = self._policy
        if self._seconds_left() <= 0:
            return False
        if self._depth == 0:
            return not self._root_is_over and self._context.round < self._last_root_round
        has_time = self.time.wall < policy.time_share * seconds_since(self._started)
        return has_time and self._depth % policy.every == 0 and self._rounds_here < policy.node_rounds

    def _is_violated(self, x: Floats) -> Mask:
        return self._chosen_rows.slacks(x) < -SLACK

    def _violates_last_round(self, x: Floats) -> bool:
        """Whether the point violates most of the last round's cuts, so that another would repeat it."""
        violated = self._is_violated(x)[self._last_round]
        return bool(2 * violated.sum() > len(violated))

    def _separate(self, x: Floats) -> None:
        # The solver can go on without a round for which there was no LP.
        with suppress(OutOfTime, NoLp), self._working() as rounds:
            bound = float(self._problem.c @ x + self._problem.c0)
            if self._depth > 0:
                self.node_rounds += 1
            else:
                rounds.observe(x, lambda: self._lps.at(x))
            cuts = rounds.separate(x, bound, lambda: self._lps.at(x), self._depth)
            if cuts is None:
                self._root_is_over = True
            else:
                self._choose(cuts)

    def _seconds_left(self) -> float:
        of_the_share = self._policy.time_share * self._run.settings.time_limit - self.time.wall
        return min(of_the_share, seconds_until(self._context.deadline))

    @contextmanager
    def _working(self) -> Iterator[Rounds]:
        """The rounds, with the deadline that their share of the time leaves them."""
        context = self._context
        method = self._run.method
        end = now() + self._seconds_left()
        with self.time, stage("cutting"), ending_at(end), cut_off_at(end + _GRACE_SECONDS):
            if self._rounds is None:
                self._relaxation = solve_relaxation(self._problem)
                context.relaxation_point = self._relaxation.x
                context.relaxation_multipliers = self._relaxation.multipliers
                self._rounds = Rounds(
                    self._steps, method, context, self._recorder, self._solutions, self._policy.stall
                )
            yield self._rounds

    def _choose(self, cuts: Sequence[Cut]) -> None:
        longest = self._policy.max_nonzeros or self._problem.n
        # However slightly a cut is wrong, propagation could turn that into the loss of the optimum.
        relaxed = (replace(cut, rhs=cut.rhs - cut.margin) if cut.margin else cut for cut in cuts)
        kept = [cut for cut in relaxed if len(cut.index) <= longest]
        self.chosen += kept
        self._last_round = self._chosen_rows.add_cuts(kept)
        self._offers = np.pad(self._offers, (0, len(kept)))
