"""Gurobi's outer-approximation algorithm at the root: with our cuts from a callback, or with its own."""

from typing import Any

import numpy as np

from harness.arrays import Floats, Indices
from harness.model import Problem
from harness.model.cut_pool import SLACK, CutRows
from harness.model.tolerances import Tolerances
from harness.records import Status
from harness.solvers.callbacks import CallbackGuard
from harness.solvers.formulations import with_slacks
from harness.solvers.gurobi.licence import GurobiBackend, licence_refusal, raise_unless_numerical
from harness.solvers.gurobi.model import CAREFUL, add_cuts, build_model, optimize
from harness.solvers.master import Ending, Master, MasterPoint, OnPoint

_OWN_WORK_OFF = {"Presolve": 0, "Heuristics": 0, "Cuts": 0, "Symmetry": 0, "Disconnected": 0}
#: Outer approximation, with cuts from a callback for as many passes as the rounds want.
_ROUNDS = {"MIQCPMethod": 1, "PreCrush": 1, "CutPasses": 2_000_000_000, "IntFeasTol": 1e-9}
#: A cut that Gurobi has ignored this often is not submitted again.
_MOST_SUBMISSIONS = 3


class GurobiMaster(GurobiBackend, Master):
    """One thread, no presolve, no heuristics, no cuts of Gurobi's own, and no node beyond the root."""

    @classmethod
    def size_refusal(cls, problem: Problem) -> str | None:
        return licence_refusal(with_slacks(problem))

    def parameters(self) -> dict[str, float]:
        """Those that differ from Gurobi's defaults."""
        return {**_OWN_WORK_OFF, **_ROUNDS, **(CAREFUL if self.careful else {})}

    def run(self, on_point: OnPoint) -> Ending | None:
        from gurobipy import GRB, GurobiError

        limits = {
            "NodeLimit": 1,
            "TimeLimit": self.seconds_left,
            "MIPGap": Tolerances.SOLVER_GAP,
            "MIPGapAbs": 0,
        }
        self._submitted = CutRows(np.ones(self.problem.n))
        self._submissions = np.zeros(0)
        self._iterations = 0
        guard = CallbackGuard()
        work = {
            GRB.Callback.MIP: self._count_iterations,
            GRB.Callback.MIPNODE: lambda: self._at_node(on_point),
        }
        try:
            self._model, variables = build_model(
                with_slacks(self.problem), self.seed, limits | self.parameters()
            )
            self._x = variables[: self.problem.n]
            with self._model:
                optimize(self._model, guard, work)
                return None if guard.stopped else _ending(self._model, self._x)
        except GurobiError as error:
            raise_unless_numerical(error)
            return Ending(Status.NUMERICAL_FAILURE, f"gurobi: {error.message}")

    def _count_iterations(self) -> bool:
        from gurobipy import GRB

        self._iterations = int(self._model.cbGet(GRB.Callback.MIP_ITRCNT))
        return True

    def _at_node(self, on_point: OnPoint) -> bool:
        from gurobipy import GRB

        model = self._model
        if (
            model.cbGet(GRB.Callback.MIPNODE_NODCNT) > 0
            or model.cbGet(GRB.Callback.MIPNODE_STATUS) != GRB.OPTIMAL
        ):
            return True
        return self._answer(np.array(model.cbGetNodeRel(self._x)), on_point)

    def _answer(self, x: Floats, on_point: OnPoint) -> bool:
        """Submit cuts for an LP optimum of the root. False means stop."""
        submitted = self._submitted
        # Gurobi may ignore or purge a cut. One that is violated goes back before the round goes on.
        rows: Indices = np.flatnonzero(
            (submitted.slacks(x) < -SLACK) & (self._submissions < _MOST_SUBMISSIONS)
        )
        if not len(rows):
            cuts = on_point(MasterPoint(x, float(self.problem.c @ x), self._iterations))
            if cuts is None:
                return False
            rows = submitted.add_cuts(cuts)
            self._submissions = np.pad(self._submissions, (0, len(cuts)))
        self._submissions[rows] += 1
        add_cuts(self._model, self._x, submitted.matrix[rows], submitted.rhs[rows])
        return True


def _ending(model: Any, variables: list[Any]) -> Ending:
    from gurobipy import GRB

    if model.Status == GRB.OPTIMAL:
        x = np.array(model.getAttr("X", variables))
        return Ending(Status.INTEGER_POINT, point=MasterPoint(x, model.ObjBound, int(model.IterCount)))
    endings = {
        GRB.TIME_LIMIT: Ending(Status.TIME_LIMIT),
        GRB.INFEASIBLE: Ending(Status.INTEGER_INFEASIBLE),
        GRB.INF_OR_UNBD: Ending(Status.INTEGER_INFEASIBLE),  # The relaxation has a bound.
        GRB.NODE_LIMIT: Ending(Status.MASTER_ENDED, "Gurobi ended the root by itself"),
    }
    failure = Ending(Status.NUMERICAL_FAILURE, f"Gurobi could not solve the master (status {model.Status})")
    return endings.get(model.Status, failure)


class GurobiDefault(GurobiMaster):
    """Gurobi's root at its defaults. No parameter keeps it from restarting there, so restarts count."""

    takes_gates = False

    def parameters(self) -> dict[str, float]:
        return {"NumericFocus": 3} if self.careful else {}

    def _answer(self, x: Floats, on_point: OnPoint) -> bool:
        from gurobipy import GRB

        bound = min(float(self.problem.c @ x), self._model.cbGet(GRB.Callback.MIPNODE_OBJBST))
        return on_point(MasterPoint(x, bound, self._iterations)) is not None
