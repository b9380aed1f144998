"""SCIP's root at its defaults, without restarts, and stopped before it branches."""

import time
from typing import Any

from harness.arrays import Floats
from harness.records import Status
from harness.root.masters.base import Ending, Master, MasterPoint, OnPoint
from harness.solvers.scip_model import build_model, solution_values

#: Above the priority of all of SCIP's own plugins.
_FIRST = 100_000_000


class ScipDefault(Master):
    """A separator that adds nothing sees each round's LP, and a branching rule the last."""

    package = "pyscipopt"

    def run(self, on_point: OnPoint) -> Ending | None:
        from pyscipopt import SCIP_LPSOLSTAT, SCIP_RESULT, Branchrule, Sepa

        model, variables, _ = build_model(self.problem, careful=self.careful)
        raised: list[BaseException] = []
        stopped, last_lp = False, -1
        # Reading all of a point each round would be timed as SCIP's work, and nothing needs it.
        stand_in: Floats | None = self.relaxation.x
        assert stand_in is not None

        def report() -> None:
            nonlocal stopped, last_lp
            if stopped or model.getLPSolstat() != SCIP_LPSOLSTAT.OPTIMAL or model.getNLPs() == last_lp:
                return
            last_lp, bound = model.getNLPs(), min(model.getSolObjVal(None, True), model.getPrimalbound())
            try:
                stopped = on_point(MasterPoint(stand_in, bound, model.getNLPIterations())) is None
            except BaseException as error:  # SCIP would only print it.
                stopped = True
                raised.append(error)
            if stopped:
                model.interruptSolve()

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
        seconds = min(max(self.deadline - time.perf_counter(), 1e-3), 1e20)
        limits = {"limits/time": seconds, "limits/totalnodes": 1, "presolving/maxrestarts": 0}
        model.setParams({**limits, "randomization/randomseedshift": self.seed % 2_000_000_000})
        try:
            model.optimize()
        except MemoryError:
            raise
        except Exception as error:  # PySCIPOpt raises nothing more specific.
            return Ending(Status.NUMERICAL_FAILURE, str(error))
        if raised:
            raise raised[0]
        return None if stopped else _ending(model, variables)


def _ending(model: Any, variables: Any) -> Ending:
    if (status := model.getStatus()) == "userinterrupt":
        raise KeyboardInterrupt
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
