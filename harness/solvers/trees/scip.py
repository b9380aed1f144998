"""SCIP's tree, with the guide as a separator plugin."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from harness.arrays import split_rows
from harness.cones import Exponential
from harness.solvers.exact.result import OPTIMALITY_GAP, SCALED_GAP
from harness.solvers.exact.scip import STATUSES
from harness.solvers.scip_model import TOLERANCE, enforce_by_cuts, new_model, object_array, solution_values
from harness.solvers.trees.base import Claim, Tree
from harness.solvers.trees.form import ONE, Form

_NAME = "cutbench"
#: After the cones' own cuts and before those of SCIP's separators, as its Gomory cuts are.
_PRIORITY = -900


class ScipTree(Tree):
    """Every cone, and any size."""

    package = "pyscipopt"
    has_pool = True

    def solve(self) -> Claim:
        self._model = model = new_model()
        by_cuts = self._build(Form(self.problem, homogeneous=False))
        self._configure()
        try:
            model.optimize()
        except MemoryError:
            raise
        except Exception as error:  # PySCIPOpt raises nothing more specific.
            return Claim("failed", -math.inf, None, 0, str(error))
        message = model.getStatus()
        interrupted = self._was_interrupted(message == "userinterrupt")
        status = "time_limit" if message == "userinterrupt" else STATUSES.get(message, "failed")
        if by_cuts and status in ("unbounded", "infeasible_or_unbounded"):
            status = "failed"
        x = solution_values(model, model.getBestSol(), self._x) if model.getNSols() else None
        return Claim(
            status, self._number(model.getDualbound()), x, model.getNTotalNodes(), message, interrupted
        )

    def _build(self, form: Form) -> bool:
        """State the problem, and tell whether some cone is enforced by cuts."""
        from pyscipopt import exp, quicksum

        model, problem = self._model, self.problem
        lower, upper = ([b if math.isfinite(b) else None for b in side] for side in (form.lower, form.upper))
        columns = [
            model.addVar(vtype="I" if whole else "C", lb=low, ub=high, obj=cost)
            for whole, low, high, cost in zip(form.integer, lower, upper, form.costs, strict=True)
        ]
        self._x = object_array(columns[: problem.n])
        for k, ((index, value), side) in enumerate(zip(split_rows(form.rows), form.sides, strict=True)):
            row = quicksum(a * columns[j] for j, a in zip(index.tolist(), value.tolist(), strict=True))
            model.addCons(row == side if k < form.equations else row >= side)
        factors = dict(enumerate(columns)) | {ONE: 1.0}
        for terms in form.quadratics:
            model.addCons(quicksum(a * factors[i] * factors[j] for (i, j), a in terms.items()) <= 0)

        slacks, unknown = object_array([None] * len(problem.h)), []
        for cone, rows, own in form.other_cones:
            slacks[rows], middle = object_array([columns[j] for j in own]), rows[len(rows) // 2]
            is_constant = problem.G.indptr[middle] == problem.G.indptr[middle + 1] and problem.h[middle] > 0
            if isinstance(cone, Exponential) and is_constant:
                size = float(problem.h[middle])
                model.addCons(size * exp(columns[own[2]] / size) <= columns[own[0]])
            else:
                unknown.append((cone, rows))
        if unknown:
            kinds = dict.fromkeys(cone for cone, _ in unknown)
            groups = [(kind, np.array([rows for cone, rows in unknown if cone == kind])) for kind in kinds]
            enforce_by_cuts(model, problem, groups, slacks, TOLERANCE)
        if self.order.start is not None:
            start = model.createSol()
            for column, value in zip(columns, form.extended(self.order.start).tolist(), strict=True):
                model.setSolVal(start, column, value)
            model.addSol(start)
        return bool(unknown)

    def _configure(self) -> None:
        from pyscipopt import SCIP_EVENTTYPE, SCIP_RESULT, Eventhdlr, Sepa

        model, order, tree = self._model, self.order, self

        class Watcher(Eventhdlr):
            def eventinit(self) -> None:
                for event in (SCIP_EVENTTYPE.NODESOLVED, SCIP_EVENTTYPE.LPSOLVED):
                    self.model.catchEvent(event, self)

            def eventexec(self, _: Any) -> None:
                tree._guarded(tree._report)

        class Cuts(Sepa):
            def sepaexeclp(self) -> dict[str, Any]:
                tree._result = SCIP_RESULT.DIDNOTRUN
                tree._guarded(lambda: tree._report() and tree._separate(self))
                return {"result": tree._result}

        model.includeEventhdlr(Watcher(), _NAME, "reports progress")
        # Without cuts it only reports, since no event marks the rounds of a long root.
        model.includeSepa(Cuts(), _NAME, "the method's cuts", _PRIORITY, freq=int(bool(order.cut_depth)))
        settings = {
            "limits/time": min(max(order.deadline - time.perf_counter(), 1e-3), 1e20),
            "limits/gap": OPTIMALITY_GAP,
            "limits/absgap": SCALED_GAP,
            "numerics/feastol": TOLERANCE,
            "randomization/randomseedshift": order.solver_seed,
            # By default SCIP would call it at depths 1, 4, 16 and so on.
            f"separating/{_NAME}/expbackoff": 1,
        }
        if not order.dual_reductions:
            settings |= {"misc/usesymmetry": 0, "misc/allowstrongdualreds": 0, "misc/allowweakdualreds": 0}
        model.setParams(settings)

    def _guarded(self, work: Callable[[], bool]) -> None:
        if not self._goes_on(work):
            self._model.interruptSolve()

    def _number(self, value: float) -> float:
        return math.copysign(math.inf, value) if self._model.isInfinity(abs(value)) else value

    def _report(self) -> bool:
        model = self._model
        bound, incumbent = self._number(model.getDualbound()), self._number(model.getPrimalbound())
        return self.guide.sees(bound, incumbent, model.getNTotalNodes())

    def _separate(self, separator: Any) -> bool:
        from pyscipopt import SCIP_RESULT

        model = self._model
        if self.order.cut_depth is None or not self.guide.wants(model.getNTotalNodes(), model.getDepth()):
            return True
        matrix, sides = self.guide.cuts(solution_values(model, None, self._x))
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
