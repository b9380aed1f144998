"""A method's separators during one solve: their rounds, their share of the time, and what the solver gets."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial

import numpy as np

from harness.arrays import Floats, Indices, Matrix
from harness.backends import backend_class
from harness.model import Cut, Problem
from harness.model.pool import SLACK, CutPool, CutRows
from harness.model.scaling import natural_scaling
from harness.records import Status
from harness.root.choice import OWN_MASTER
from harness.root.cutter import Cutter
from harness.root.evidence import IntegerPoints
from harness.root.loop import cutting_rounds, drive
from harness.root.masters.beside import NoLp, OutOfTime, lp_beside
from harness.root.masters.scaled import run_scaled
from harness.root.recorder import Recorder
from harness.root.settings import Method
from harness.separators.base import Context
from harness.separators.lp_view import LpView
from harness.solvers.relaxation import Relaxation, solve_relaxation
from harness.solving.settings import SolveSettings
from harness.timing import Stopwatch

#: A solver without a pool is offered a violated cut at most this often.
_MOST_OFFERS = 3


class Cutting:
    """Points and rows are in the units of `scaling`, as the solver has them. Set-up waits until needed."""

    def __init__(
        self,
        problem: Problem,
        method: Method,
        settings: SolveSettings,
        context: Context,
        recorder: Recorder,
        solutions: Sequence[Floats],
    ) -> None:
        self._problem, self._method, self._settings, self._solutions = problem, method, settings, solutions
        self._policy, self._context, self._recorder = method.policy, context, recorder
        self.scaling = context.scaling = natural_scaling(problem)
        context.pool = CutPool(self.scaling.columns)
        self.time, self._end_of_solve = Stopwatch(), context.deadline
        #: The cuts that are meant for the solver, and how often it has been offered each.
        self.chosen: list[Cut] = []
        self.offers: Indices = np.zeros(0, dtype=np.int64)
        self._last_round: Indices = np.zeros(0, dtype=np.int64)
        self.node_rounds = 0
        self._rows, self._all_rows = CutRows(self.scaling.columns), CutRows(self.scaling.columns)
        self._cutter: Cutter | None = None
        self._relaxation: Relaxation | None = None
        self._root_is_over = False

    def own_root(self) -> float:
        """Run our root loop, choose the cuts that carry its bound, and return that; -inf if it has none."""
        self._root_is_over, recorder, context = True, self._recorder, self._context
        with self._working() as cutter:
            if self._relaxation is None or not self._relaxation.status.solved:
                return -np.inf
            points = IntegerPoints(self._problem)
            loop = cutting_rounds(cutter, recorder, context, self._problem, points, self._settings.rounds)
            master = backend_class("master", OWN_MASTER)
            run_master = partial(run_scaled, master, self.scaling, self._relaxation, context, False)
            last = drive(loop, run_master, recorder, points)
            if recorder.record.status is not Status.INVALID:  # Only the solver ends a solve.
                recorder.record.status, recorder.record.message = Status.RUNNING, ""
            if last is None:
                return -np.inf
            self._choose(context.pool.tight(last.x))
            return last.objective

    def is_due(self, depth: int, rounds_here: int, elapsed: float) -> bool:
        """Whether a node that has had so many rounds gets another."""
        policy = self._policy
        if self._seconds_left() <= 0:
            return False
        if depth == 0:
            return not self._root_is_over and self._context.round < self._settings.rounds
        on_level = depth <= policy.max_depth and depth % policy.every == 0
        return on_level and rounds_here < policy.node_rounds and self.time.wall < policy.time_share * elapsed

    def is_behind(self, scaled: Floats) -> bool:
        """Whether the point still violates most of the last round's cuts, so that another would repeat it."""
        violated = (self._rows.matrix @ scaled - self._rows.rhs)[self._last_round] < -SLACK
        return bool(2 * violated.sum() > len(violated))

    def separate(self, scaled: Floats, depth: int) -> None:
        """One round at the solver's point."""
        context = self._context
        # The solver can go on without a round for which there was no LP.
        with self._working() as cutter, suppress(OutOfTime, NoLp):
            x = self.scaling.original_point(scaled)
            if depth == 0:
                context.bounds.append(float(self._problem.c @ x + self._problem.c0))
                if cutter.stalled():
                    self._root_is_over = True
                    return
            context.round, context.depth = context.round + 1, depth
            self.node_rounds += depth > 0
            self._recorder.separation(cutter.separate(cutter.cleaned(x), lambda: self._lp_at(scaled)))
            self._choose(self._recorder.latest_cuts)

    def offer(self, scaled: Floats, has_pool: bool) -> tuple[Matrix, Floats]:
        """A solver with a pool gets each cut once. Another gets those that its point violates."""
        with self.time:
            due = self.offers == 0
            if not has_pool:
                due = (self._rows.matrix @ scaled - self._rows.rhs < -SLACK) & (self.offers < _MOST_OFFERS)
            self.offers += due
            return self._rows.matrix[np.flatnonzero(due)], self._rows.rhs[due]

    def has_more(self, has_pool: bool) -> bool:
        """Whether `offer` could have anything."""
        return bool((self.offers < (1 if has_pool else _MOST_OFFERS)).any())

    def _seconds_left(self) -> float:
        return self._policy.time_share * self._settings.time_limit - self.time.wall

    @contextmanager
    def _working(self) -> Iterator[Cutter]:
        context = self._context
        context.deadline = min(self._end_of_solve, time.perf_counter() + self._seconds_left())
        with self.time:
            if self._cutter is None:
                self._relaxation = solve_relaxation(self._problem)
                context.relaxation_point = self._relaxation.x
                self._cutter = Cutter(
                    self._problem, self._method, context, self._solutions, self._policy.stall
                )
            yield self._cutter

    def _choose(self, cuts: Sequence[Cut]) -> None:
        longest = self._policy.max_nonzeros or self._problem.n
        kept = [cut for cut in cuts if len(cut.index) <= longest]
        self.chosen += kept
        self._last_round = self._rows.add_cuts(kept)
        self.offers = np.pad(self.offers, (0, len(kept)))

    def _lp_at(self, scaled: Floats) -> LpView:
        pool, rows = self._context.pool.cuts, self._all_rows
        rows.add_cuts(pool[len(rows.rhs) :])
        solved = lp_beside(
            self.scaling.near_problem, scaled, rows.over_scaled_variables(), self._context.deadline
        )
        return LpView(self.scaling, pool, solved)
