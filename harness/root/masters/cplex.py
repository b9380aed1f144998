"""CPLEX's outer-approximation algorithm at the root, set as in the paper, with a user-cut callback."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from harness.arrays import Floats, Matrix, split_rows
from harness.model.pool import SLACK, CutRows
from harness.records import Status
from harness.root.masters.base import Ending, Master, MasterPoint, OnPoint
from harness.solvers.cplex_model import build_model, pass_on_interrupt, raise_unless_numerical, was_aborted

_CUT_FAMILIES = (
    "bqp", "cliques", "covers", "disjunctive", "flowcovers", "gomory", "gubcovers", "implied", "liftproj",
    "localimplied", "mcfcut", "mircut", "nodecuts", "pathcut", "rlt", "zerohalfcut",
)  # fmt: skip
_OFF, _MOST_AGGRESSIVE, _OUTER_APPROXIMATION = -1, 3, 2
_MANY_PASSES = 2_000_000_000
_GAP = 1e-6
#: With a callback, CPLEX raises this when it finds the root infeasible. Like any such claim, it is checked.
_ERROR_NO_SOLUTION = 1217
#: A cut first goes in weaker by this. CPLEX would take an equal copy for the purged cut, and purge it again.
_HAIR = 1e-8


def _submit(callback: Any, matrix: Matrix, sides: Floats, use: int) -> None:
    for (index, value), rhs in zip(split_rows(matrix), sides.tolist(), strict=True):
        callback.add([index.tolist(), value.tolist()] if len(index) else [[0], [0.0]], "G", rhs, use)


class _Interrupts:
    """Takes Ctrl-C back from CPLEX, whose handler leaves a callback running and can lose the signal."""

    def __init__(self) -> None:
        self.pending, self._in_callback = False, False
        self._handler = signal.getsignal(signal.SIGINT)
        self._ours = callable(self._handler) and threading.current_thread() is threading.main_thread()

    @contextmanager
    def in_callback(self) -> Iterator[None]:
        if self._ours:
            signal.signal(signal.SIGINT, self._on_signal)
        self._in_callback = True
        try:
            if self.pending:
                self._on_signal(signal.SIGINT, None)
            yield
        finally:
            self._in_callback = False

    def restore(self) -> None:
        if self._ours:
            signal.signal(signal.SIGINT, self._handler)

    def _on_signal(self, number: int, frame: Any) -> None:
        # An exception outside our own code would vanish inside CPLEX.
        self.pending = not self._in_callback
        if self._in_callback and callable(self._handler):
            self._handler(number, frame)


class CplexMaster(Master):
    """One thread, no presolve, no heuristics, no cuts of CPLEX's own, and no node beyond the root."""

    def configure(self, parameters: Any) -> None:
        """Set CPLEX's parameters."""
        if self.seed:
            parameters.randomseed.set(self.seed % 2_000_000_000)
        parameters.timelimit.set(min(max(self.deadline - time.perf_counter(), 1e-3), 1e75))
        parameters.preprocessing.presolve.set(0)
        parameters.mip.strategy.miqcpstrat.set(_OUTER_APPROXIMATION)
        parameters.mip.strategy.heuristicfreq.set(_OFF)
        parameters.mip.strategy.heuristiceffort.set(0)
        parameters.mip.limits.nodes.set(0)
        parameters.mip.limits.cutsfactor.set(1e30)
        parameters.mip.limits.cutpasses.set(_MANY_PASSES)
        parameters.mip.tolerances.absmipgap.set(0.0)
        parameters.mip.tolerances.mipgap.set(_GAP)
        # Under a big-M, the default takes a binary that carries all of its row's flow for zero.
        parameters.mip.tolerances.integrality.set(0.0 if self.careful else 1e-9)
        if self.careful:
            parameters.emphasis.numerical.set(1)
            parameters.simplex.tolerances.feasibility.set(1e-9)
            parameters.simplex.tolerances.optimality.set(1e-9)
        for family in _CUT_FAMILIES:
            if hasattr(parameters.mip.cuts, family):
                getattr(parameters.mip.cuts, family).set(_OFF)

    def run(self, on_point: OnPoint) -> Ending | None:
        from cplex.callbacks import UserCutCallback
        from cplex.exceptions import CplexError

        n, stopped, submitted = self.problem.n, False, CutRows(np.ones(self.problem.n))
        forced: set[int] = set()
        raised: list[BaseException] = []
        interrupts = _Interrupts()

        def answer(callback: Any) -> bool:
            """Submit cuts for the callback's point. False means stop."""
            x = np.array(callback.get_values(0, n - 1))
            # CPLEX may purge a cut. One that is violated again goes back for good before the round goes on.
            again = [i for i in np.flatnonzero(submitted.slacks(x) < -SLACK).tolist() if i not in forced]
            if again:
                forced.update(again)
                _submit(callback, submitted.matrix[again], submitted.rhs[again], callback.use_cut.force)
                return True
            cuts = on_point(MasterPoint(x, callback.get_objective_value(), callback.get_num_iterations()))
            if cuts:
                new = submitted.add_cuts(cuts)
                _submit(callback, submitted.matrix[new], submitted.rhs[new] - _HAIR, callback.use_cut.purge)
            return cuts is not None

        class Callback(UserCutCallback):
            def __call__(self) -> None:
                nonlocal stopped
                try:
                    with interrupts.in_callback():
                        stopped = stopped or not answer(self)
                except BaseException as error:
                    stopped = True
                    raised.append(error)  # CPLEX would replace it with an error of its own.
                if stopped:
                    self.abort()

        aborted = False
        try:
            with build_model(self.problem) as model:
                self.configure(model.parameters)
                model.register_callback(Callback)
                model.solve()
                aborted = was_aborted(model) and not stopped
                ending = None if stopped else self._ending(model.solution)
        except CplexError as error:
            raised.append(error)
        finally:
            interrupts.restore()
        if aborted or interrupts.pending:
            pass_on_interrupt()
        if raised and isinstance(raised[0], CplexError):
            raise_unless_numerical(raised[0])
            if raised[0].args[2:3] == (_ERROR_NO_SOLUTION,):
                return Ending(Status.INTEGER_INFEASIBLE)
            return Ending(Status.NUMERICAL_FAILURE, str(raised[0]).strip())
        if raised:
            raise raised[0]
        return ending

    def _ending(self, solution: Any) -> Ending:
        status, names = solution.get_status(), solution.status
        if status in (names.MIP_optimal, names.optimal_tolerance):
            x = np.array(solution.get_values(0, self.problem.n - 1))
            point = MasterPoint(x, solution.MIP.get_best_objective(), solution.progress.get_num_iterations())
            return Ending(Status.INTEGER_POINT, point=point)
        if status in (names.MIP_time_limit_feasible, names.MIP_time_limit_infeasible):
            return Ending(Status.TIME_LIMIT)
        # The relaxation has a bound, so the problem is not unbounded.
        if status in (names.MIP_infeasible, names.MIP_infeasible_or_unbounded):
            return Ending(Status.INTEGER_INFEASIBLE)
        if status in (names.node_limit_feasible, names.node_limit_infeasible):
            return Ending(
                Status.MASTER_ENDED, f"CPLEX ended the root by itself ({solution.get_status_string()})"
            )
        if status in (names.mem_limit_feasible, names.mem_limit_infeasible):
            raise MemoryError(f"CPLEX: {solution.get_status_string()}")
        return Ending(
            Status.NUMERICAL_FAILURE, f"CPLEX could not solve the master ({solution.get_status_string()})"
        )


class CplexBaseline(CplexMaster):
    """The same, with CPLEX's own lift-and-project cuts at their most aggressive."""

    def configure(self, parameters: Any) -> None:
        super().configure(parameters)
        parameters.mip.cuts.liftproj.set(_MOST_AGGRESSIVE)
