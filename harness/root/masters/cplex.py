"""CPLEX's outer-approximation algorithm at the root, set as in the paper, with a user-cut callback."""

import time
from typing import Any

import numpy as np

from harness.arrays import Floats, Matrix, split_rows
from harness.errors import SolverError
from harness.model.cut import cut_rows
from harness.model.pool import SLACK, CutRows
from harness.records import Status
from harness.root.masters.base import Ending, Master, MasterPoint, OnPoint
from harness.solvers.cplex_model import build_model

_CUT_FAMILIES = (
    "bqp", "cliques", "covers", "disjunctive", "flowcovers", "gomory", "gubcovers", "implied", "liftproj",
    "localimplied", "mcfcut", "mircut", "nodecuts", "pathcut", "rlt", "zerohalfcut",
)  # fmt: skip
_OFF, _MOST_AGGRESSIVE, _OUTER_APPROXIMATION = -1, 3, 2
_MANY_PASSES = 2_000_000_000
#: A cut first goes in weaker by this. CPLEX would take an equal copy for the purged cut, and purge it again.
_HAIR = 1e-8


def _submit(callback: Any, matrix: Matrix, sides: Floats, use: int) -> None:
    for (index, value), rhs in zip(split_rows(matrix), sides.tolist(), strict=True):
        callback.add([index.tolist(), value.tolist()] if len(index) else [[0], [0.0]], "G", rhs, use)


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
        for family in _CUT_FAMILIES:
            if hasattr(parameters.mip.cuts, family):
                getattr(parameters.mip.cuts, family).set(_OFF)

    def run(self, on_point: OnPoint) -> Ending | None:
        from cplex.callbacks import UserCutCallback
        from cplex.exceptions import CplexError

        n, stopped, submitted = self.problem.n, False, CutRows(self.problem.n)
        forced: set[int] = set()
        raised: list[BaseException] = []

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
                new = submitted.add(*cut_rows(cuts, n))
                _submit(callback, submitted.matrix[new], submitted.rhs[new] - _HAIR, callback.use_cut.purge)
            return cuts is not None

        class Callback(UserCutCallback):
            def __call__(self) -> None:
                nonlocal stopped
                try:
                    stopped = stopped or not answer(self)
                except BaseException as error:
                    stopped = True
                    raised.append(error)  # CPLEX would replace it with an error of its own.
                if stopped:
                    self.abort()

        try:
            with build_model(self.problem) as model:
                self.configure(model.parameters)
                model.register_callback(Callback)
                model.solve()
                ending = None if stopped else self._ending(model.solution, cut=len(submitted.rhs) > 0)
        except CplexError as error:
            raise SolverError(f"CPLEX failed: {str(error).strip()}") from None
        if raised:
            raise raised[0]
        return ending

    def _ending(self, solution: Any, cut: bool) -> Ending:
        status, names = solution.get_status(), solution.status
        if status in (names.MIP_optimal, names.optimal_tolerance):
            x = np.array(solution.get_values(0, self.problem.n - 1))
            point = MasterPoint(x, solution.MIP.get_best_objective(), solution.progress.get_num_iterations())
            return Ending(Status.INTEGER_POINT, point=point)
        if status in (names.MIP_time_limit_feasible, names.MIP_time_limit_infeasible):
            return Ending(Status.TIME_LIMIT)
        # An LP that had a point to cut was bounded, and stays so.
        if status == names.MIP_infeasible or (cut and status == names.MIP_infeasible_or_unbounded):
            return Ending(Status.INTEGER_INFEASIBLE)
        return Ending(Status.MASTER_ENDED, f"CPLEX ended the root by itself ({solution.get_status_string()})")


class CplexBaseline(CplexMaster):
    """The same, with CPLEX's own lift-and-project cuts at their most aggressive."""

    def configure(self, parameters: Any) -> None:
        super().configure(parameters)
        parameters.mip.cuts.liftproj.set(_MOST_AGGRESSIVE)
