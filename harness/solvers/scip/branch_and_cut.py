"""SCIP's branch and cut. The callbacks run in an event handler and a separator plugin."""

import math
from typing import Any

from harness.arrays import split_rows
from harness.model.tolerances import Tolerances
from harness.solvers.branch_and_cut import (
    WITH_A_BOUND,
    AnswerStatus,
    BranchAndCut,
    SolverAnswer,
    TreeCallbacks,
)
from harness.solvers.callbacks import CallbackGuard
from harness.solvers.formulations import as_written, compact
from harness.solvers.scip.expressions import solution_values
from harness.solvers.scip.model import StillRunning, build_model, optimize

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


class ScipBranchAndCut(BranchAndCut):
    """Every cone, and any size."""

    package = "pyscipopt"
    has_pool = True

    def _build(self) -> None:
        from pyscipopt import SCIP_PARAMSETTING

        settings = self.settings
        stated = compact(self.problem, homogeneous=False) if settings.compact else as_written(self.problem)
        built = build_model(stated, settings.seed, settings.careful, native_exponentials=settings.compact)
        self._model = model = built.model
        self._x = built.variables[: self.problem.n]
        self._has_cone_handler = built.has_cone_handler
        self._guard = CallbackGuard()
        self._is_lost = False
        self._reported = SolverAnswer("time_limit", message="it was left in a long step")
        model.setParams({"limits/gap": settings.gap, "limits/absgap": Tolerances.SOLVER_GAP_AT_ZERO})
        if settings.cutoff < math.inf:
            model.setObjlimit(settings.cutoff)
        if not settings.presolve:
            model.setPresolve(SCIP_PARAMSETTING.OFF)
        if not settings.dual_reductions:
            model.setParams(
                {"misc/usesymmetry": 0, "misc/allowstrongdualreds": 0, "misc/allowweakdualreds": 0}
            )
        if settings.start is not None:
            start = model.createSol()
            for variable, value in zip(
                built.variables, stated.extended(settings.start).tolist(), strict=True
            ):
                model.setSolVal(start, variable, value)
            model.addSol(start)
        if self.callbacks:
            self._include_plugins(self.callbacks)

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
            return callbacks.on_progress(bound, incumbent, nodes)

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
        if self._is_lost:
            return self._reported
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
        from pyscipopt import SCIP_RESULT

        model = self._model
        if self.settings.cut_depth is None or not callbacks.wants_point(
            model.getNTotalNodes(), model.getDepth()
        ):
            return True
        matrix, sides = callbacks.cuts_at(solution_values(model, None, self._x))
        self._result = SCIP_RESULT.DIDNOTFIND
        for (index, value), side in zip(split_rows(matrix), sides.tolist(), strict=True):
            row = model.createEmptyRowSepa(separator, _NAME, lhs=side, rhs=None, local=False, removable=True)
            model.cacheRowExtensions(row)
            for variable, coefficient in zip(self._x[index], value.tolist(), strict=True):
                model.addVarToRow(row, model.getTransformedVar(variable), coefficient)
            model.flushRowExtensions(row)
            if row.getNNonz() > 1:  # SCIP turns a shorter one into a bound.
                model.addPoolCut(row)
            if self._result != SCIP_RESULT.CUTOFF and model.isCutEfficacious(row):
                self._result = SCIP_RESULT.CUTOFF if model.addCut(row) else SCIP_RESULT.SEPARATED
            model.releaseRow(row)
        return True
