"""CPLEX's branch and cut. The callbacks run in its generic callback, which leaves its dynamic search on."""

import math
from typing import Any

import numpy as np

from harness.arrays import Floats
from harness.clock import is_past, now
from harness.solvers.branch_and_cut import (
    WITH_A_BOUND,
    AnswerStatus,
    BranchAndCut,
    SolverAnswer,
    TreeCallbacks,
    TreeState,
)
from harness.solvers.cplex.model import (
    INFINITY,
    CplexBackend,
    build_model,
    new_guard,
    optimize,
    raise_unless_numerical,
    sparse_pairs,
    tighten_simplex,
)
from harness.solvers.formulations import with_slacks

_STATUSES: dict[str, AnswerStatus] = {
    "optimal": "optimal",
    "MIP_optimal": "optimal",
    "optimal_tolerance": "optimal",
    "MIP_optimal_infeasible": "inaccurate",
    "abort_time_limit": "time_limit",
    "MIP_time_limit_feasible": "time_limit",
    "MIP_time_limit_infeasible": "time_limit",
    "abort_user": "stopped",
    "MIP_abort_feasible": "stopped",
    "MIP_abort_infeasible": "stopped",
    **{
        f"{own}_limit{end}": "stopped"
        for own in ("node", "MIP_dettime")
        for end in ("_feasible", "_infeasible")
    },
    "solution_limit": "stopped",
    "infeasible": "infeasible",
    "MIP_infeasible": "infeasible",
    "unbounded": "unbounded",
    "MIP_unbounded": "unbounded",
    "infeasible_or_unbounded": "infeasible_or_unbounded",
    "MIP_infeasible_or_unbounded": "infeasible_or_unbounded",
}
#: The least time between two reports of progress. One at every node would slow CPLEX by half.
_REPORT_SECONDS = 0.01
#: Of presolve's reformulations, only those that let it translate a cut; and only its primal reductions.
_ALLOWING_CUTS, _PRIMAL_ONLY = 2, 1


class CplexBranchAndCut(CplexBackend, BranchAndCut):
    """Second-order cones, each over variables of its own.

    It is slower on the compact formulation, and its presolve then cannot translate a cut. Cuts from a
    callback do not count against the licence's limit.
    """

    errs_near_an_apex = True

    def _build(self) -> None:
        from cplex.callbacks import Context

        self._model = model = build_model(with_slacks(self.problem))
        self._guard = new_guard()
        self._next_report = 0.0
        self._in_root = True
        self._configure(model.parameters)
        if not self.problem.integer.any():
            return
        if self.settings.start is not None:
            start = [list(range(self.problem.n)), self.settings.start.tolist()]
            model.MIP_starts.add(start, model.MIP_starts.effort_level.solve_fixed)
        if self.callbacks:
            # Its contexts for progress are either rare or dearer than this one.
            model.set_callback(self, Context.id.relaxation)

    def _configure(self, parameters: Any) -> None:
        settings = self.settings
        parameters.randomseed.set(settings.solver_seed)
        parameters.mip.tolerances.mipgap.set(settings.gap)
        parameters.mip.tolerances.absmipgap.set(settings.absolute_gap)
        parameters.mip.tolerances.uppercutoff.set(min(settings.cutoff, 1e75))
        # At the default of 1e-5, big-M rows let through points that are infeasible once rounded.
        parameters.mip.tolerances.integrality.set(0.0 if settings.careful else 1e-7)
        if settings.careful:
            tighten_simplex(parameters)
            parameters.barrier.qcpconvergetol.set(1e-10)
        if not settings.dual_reductions:
            parameters.preprocessing.reduce.set(_PRIMAL_ONLY)
            parameters.preprocessing.symmetry.set(0)
        if settings.cut_depth is not None:
            parameters.preprocessing.reformulations.set(_ALLOWING_CUTS)

    def _takes_parameter(self, name: str, value: Any) -> bool:
        """By its place in the tree of parameters, such as `mip.limits.solutions`."""
        from cplex.exceptions import CplexError

        every = {repr(own): own for own, _ in self._model.parameters.get_all()}
        try:
            every[f"parameters.{name.removeprefix('parameters.')}"].set(value)
        except (KeyError, CplexError, TypeError):
            return False
        return True

    def _best_solutions(self, most: int) -> list[Floats]:
        pool = self._model.solution.pool
        best = sorted(
            range(pool.get_num() if self.problem.integer.any() else 0), key=pool.get_objective_value
        )
        return [np.array(pool.get_values(own)[: self.problem.n]) for own in best[:most]]

    def _optimize(self, seconds: float) -> str | None:
        from cplex.exceptions import CplexError

        self._model.parameters.timelimit.set(seconds)
        self._first_tick = self._model.get_dettime()
        try:
            optimize(self._model, self._guard)
        except CplexError as error:
            raise_unless_numerical(error)
            return str(error).strip()
        return None

    def _work(self) -> float:
        return float(self._model.get_dettime() - self._first_tick)

    def _answer(self) -> SolverAnswer:
        from cplex.exceptions import CplexError

        try:
            return self._read_solution(self._model.solution)
        except CplexError as error:
            raise_unless_numerical(error)
            return SolverAnswer("failed", message=str(error).strip())

    def _read_solution(self, solution: Any) -> SolverAnswer:
        status = _STATUSES.get(solution.status[solution.get_status()], "failed")
        x = None
        bound = -math.inf
        nodes = 0
        if status == "inaccurate" or (status in (*WITH_A_BOUND, "failed") and solution.is_primal_feasible()):
            x = np.array(solution.get_values()[: self.problem.n])
        if self.problem.integer.any():
            nodes = int(solution.progress.get_num_nodes_processed())
            if status in WITH_A_BOUND and abs(best := solution.MIP.get_best_objective()) < INFINITY:
                bound = best
        elif status == "optimal" and x is not None:
            bound = float(self.problem.c @ x + self.problem.c0)
        return SolverAnswer(status, bound, x, nodes, solution.get_status_string())

    def _free(self) -> None:
        self._model.end()

    def invoke(self, context: Any) -> None:
        """CPLEX's call at each LP optimum."""
        callbacks = self.callbacks
        if callbacks and (self._is_report_due() or self.settings.cut_depth):
            self._guard.call(
                lambda: self._report(callbacks, context) and self._separate(callbacks, context), context.abort
            )

    def _is_report_due(self) -> bool:
        return self._in_root or is_past(self._next_report)

    def _report(self, callbacks: TreeCallbacks, context: Any) -> bool:
        if not self._is_report_due():
            return True
        self._next_report = now() + _REPORT_SECONDS
        bound, incumbent = (
            value if abs(value) < INFINITY else math.copysign(math.inf, value)
            for value in map(context.get_double_info, (context.info.best_bound, context.info.best_solution))
        )
        nodes = context.get_long_info(context.info.node_count)
        return callbacks.on_progress(
            TreeState(bound, incumbent, nodes, context.get_long_info(context.info.nodes_left))
        )

    def _separate(self, callbacks: TreeCallbacks, context: Any) -> bool:
        from cplex.callbacks import UserCutCallback

        node, depth = map(context.get_long_info, (context.info.node_uid, context.info.node_depth))
        self._in_root = depth == 0
        if self.settings.cut_depth is None or not callbacks.wants_point(node, depth):
            return True
        if context.get_relaxation_status() != self._model.solution.status.optimal:
            return True
        matrix, sides = callbacks.cuts_at(np.array(context.get_relaxation_point(0, self.problem.n - 1)))
        if count := len(sides):
            uses = [UserCutCallback.use_cut.purge] * count
            is_local = [False] * count
            context.add_user_cuts(sparse_pairs(matrix), "G" * count, sides.tolist(), uses, is_local)
        return True
