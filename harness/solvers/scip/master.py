"""SCIP's root at its defaults, without restarts, and stopped before it branches."""

from typing import Any

from harness.records import Status
from harness.solvers.formulations import as_written
from harness.solvers.master import Ending, Master, MasterPoint, OnPoint
from harness.solvers.scip.guard import StillRunning
from harness.solvers.scip.model import build_model
from harness.solvers.scip.variables import solution_values

#: Above the priority of all of SCIP's own plugins.
_FIRST = 100_000_000


class ScipDefault(Master):
    """A separator that adds nothing sees each round's LP, and a branching rule the last."""

    package = "pyscipopt"
    takes_gates = False

    def run(self, on_point: OnPoint) -> Ending | None:
        from pyscipopt import SCIP_LPSOLSTAT, SCIP_RESULT, Branchrule, Sepa

        model, variables, guard, _ = build_model(as_written(self.problem), self.seed, self.careful)
        last_lp = -1

        def show_lp() -> bool:
            nonlocal last_lp
            if model.getLPSolstat() != SCIP_LPSOLSTAT.OPTIMAL or model.getNLPs() == last_lp:
                return True
            last_lp = model.getNLPs()
            bound = min(model.getSolObjVal(None, True), model.getPrimalbound())
            # Reading all of a point each round would be timed as SCIP's work, and nothing needs it.
            return on_point(MasterPoint(self.relaxation.x, bound, model.getNLPIterations())) is not None

        def report() -> None:
            guard.call(show_lp)

        class Watcher(Sepa):
            def sepaexeclp(self) -> dict[str, Any]:
                report()
                return {"result": SCIP_RESULT.DIDNOTRUN}

        class Stopper(Branchrule):
            def branchexeclp(self, _: bool) -> dict[str, Any]:
                report()
                # Any branching keeps SCIP's own rule, and its strong branching, from running.
                model.branchVar(model.getLPBranchCands()[0][0])
                return {"result": SCIP_RESULT.BRANCHED}

            def branchexecext(self, _: bool) -> dict[str, Any]:
                report()
                return {"result": SCIP_RESULT.DIDNOTRUN}

            def branchexecps(self, _: bool) -> dict[str, Any]:
                return {"result": SCIP_RESULT.DIDNOTRUN}

        model.includeSepa(Watcher(), "trace", "reports each round", priority=_FIRST, freq=0)
        model.includeBranchrule(
            Stopper(), "stop", "ends the root", priority=_FIRST, maxdepth=-1, maxbounddist=1
        )
        if not self.careful:
            model.resetParam("numerics/feastol")
        model.setParams(
            {"limits/time": self.seconds_left, "limits/totalnodes": 1, "presolving/maxrestarts": 0}
        )
        try:
            failure = guard.optimize(self.problem)
        except StillRunning as left:
            raise left.cause from None
        if failure:
            return Ending(Status.NUMERICAL_FAILURE, failure)
        return None if guard.stopped else _ending(model, variables[: self.problem.n])


def _ending(model: Any, variables: Any) -> Ending:
    status = model.getStatus()
    if status == "optimal":
        x = solution_values(model, model.getBestSol(), variables)
        return Ending(
            Status.INTEGER_POINT, point=MasterPoint(x, model.getDualbound(), model.getNLPIterations())
        )
    endings = {
        "timelimit": Ending(Status.TIME_LIMIT),
        "infeasible": Ending(Status.INTEGER_INFEASIBLE),
        "inforunbd": Ending(Status.INTEGER_INFEASIBLE),  # The relaxation has a bound.
        "totalnodelimit": Ending(Status.MASTER_ENDED, "SCIP ended the root by itself"),
    }
    return endings.get(status, Ending(Status.NUMERICAL_FAILURE, f"SCIP could not solve the root ({status})"))
