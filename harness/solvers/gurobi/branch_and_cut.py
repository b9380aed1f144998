"""Gurobi's branch and cut."""

import math
from functools import partial
from typing import Any

import numpy as np

from harness.arrays import Floats
from harness.model import Problem
from harness.solvers.branch_and_cut import (
    WITH_A_BOUND,
    AnswerStatus,
    BranchAndCut,
    SolverAnswer,
    TreeCallbacks,
    TreeState,
)
from harness.solvers.callbacks import CallbackGuard
from harness.solvers.formulations import compact
from harness.solvers.gurobi.licence import GurobiBackend, licence_refusal, raise_unless_numerical
from harness.solvers.gurobi.model import CAREFUL, add_cuts, build_model, optimize

#: Gurobi takes a number of this size for infinity.
_INFINITY = 1e100


def _number(value: float) -> float:
    return value if abs(value) < _INFINITY else math.copysign(math.inf, value)


class GurobiBranchAndCut(GurobiBackend, BranchAndCut):
    """Second-order cones, always in the compact formulation, since more of that fits the free licence.

    Gurobi tells no node's depth, so the k-th node counts as one at depth log2(k).
    """

    @classmethod
    def size_refusal(cls, problem: Problem) -> str | None:
        return licence_refusal(compact(problem, homogeneous=True))

    def _build(self) -> None:
        from gurobipy import GurobiError

        stated = compact(self.problem, homogeneous=True)
        try:
            self._model, variables = build_model(stated, self.settings.seed, self._parameters())
        except GurobiError as error:
            raise_unless_numerical(error)
            raise
        self._x = variables[: self.problem.n]
        self._guard = CallbackGuard()
        if self.settings.start is not None:
            self._model.setAttr("Start", variables, stated.extended(self.settings.start).tolist())

    def _parameters(self) -> dict[str, float]:
        settings = self.settings
        parameters = {
            "MIPGap": settings.gap,
            "MIPGapAbs": settings.absolute_gap,
            "Cutoff": min(settings.cutoff - self.problem.c0, _INFINITY),
            # At the default of 1e-5, big-M rows let through points that are infeasible once rounded.
            "IntFeasTol": 1e-9 if settings.careful else 1e-7,
            "PreCrush": int(settings.cut_depth is not None),
        }
        if settings.careful:
            parameters |= CAREFUL
        if not settings.dual_reductions:
            parameters |= {"DualReductions": 0, "Symmetry": 0}
        return parameters

    def _takes_parameter(self, name: str, value: Any) -> bool:
        from gurobipy import GurobiError

        try:
            setattr(self._model.Params, name, value)
        except (AttributeError, GurobiError, TypeError, ValueError):
            return False
        return not name.startswith("_")

    def _best_solutions(self, most: int) -> list[Floats]:
        model, found = self._model, []
        for number in range(min(model.SolCount, most) if model.IsMIP else 0):
            model.Params.SolutionNumber = number
            found.append(np.array(model.getAttr("Xn", self._x)))
        return found

    def _optimize(self, seconds: float) -> str | None:
        from gurobipy import GRB, GurobiError

        work = {}
        if self.callbacks:
            work[GRB.Callback.MIP] = partial(self._report, self.callbacks)
        if self.callbacks and self.settings.cut_depth is not None:
            work[GRB.Callback.MIPNODE] = partial(self._separate, self.callbacks)
        try:
            self._model.Params.TimeLimit = seconds
            optimize(self._model, self._guard, work)
        except GurobiError as error:
            raise_unless_numerical(error)
            return f"gurobi: {error.message}"
        return None

    def _work(self) -> float:
        return float(self._model.Work)

    def _answer(self) -> SolverAnswer:
        from gurobipy import GRB

        statuses: dict[int, AnswerStatus] = {
            GRB.OPTIMAL: "optimal",
            GRB.TIME_LIMIT: "time_limit",
            **dict.fromkeys((GRB.INTERRUPTED, GRB.NODE_LIMIT, GRB.SOLUTION_LIMIT, GRB.WORK_LIMIT), "stopped"),
            **dict.fromkeys((GRB.ITERATION_LIMIT, GRB.USER_OBJ_LIMIT), "stopped"),
            GRB.INFEASIBLE: "infeasible",
            GRB.CUTOFF: "infeasible",
            GRB.UNBOUNDED: "unbounded",
            GRB.INF_OR_UNBD: "infeasible_or_unbounded",
        }
        model = self._model
        status = statuses.get(model.Status, "failed")
        x = np.array(model.getAttr("X", self._x)) if model.SolCount else None
        bound = -math.inf
        if model.IsMIP and status in WITH_A_BOUND:
            bound = _number(model.ObjBound)
        elif status == "optimal":
            bound = model.ObjVal
        return SolverAnswer(
            status, bound + self.problem.c0, x, int(model.NodeCount), f"status {model.Status}"
        )

    def _free(self) -> None:
        self._model.dispose()

    def _report(self, callbacks: TreeCallbacks) -> bool:
        from gurobipy import GRB

        names = GRB.Callback
        constant = self.problem.c0
        wanted = names.MIP_OBJBND, names.MIP_OBJBST, names.MIP_NODCNT, names.MIP_NODLFT
        bound, incumbent, nodes, waiting = map(self._model.cbGet, wanted)
        values = _number(bound) + constant, _number(incumbent) + constant
        return callbacks.on_progress(TreeState(*values, int(nodes), int(waiting)))

    def _separate(self, callbacks: TreeCallbacks) -> bool:
        from gurobipy import GRB

        model = self._model
        if model.cbGet(GRB.Callback.MIPNODE_STATUS) != GRB.OPTIMAL:
            return True
        node = int(model.cbGet(GRB.Callback.MIPNODE_NODCNT))
        if callbacks.wants_point(node, node.bit_length()):
            add_cuts(model, self._x, *callbacks.cuts_at(np.array(model.cbGetNodeRel(self._x))))
        return True
