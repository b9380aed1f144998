"""A constraint handler that enforces cones in SCIP by their K* cuts.

Many cones that are each missed within the tolerance can add up to a wrong objective. So in a full outer
approximation, a point becomes the best solution only if the subproblem with its integers confirms its value.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from harness.arrays import Floats, Indices
from harness.clock import check_time, within_share
from harness.model.tolerances import Tolerances
from harness.solvers.outer.cone_cuts import OuterCones, Rows
from harness.solvers.outer.subproblems import Subproblems
from harness.solvers.scip.global_rows import Row, add_rows
from harness.solvers.scip.guard import ScipGuard
from harness.solvers.scip.variables import dot, object_array, solution_values, solution_with

_NAME = "kstar"
#: By how much a cone may be missed: by a subproblem's optimum, by SCIP's point, and by one that is too good.
_OWN_TOLERANCE, _TOLERANCE, _FINE_TOLERANCE = 1e-6, 1e-7, 2e-9
#: A cut that must remove the point is scaled up by this, so that the LP sees its violation.
_CUT_SCALE = 100.0
#: A fractional point is separated from the cones that it misses by more than this.
_WORTH_A_CUT = 1e-5
#: The error of a subproblem's value near zero.
_VALUE_ERROR = 1e-8
#: The relaxation is given up after this share of the time, which leaves SCIP enough to find a bound.
_RELAXATION_SHARE = 0.5
#: A node gets so many rounds of cuts at whole points. It is then split, or else put off, at most so often.
_MOST_ROUNDS, _MOST_DELAYS = 30, 15
#: Cones are separated before SCIP's own separators run, and checked after all its other constraints.
_FIRST, _LAST = 10, -4_000_000
#: These reductions look for structure in the linear rows, and would take that for the whole problem's.
_WITHOUT_STRUCTURE = {
    "misc/usesymmetry": 0,
    "constraints/components/maxprerounds": 0,
    "constraints/components/propfreq": -1,
}


class ConeHandler:
    """Adds the cones to a model of `cones.model`, which has these `variables`.

    A `full` outer approximation also separates fractional points and solves subproblems.
    """

    def __init__(self, model: Any, variables: Any, cones: OuterCones, guard: ScipGuard, full: bool) -> None:
        from pyscipopt import SCIP_RESULT

        self._results = SCIP_RESULT
        self._model = model
        self._variables = variables
        self._cones = cones
        self._problem = problem = cones.model.problem
        self._integers = np.flatnonzero(problem.integer)
        self._subproblems = Subproblems(problem)
        self._has_subproblems = full and not problem.integer.all()
        #: SCIP's transformed variables: all of them, and those of the cones.
        self._transformed: Any = None
        self._in_cones: list[Any] = []
        #: The optima of subproblems that SCIP has yet to be given, since it takes none while it checks one.
        self._found: list[Floats] = []
        self._is_giving_a_solution = False
        self._separated_node = 0
        self._enforced_point = b""
        #: The node at which whole points were last enforced, and how often.
        self._enforced_node = self._rounds = 0
        self._delays: Counter[bytes] = Counter()
        #: The least bound of a node that was left unsolved. SCIP's own bound does not count those.
        self.left_at = math.inf
        self._add_constraints(cones.initial_cuts())
        with within_share(_RELAXATION_SHARE):
            self._add_constraints(cones.from_multipliers(self._subproblems.relaxation().multipliers))
        self._include_plugins(guard, full)

    def _add_constraints(self, cuts: Iterable[Rows]) -> None:
        for rows in cuts:
            for columns, values, side in zip(*rows, strict=True):
                check_time()
                if values.any():
                    self._model.addCons(dot(values, self._variables[columns]) >= side)

    def _include_plugins(self, guard: ScipGuard, separates: bool) -> None:
        from pyscipopt import SCIP_HEURTIMING, Conshdlr, Heur

        outer, results, model = self, self._results, self._model

        class Cones(Conshdlr):
            def constrans(self, constraint: Any) -> dict[str, Any]:
                # Otherwise PySCIPOpt frees the original's object with this one, while SCIP still uses it.
                return {"targetcons": model.createCons(self, _NAME, propagate=False)}

            def consinitsol(self, constraints: Any) -> None:
                outer._transformed = object_array([model.getTransformedVar(v) for v in outer._variables])
                outer._in_cones = outer._transformed[outer._cones.used].tolist()

            def conscheck(self, constraints: Any, solution: Any, *_: Any) -> dict[str, Any]:
                return {"result": guard.result(lambda: outer._check(solution), results.INFEASIBLE)}

            def consenfops(self, *_: Any) -> dict[str, Any]:
                return {"result": guard.result(outer._enforce_without_lp, None) or outer._postpone()}

            def consenfolp(self, *_: Any) -> dict[str, Any]:
                return {"result": guard.result(outer._enforce, None) or outer._postpone()}

            def conssepalp(self, *_: Any) -> dict[str, Any]:
                return {"result": guard.result(outer._separate, results.DIDNOTRUN)}

            def conslock(self, constraint: Any, kind: Any, positive: int, negative: int) -> None:
                outer._lock(constraint.isOriginal(), kind, positive, negative)

        class FixedIntegers(Heur):
            def heurexec(self, *_: Any) -> dict[str, Any]:
                return {"result": guard.result(outer._look_for_solutions, results.DIDNOTRUN)}

        handler = Cones()
        model.includeConshdlr(
            handler, _NAME, "K* cuts", _FIRST, _LAST, _LAST, sepafreq=1 if separates else -1
        )
        # SCIP's presolvers know that they do not see the whole problem only if the handler has a constraint.
        model.addPyCons(model.createCons(handler, _NAME, propagate=False))
        model.setParams(_WITHOUT_STRUCTURE)
        if self._has_subproblems:
            timing = SCIP_HEURTIMING.DURINGLPLOOP | SCIP_HEURTIMING.AFTERLPNODE
            model.includeHeur(FixedIntegers(), _NAME, "fixes the integers", "K", _LAST, timingmask=timing)

    def _lock(self, is_original: bool, kind: Any, positive: int, negative: int) -> None:
        model, used = self._model, self._cones.used
        for variable, down, up in zip(
            self._variables[used], *self._cones.locks()[:, used].tolist(), strict=True
        ):
            locked = variable if is_original else model.getTransformedVar(variable)
            model.addVarLocksType(
                locked, kind, down * positive + up * negative, up * positive + down * negative
            )

    def _check(self, solution: Any) -> Any:
        if self._is_giving_a_solution:
            return self._results.FEASIBLE
        is_outside = bool(self._cones.tangents(self._values(solution, self._cones.used), _TOLERANCE))
        value = self._model.getSolObjVal(solution)
        if self._has_subproblems and value < self._model.getPrimalbound():
            x = self._integers_of(solution)
            if is_outside:
                self._subproblems.keep_for_later(x, value)
            elif self._subproblems.is_new(x):
                self._solve_subproblem(x)
            is_outside = is_outside or self._is_too_good(x, value)
        return self._results.INFEASIBLE if is_outside else self._results.FEASIBLE

    def _separate(self) -> Any:
        """Every round at the root, and once at any other node."""
        model = self._model
        if (node := model.getNTotalNodes()) == self._separated_node and model.getDepth():
            return self._results.DIDNOTRUN
        self._separated_node = node
        cuts = self._cones.tangents(self._lp_point(), _WORTH_A_CUT)
        return add_rows(model, self._rows(cuts), "selected", pool=False)

    def _enforce(self) -> Any:
        """At an LP optimum whose integer variables are whole."""
        point = self._lp_point()
        has_moved = point.tobytes() != self._enforced_point
        self._enforced_point = point.tobytes()
        cuts = self._cones.tangents(point, _TOLERANCE)
        is_inside = not cuts
        is_too_good = False
        if self._has_subproblems:
            x = self._integers_of(None)
            if self._subproblems.is_new(x) and (is_inside or not has_moved or self._may_solve()):
                multipliers = self._solve_subproblem(x)
                cuts += [] if is_inside else self._cones.from_multipliers(multipliers)
            self._give_solutions()
            is_too_good = self._is_too_good(x, self._model.getSolObjVal(None))
        if is_inside and not is_too_good:
            return self._results.FEASIBLE
        is_slow = self._count_round() > _MOST_ROUNDS
        if has_moved and not is_slow and (cuts := cuts or self._cones.tangents(point, _FINE_TOLERANCE)):
            return add_rows(self._model, self._rows(cuts, _CUT_SCALE), "forced", pool=True)
        # Cuts no longer help, so SCIP branches until the subproblem is all that the node holds.
        if self._model.getPseudoBranchCands()[1]:
            return self._results.INFEASIBLE
        is_fixed = all(v.getLbLocal() == v.getUbLocal() for v in self._transformed[self._integers])
        if is_too_good and is_fixed:
            return self._results.CUTOFF
        # A point that no cut removes is left to the check of the answer. The bound stays valid.
        return self._results.FEASIBLE if not is_slow else self._put_off()

    def _put_off(self) -> Any:
        """Cuts can creep on for ever, as at a singular matrix in `log det`. A solution may prune the node."""
        key = np.rint(self._integers_of(None)).tobytes()
        self._delays[key] += 1
        return self._postpone(last=True) if self._delays[key] <= _MOST_DELAYS else self._leave_unsolved()

    def _enforce_without_lp(self) -> Any:
        """After an LP error. Asking for the LP again and again would make SCIP abort, and lose its tree."""
        if not self._cones.tangents(self._values(None, self._cones.used), _TOLERANCE):
            return self._results.FEASIBLE
        if self._model.getPseudoBranchCands()[1]:
            return self._results.INFEASIBLE
        return self._results.SOLVELP if self._count_round() == 1 else self._leave_unsolved()

    def _count_round(self) -> int:
        node = self._model.getNTotalNodes()
        self._rounds = self._rounds + 1 if node == self._enforced_node else 1
        self._enforced_node = node
        return self._rounds

    def _leave_unsolved(self) -> Any:
        model = self._model
        bound = max(model.getSolObjVal(None), model.getDualbound())
        self.left_at = min(self.left_at, -math.inf if model.isInfinity(-bound) else bound)
        return self._results.CUTOFF

    def _postpone(self, last: bool = False) -> Any:
        """Leave a node open, with neither its point taken nor its bound lost."""
        model = self._model
        model.createChild(0.0, model.infinity() if last else model.getLocalEstimate())
        return self._results.BRANCHED

    def _look_for_solutions(self) -> Any:
        """Solve the subproblems of the points that SCIP's heuristics found outside the cones."""
        model = self._model
        before = model.getNBestSolsFound()
        while self._may_solve() and (x := self._subproblems.next_waiting(model.getPrimalbound())) is not None:
            cuts = self._cones.from_multipliers(self._solve_subproblem(x))
            add_rows(model, self._rows(cuts), "later", pool=True)
            self._give_solutions()
        self._give_solutions()
        return self._results.FOUNDSOL if model.getNBestSolsFound() > before else self._results.DIDNOTFIND

    def _may_solve(self) -> bool:
        model = self._model
        return self._subproblems.are_affordable(
            model.getNTotalNodes(), model.getNLPIterations(), model.getNLPRows()
        )

    def _solve_subproblem(self, x: Floats) -> Floats:
        """Keep its optimum for SCIP, and return its multipliers."""
        optimum, multipliers = self._subproblems.solve(x)
        if optimum is not None:
            self._found.append(optimum)
        return multipliers

    def _give_solutions(self) -> None:
        model, problem = self._model, self._problem
        while self._found:
            x = self._found.pop()
            if problem.c @ x + problem.c0 >= model.getPrimalbound():
                continue
            point = self._cones.model.extended(x)
            self._is_giving_a_solution = True
            try:
                is_taken = not self._cones.tangents(point, _OWN_TOLERANCE) and model.trySol(
                    solution_with(model, self._variables, point), printreason=False
                )
            finally:
                self._is_giving_a_solution = False
            if not is_taken:
                self._subproblems.forget_optimum(x)

    def _is_too_good(self, x: Floats, value: float) -> bool:
        """Whether a point's value is under the optimum of its subproblem."""
        optimum = self._subproblems.optimum(x)
        return optimum is not None and value < optimum - Tolerances.SOLVER_GAP * abs(optimum) - _VALUE_ERROR

    def _lp_point(self) -> Floats:
        point = np.zeros(len(self._variables))
        point[self._cones.used] = [variable.getLPSol() for variable in self._in_cones]
        return point

    def _values(self, solution: Any, columns: Indices) -> Floats:
        """A point that has the solution's values in these columns."""
        point = np.zeros(len(self._variables))
        point[columns] = solution_values(self._model, solution, self._variables[columns])
        return point

    def _integers_of(self, solution: Any) -> Floats:
        return self._values(solution, self._integers)[: self._problem.n]

    def _rows(self, cuts: Iterable[Rows], scale: float = 1.0) -> Iterator[Row]:
        for columns, values, sides in cuts:
            variables = self._transformed[columns].tolist()
            yield from zip(variables, (scale * values).tolist(), (scale * sides).tolist(), strict=True)
