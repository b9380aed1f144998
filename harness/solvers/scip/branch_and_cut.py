"""SCIP's branch and cut. The callbacks run in an event handler and a separator plugin."""

import math
from typing import Any

from harness.arrays import Floats, split_rows
from harness.solvers.branch_and_cut import (
    WITH_A_BOUND,
    AnswerStatus,
    BranchAndCut,
    SolverAnswer,
    TreeCallbacks,
    TreeState,
)
from harness.solvers.formulations import as_written, compact
from harness.solvers.outer.cone_cuts import OuterCones
from harness.solvers.scip.global_rows import add_rows
from harness.solvers.scip.guard import StillRunning
from harness.solvers.scip.model import build_model
from harness.solvers.scip.partner import include_partner
from harness.solvers.scip.variables import object_array, solution_values, solution_with

_STATUSES: dict[str, AnswerStatus] = {
    "optimal": "optimal",
    "gaplimit": "optimal",
    "timelimit": "time_limit",
    "userinterrupt": "stopped",
    **{
        f"{own}limit": "stopped"
        for own in ("node", "totalnode", "stallnode", "sol", "bestsol", "primal", "dual")
    },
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
        settings = self.settings
        outer = OuterCones.of_all(self.problem) if settings.outer_approximation else None
        if outer:
            stated = outer.model
        else:
            stated = (
                compact(self.problem, homogeneous=False) if settings.compact else as_written(self.problem)
            )
        built = build_model(stated, settings.seed, settings.careful, settings.compact, outer)
        self._model = model = built.model
        self._x = built.variables[: self.problem.n]
        self._guard, self._handler = built.guard, built.handler
        self._failure: str | None = None
        self._is_lost = False
        self._reported = SolverAnswer("time_limit", message="it was left in a long step")
        model.setParams({"limits/gap": settings.gap, "limits/absgap": settings.absolute_gap})
        if settings.cutoff < math.inf:
            model.setObjlimit(settings.cutoff)
        if settings.brief_root:
            model.setParams(_BRIEF_ROOT)
        if not settings.dual_reductions:
            model.setParams(
                {"misc/usesymmetry": 0, "misc/allowstrongdualreds": 0, "misc/allowweakdualreds": 0}
            )
        if settings.start is not None:
            model.addSol(solution_with(model, built.variables, stated.extended(settings.start)))
        if settings.partner:
            include_partner(built, stated, settings.partner)
        if self.callbacks:
            self._include_plugins(self.callbacks)

    def _include_plugins(self, callbacks: TreeCallbacks) -> None:
        from pyscipopt import SCIP_EVENTTYPE, SCIP_RESULT, Eventhdlr, Sepa

        model = self._model
        guard = self._guard
        solver = self

        def report() -> bool:
            bound, nodes = solver._bound(), model.getNTotalNodes()
            incumbent = solver._number(model.getPrimalbound())
            waiting = model.getNLeaves() + model.getNChildren() + model.getNSiblings()
            solver._reported = SolverAnswer("time_limit", min(bound, incumbent), None, nodes)
            return callbacks.on_progress(TreeState(bound, incumbent, nodes, waiting))

        class Progress(Eventhdlr):
            def eventinit(self) -> None:
                for event in (SCIP_EVENTTYPE.NODESOLVED, SCIP_EVENTTYPE.LPSOLVED):
                    self.model.catchEvent(event, self)

            def eventexec(self, _: Any) -> None:
                guard.call(report)

        class Cuts(Sepa):
            def sepaexeclp(self) -> dict[str, Any]:
                solver._result = SCIP_RESULT.DIDNOTRUN
                guard.call(lambda: report() and solver._separate(callbacks, self))
                return {"result": solver._result}

        model.includeEventhdlr(Progress(), _NAME, "reports progress")
        # Without cuts it only reports, since no event marks the rounds of a long root.
        frequency = 1 if self.settings.cut_depth else 0
        model.includeSepa(Cuts(), _NAME, "the method's cuts", _PRIORITY, freq=frequency)
        # By default SCIP would call it at depths 1, 4, 16 and so on.
        model.setParam(f"separating/{_NAME}/expbackoff", 1)

    def _takes_parameter(self, name: str, value: Any) -> bool:
        try:
            self._model.setParam(name, value)
        except (LookupError, ValueError, TypeError, OverflowError):
            return False
        return True

    def _best_solutions(self, most: int) -> list[Floats]:
        return [solution_values(self._model, own, self._x) for own in self._model.getSols()[:most]]

    def _optimize(self, seconds: float) -> None:
        self._model.setParam("limits/time", seconds)
        try:
            self._failure = self._guard.optimize(self.problem)
        except StillRunning as left:
            self._is_lost = True
            if isinstance(left.cause, KeyboardInterrupt):
                raise left.cause from None

    def _answer(self) -> SolverAnswer:
        if self._is_lost:
            return self._reported
        model = self._model
        message, nodes = model.getStatus(), model.getNTotalNodes()
        status = _STATUSES.get(message, "stopped" if self._guard.stopped else "failed")
        x = solution_values(model, model.getBestSol(), self._x) if model.getNSols() else None
        if self._failure:
            return SolverAnswer("failed", x=x, nodes=nodes, message=self._failure)
        if self._handler and status in ("unbounded", "infeasible_or_unbounded"):
            return SolverAnswer(
                "failed", nodes=nodes, message="the outer approximation is unbounded or infeasible"
            )
        if self._handler and status == "infeasible" and self._handler.left_at < self.settings.cutoff:
            return SolverAnswer("failed", nodes=nodes, message="some nodes could not be solved")
        if status not in WITH_A_BOUND:
            return SolverAnswer(status, nodes=nodes, message=message)
        bound = self._bound()
        return SolverAnswer(status, bound if bound < math.inf else -math.inf, x, nodes, message)

    def _work(self) -> float:
        return 0.0 if self._is_lost or self._failure else float(self._model.getNLPIterations())

    def _bound(self) -> float:
        return min(
            self._number(self._model.getDualbound()), self._handler.left_at if self._handler else math.inf
        )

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
