"""CPLEX at the root: its outer-approximation algorithm set as in the paper, with our cuts or its own."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from harness.arrays import Floats, Matrix, take_rows
from harness.model import Cut
from harness.model.cut import cut_rows
from harness.model.cut_pool import SLACK, CutRows
from harness.model.tolerances import Tolerances
from harness.records import Status
from harness.solvers.backend import SEEDS
from harness.solvers.callbacks import CallbackGuard
from harness.solvers.cplex.model import (
    CplexBackend,
    build_model,
    new_guard,
    optimize,
    raise_unless_numerical,
    sparse_pairs,
    tighten_simplex,
)
from harness.solvers.formulations import with_slacks
from harness.solvers.master import Ending, Master, MasterPoint, OnPoint

_CUT_FAMILIES = (
    "bqp", "cliques", "covers", "disjunctive", "flowcovers", "gomory", "gubcovers", "implied", "liftproj",
    "localimplied", "mcfcut", "mircut", "nodecuts", "pathcut", "rlt", "zerohalfcut",
)  # fmt: skip
#: The values of CPLEX's parameters.
_OFF, _MOST_AGGRESSIVE, _OUTER_APPROXIMATION = -1, 3, 2
#: The rounds end the root, so CPLEX's own limit on them must never be reached.
_MANY_PASSES = 2_000_000_000
#: With a callback, CPLEX raises this when it finds the root infeasible. Like any such claim, it is checked.
_ERROR_NO_SOLUTION = 1217
#: A cut first goes in weaker by this. CPLEX would take an equal copy for the purged cut, and purge it again.
_HAIR = 1e-8


def _submit(callback: Any, matrix: Matrix, sides: Floats, use: int) -> None:
    for row, rhs in zip(sparse_pairs(matrix), sides.tolist(), strict=True):
        callback.add(row, "G", rhs, use)


class CplexMaster(CplexBackend, Master):
    """One thread, no presolve, no heuristics, no cuts of CPLEX's own, and no node beyond the root."""

    _has_shown_its_bound = False

    def configure(self, parameters: Any) -> None:
        """Set CPLEX's parameters."""
        self.configure_limits(parameters)
        parameters.preprocessing.presolve.set(0)
        parameters.mip.strategy.miqcpstrat.set(_OUTER_APPROXIMATION)
        parameters.mip.strategy.heuristicfreq.set(_OFF)
        parameters.mip.strategy.heuristiceffort.set(0)
        parameters.mip.limits.cutsfactor.set(1e30)
        parameters.mip.limits.cutpasses.set(_MANY_PASSES)
        # Under a big-M, the default takes a binary that carries all of its row's flow for zero.
        parameters.mip.tolerances.integrality.set(0.0 if self.careful else 1e-9)
        for family in _CUT_FAMILIES:
            if hasattr(parameters.mip.cuts, family):
                getattr(parameters.mip.cuts, family).set(_OFF)

    def configure_limits(self, parameters: Any) -> None:
        """Those that every role has."""
        if self.seed:
            parameters.randomseed.set(self.seed % SEEDS)
        parameters.timelimit.set(self.seconds_left)
        parameters.mip.limits.nodes.set(0)
        parameters.mip.tolerances.absmipgap.set(0.0)
        parameters.mip.tolerances.mipgap.set(Tolerances.SOLVER_GAP)
        if self.careful:
            tighten_simplex(parameters)

    def run(self, on_point: OnPoint) -> Ending | None:
        from cplex.exceptions import CplexError

        guard = new_guard()
        try:
            with build_model(with_slacks(self.problem)) as model:
                self.configure(model.parameters)
                self.install_callback(model, guard, on_point)
                optimize(model, guard)
                return self.ending_by_callback() if guard.stopped else self._ending(model.solution)
        except CplexError as error:
            raise_unless_numerical(error)
            if error.args[2:3] == (_ERROR_NO_SOLUTION,):
                return Ending(Status.INTEGER_INFEASIBLE)
            return Ending(Status.NUMERICAL_FAILURE, str(error).strip())

    def ending_by_callback(self) -> Ending | None:
        """None if it was `on_point` that stopped the solve."""
        return None

    def install_callback(self, model: Any, guard: CallbackGuard, on_point: OnPoint) -> None:
        """Have the model call `on_point` with each of its points."""
        from cplex.callbacks import UserCutCallback

        self._submitted = CutRows(np.ones(self.problem.n))
        self._forced: set[int] = set()
        answer = self._answer

        class Callback(UserCutCallback):
            def __call__(self) -> None:
                guard.call(lambda: answer(self, on_point), self.abort)

        model.register_callback(Callback)

    def _answer(self, callback: Any, on_point: OnPoint) -> bool:
        """Submit cuts for the callback's point. False means stop."""
        x = np.array(callback.get_values(0, self.problem.n - 1))
        submitted = self._submitted
        # CPLEX may purge a cut. One that is violated again goes back for good before the round goes on.
        again = [i for i in np.flatnonzero(submitted.slacks(x) < -SLACK).tolist() if i not in self._forced]
        if again:
            self._forced.update(again)
            _submit(
                callback,
                take_rows(submitted.matrix, np.array(again)),
                submitted.rhs[again],
                callback.use_cut.force,
            )
            return True
        self._has_shown_its_bound = True
        cuts = on_point(MasterPoint(x, callback.get_objective_value(), callback.get_num_iterations()))
        if cuts:
            self.submit(callback, cuts)
        return cuts is not None

    def submit(self, callback: Any, cuts: Sequence[Cut]) -> None:
        """Give CPLEX new cuts."""
        new = self._submitted.add_cuts(cuts)
        _submit(
            callback,
            take_rows(self._submitted.matrix, new),
            self._submitted.rhs[new] - _HAIR,
            callback.use_cut.purge,
        )

    def _ending(self, solution: Any) -> Ending:
        status = solution.get_status()
        names = solution.status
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
            message = f"CPLEX ended the root by itself ({solution.get_status_string()})"
            if self._has_shown_its_bound:
                return Ending(Status.MASTER_ENDED, message)
            # While it only refines its cones, CPLEX calls nothing back. Its last bound is all that it shows.
            bound = solution.MIP.get_best_objective()
            iterations = solution.progress.get_num_iterations()
            return Ending(Status.MASTER_ENDED, message, MasterPoint(self.relaxation.x, bound, iterations))
        if status in (names.mem_limit_feasible, names.mem_limit_infeasible):
            raise MemoryError(f"CPLEX: {solution.get_status_string()}")
        return Ending(
            Status.NUMERICAL_FAILURE, f"CPLEX could not solve the master ({solution.get_status_string()})"
        )


class CplexFiltered(CplexMaster):
    """As in the paper's own code: each cut is submitted once and as it is, and CPLEX may discard it."""

    def submit(self, callback: Any, cuts: Sequence[Cut]) -> None:
        _submit(callback, *cut_rows(cuts, self.problem.n), callback.use_cut.filter)


class CplexBaseline(CplexMaster):
    """The master, with CPLEX's own lift-and-project cuts at their most aggressive."""

    takes_gates = False

    def configure(self, parameters: Any) -> None:
        super().configure(parameters)
        parameters.mip.cuts.liftproj.set(_MOST_AGGRESSIVE)


class CplexDefault(CplexMaster):
    """CPLEX's root at its defaults, without restarts, and stopped when its loop of cuts ends."""

    takes_gates = False

    def configure(self, parameters: Any) -> None:
        self.configure_limits(parameters)
        parameters.preprocessing.repeatpresolve.set(0)

    def install_callback(self, model: Any, guard: CallbackGuard, on_point: OnPoint) -> None:
        # A generic callback, since a user-cut callback would switch parts of the presolve off.
        from cplex.callbacks import Context

        self._loop_ended = False

        def report(context: Any) -> bool:
            if context.get_relaxation_status() != model.solution.status.optimal:
                return True
            x = np.array(context.get_relaxation_point(0, self.problem.n - 1))
            bound = min(
                context.get_relaxation_objective(), context.get_double_info(Context.info.best_solution)
            )
            if on_point(MasterPoint(x, bound, context.get_long_info(Context.info.iteration_count))) is None:
                return False
            self._loop_ended = bool(context.get_int_info(Context.info.after_cut_loop))
            return not self._loop_ended

        class Callback:
            def invoke(self, context: Any) -> None:
                guard.call(lambda: report(context), context.abort)

        model.set_callback(Callback(), Context.id.relaxation)

    def ending_by_callback(self) -> Ending | None:
        return Ending(Status.MASTER_ENDED, "CPLEX ended the root by itself") if self._loop_ended else None
