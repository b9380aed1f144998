"""Exchanging solutions between SCIP and another search."""

from typing import Any

from harness.solvers.branch_and_cut import Partner
from harness.solvers.formulations import SolverModel
from harness.solvers.scip.model import ScipModel
from harness.solvers.scip.variables import solution_values, solution_with

_NAME = "partner"
#: Before SCIP's own heuristics, which can then start from the solution.
_PRIORITY = 1_000_000


def include_partner(built: ScipModel, stated: SolverModel, partner: Partner) -> None:
    from pyscipopt import SCIP_EVENTTYPE, SCIP_HEURTIMING, SCIP_RESULT, Eventhdlr, Heur

    model, guard = built.model, built.guard

    def send() -> bool:
        partner.note_solution(solution_values(model, model.getBestSol(), built.variables[: stated.problem.n]))
        return True

    def receive() -> Any:
        if (x := partner.new_solution()) is None:
            return SCIP_RESULT.DIDNOTRUN
        is_taken = model.trySol(solution_with(model, built.variables, stated.extended(x)), printreason=False)
        return SCIP_RESULT.FOUNDSOL if is_taken else SCIP_RESULT.DIDNOTFIND

    class Sending(Eventhdlr):
        def eventinit(self) -> None:
            self.model.catchEvent(SCIP_EVENTTYPE.BESTSOLFOUND, self)

        def eventexec(self, _: Any) -> None:
            guard.call(send)

    class Receiving(Heur):
        def heurexec(self, *_: Any) -> dict[str, Any]:
            return {"result": guard.result(receive, SCIP_RESULT.DIDNOTRUN)}

    model.includeEventhdlr(Sending(), _NAME, "sends solutions")
    timing = SCIP_HEURTIMING.BEFORENODE | SCIP_HEURTIMING.DURINGLPLOOP
    model.includeHeur(Receiving(), _NAME, "receives solutions", "P", _PRIORITY, timingmask=timing)
