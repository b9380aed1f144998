"""SCIP's branch and cut. The callbacks run in an event handler and a separator plugin."""

import math
from collections.abc import Callable
from typing import Any

from harness.arrays import split_rows
from harness.model.tolerances import Tolerances
from harness.solvers.branch_and_cut import (
    WITH_A_BOUND,
    AnswerStatus,
    BranchAndCut,
    SolverAnswer,
    TreeCallbacks,
    TreeState,
)
from harness.solvers.callbacks import CallbackGuard
from harness.solvers.formulations import as_written, compact
from harness.solvers.outer.cones import OuterCones
from harness.solvers.scip.expressions import object_array, solution_values, solution_with
from harness.solvers.scip.model import StillRunning, build_model, optimize
from harness.solvers.scip.outer_approximation import OuterApproximation
from harness.solvers.scip.rows import add_rows

_STATUSES: dict[str, AnswerStatus] = {
    "optimal": "optimal",
    "gaplimit": "optimal",
    "timelimit": "time_limit",
    "userinterrupt": "stopped",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "inforunbd": "infeasible_or_unbounded",
}
_NAME = "cutbench"
#: After the cones' own cuts and before those of SCIP's separators, as its Gomory cuts are.
_PRIORITY = -900
#: SCIP's aggregation separator takes up to half of a solve's time on the many rows of an outer approximation,
#: and a restart runs it all over again.
_BRIEF_ROOT = {
    **{f"separating/{name}/freq": 0 for name in ("aggregation", "cmir", "flowcover", "knapsackcover")},
    "separating/aggregation/maxroundsroot": 5,
    "presolving/maxrestarts": 0,
}


class ScipBranchAndCut(BranchAndCut):
    """Every cone, and any size."""

    package = "pyscipopt"
    has_pool = True
    takes_outer_approximation = True

    def _build(self) -> None:
        from pyscipopt import SCIP_PARAMSETTING

        settings = self.settings
        outer = None
        if settings.outer_approximation:
            outer = OuterCones(self.problem)
            stated = outer.model
        else:
            stated = (
                compact(self.problem, homogeneous=False) if settings.compact else as_written(self.problem)
            )
        built = build_model(stated, settings.seed, settings.careful, native_exponentials=settings.compact)
        self._model = model = built.model
        self._x = built.variables[: self.problem.n]
        self._has_cone_handler = built.has_cone_handler or outer is not None
        self._guard = CallbackGuard()
        self._first_bound = -math.inf
        if outer:
            self._first_bound = OuterApproximation(
                model, built.variables, outer, self._guarded
            ).relaxation_bound
        self._is_lost = False
        self._reported = SolverAnswer("time_limit", message="it was left in a long step")
        model.setParams({"limits/gap": settings.gap, "limits/absgap": Tolerances.SOLVER_GAP_AT_ZERO})
        if settings.cutoff < math.inf:
            model.setObjlimit(settings.cutoff)
        if settings.brief_root:
            model.setParams(_BRIEF_ROOT)
        if not settings.presolve:
            model.setPresolve(SCIP_PARAMSETTING.OFF)
        if not settings.dual_reductions:
            model.setParams(
                {"misc/usesymmetry": 0, "misc/allowstrongdualreds": 0, "misc/allowweakdualreds": 0}
            )
        if settings.start is not None:
            model.addSol(solution_with(model, built.variables, stated.extended(settings.start)))
        if self.callbacks:
            self._include_plugins(self.callbacks)

    def _guarded(self, work: Callable[[], Any], default: Any) -> Any:
        """A callback's result, or the default if it raised, which also stops the solve."""
        results = [default]

        def keep_result() -> bool:
            results[0] = work()
            return True

        self._guard.call(keep_result, self._stop, also_when_stopped=True)
        return results[0]

    def _include_plugins(self, callbacks: TreeCallbacks) -> None:
        from pyscipopt import SCIP_EVENTTYPE, SCIP_RESULT, Eventhdlr, Sepa

        model = self._model
        guard = self._guard
        solver = self

        def report() -> bool:
            bound = solver._number(model.getDualbound())
            incumbent = solver._number(model.getPrimalbound())
            nodes = model.getNTotalNodes()
            solver._reported = SolverAnswer("time_limit", min(bound, incumbent), None, nodes)
            # SCIP may start again, and then its root is not its first node.
            in_root = model.getNNodes() <= 1
            return callbacks.on_progress(
                TreeState(bound, incumbent, nodes, model.getNLPIterations(), in_root)
            )

        class Progress(Eventhdlr):
            def eventinit(self) -> None:
                for event in (SCIP_EVENTTYPE.NODESOLVED, SCIP_EVENTTYPE.LPSOLVED):
                    self.model.catchEvent(event, self)

            def eventexec(self, _: Any) -> None:
                guard.call(report, solver._stop)

        class Cuts(Sepa):
            def sepaexeclp(self) -> dict[str, Any]:
                solver._result = SCIP_RESULT.DIDNOTRUN
                guard.call(lambda: report() and solver._separate(callbacks, self), solver._stop)
                return {"result": solver._result}

        model.includeEventhdlr(Progress(), _NAME, "reports progress")
        # Without cuts it only reports, since no event marks the rounds of a long root.
        frequency = 1 if self.settings.cut_depth else 0
        model.includeSepa(Cuts(), _NAME, "the method's cuts", _PRIORITY, freq=frequency)
        # By default SCIP would call it at depths 1, 4, 16 and so on.
        model.setParam(f"separating/{_NAME}/expbackoff", 1)

    def _optimize(self, seconds: float) -> str | None:
        limit = min(self._model.getSolvingTime() + seconds, 1e20)
        self._model.setParams({"limits/time": limit, "limits/totalnodes": -1})
        try:
            return optimize(self._model, self._guard, self.problem)
        except StillRunning as left:
            self._is_lost = True
            if isinstance(left.cause, KeyboardInterrupt):
                raise left.cause from None
            return None

    def _stop(self) -> None:
        """Below the root, stop between two nodes. The search then goes on as if it had not been stopped."""
        nodes = self._model.getNTotalNodes()
        if nodes > 1:
            self._model.setParam("limits/totalnodes", nodes)
        else:
            self._model.interruptSolve()

    def _answer(self) -> SolverAnswer:
        answer = self._reported if self._is_lost else self._scips_answer()
        is_cut_short = answer.status in ("time_limit", "stopped")
        return answer._replace(bound=max(answer.bound, self._first_bound)) if is_cut_short else answer

    def _scips_answer(self) -> SolverAnswer:
        model = self._model
        message = model.getStatus()
        nodes = model.getNTotalNodes()
        status = _STATUSES.get(message, "stopped" if self._guard.stopped else "failed")
        if self._has_cone_handler and status in ("unbounded", "infeasible_or_unbounded"):
            return SolverAnswer(
                "failed", nodes=nodes, message="the outer approximation is unbounded or infeasible"
            )
        if status not in WITH_A_BOUND:
            return SolverAnswer(status, nodes=nodes, message=message)
        x = solution_values(model, model.getBestSol(), self._x) if model.getNSols() else None
        bound = -math.inf if model.isInfinity(abs(model.getDualbound())) else model.getDualbound()
        return SolverAnswer(status, bound, x, nodes, message)

    def _free(self) -> None:
        if not self._is_lost:
            self._model.freeProb()

    def _number(self, value: float) -> float:
        return math.copysign(math.inf, value) if self._model.isInfinity(abs(value)) else value

    def _separate(self, callbacks: TreeCallbacks, separator: Any) -> bool:
        model = self._model
        if self.settings.cut_depth is None or not callbacks.wants_point(
            model.getNTotalNodes(), model.getDepth()
        ):
            return True
        matrix, sides = callbacks.cuts_at(solution_values(model, None, self._x))
        variables = object_array([model.getTransformedVar(v) for v in self._x] if len(sides) else [])
        rows = (
            (variables[index].tolist(), value.tolist(), side)
            for (index, value), side in zip(split_rows(matrix), sides.tolist(), strict=True)
        )
        self._result = add_rows(model, rows, "selected", pool=True, separator=separator)
        return True
