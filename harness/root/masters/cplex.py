"""CPLEX's outer-approximation algorithm at the root, set as in the paper, with a user-cut callback."""

import time
from typing import Any

import numpy as np

from harness.arrays import row_scales, split_rows
from harness.errors import SolverError
from harness.model.cut import cut_rows
from harness.records import Status
from harness.root.masters.base import Ending, Master, MasterPoint, OnPoint
from harness.solvers.cplex_model import build_model

_CUT_FAMILIES = (
    "bqp", "cliques", "covers", "disjunctive", "flowcovers", "gomory", "gubcovers", "implied", "liftproj",
    "localimplied", "mcfcut", "mircut", "nodecuts", "pathcut", "rlt", "zerohalfcut",
)  # fmt: skip
_OFF, _MOST_AGGRESSIVE, _OUTER_APPROXIMATION = -1, 3, 2
_MANY_PASSES = 2_000_000_000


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

        n = self.problem.n
        stopped = False
        raised: list[BaseException] = []

        class Callback(UserCutCallback):
            def __call__(self) -> None:
                nonlocal stopped
                cuts = None
                try:
                    if not stopped:
                        x = np.array(self.get_values(0, n - 1))
                        cuts = on_point(MasterPoint(x, self.get_objective_value(), self.get_num_iterations()))
                except BaseException as error:
                    raised.append(error)  # CPLEX would replace it with an error of its own.
                if cuts is None:
                    stopped = True
                    self.abort()
                    return
                matrix, rhs = cut_rows(cuts, n)
                for (index, value), side, scale in zip(
                    split_rows(matrix), rhs, row_scales(matrix), strict=True
                ):
                    row = [index.tolist(), (value / scale).tolist()] if len(index) else [[0], [0.0]]
                    self.add(row, "G", float(side / scale), self.use_cut.purge)

        try:
            with build_model(self.problem) as model:
                self.configure(model.parameters)
                model.register_callback(Callback)
                model.solve()
                ending = None if stopped else self._ending(model.solution)
        except CplexError as error:
            raise SolverError(f"CPLEX failed: {str(error).strip()}") from None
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
        if status == names.MIP_infeasible:
            return Ending(Status.INTEGER_INFEASIBLE)
        return Ending(Status.MASTER_ENDED, f"CPLEX ended the root by itself ({solution.get_status_string()})")


class CplexBaseline(CplexMaster):
    """The same, with CPLEX's own lift-and-project cuts at their most aggressive."""

    def configure(self, parameters: Any) -> None:
        super().configure(parameters)
        parameters.mip.cuts.liftproj.set(_MOST_AGGRESSIVE)
