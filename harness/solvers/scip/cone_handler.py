"""Enforcing a cone that SCIP does not know, by its K* cuts."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from harness.arrays import Floats, Indices, Mask, nonzero_rows, split_rows
from harness.clock import check_time
from harness.cones import Cone
from harness.model import Problem
from harness.solvers.continuous.relaxation import solve_relaxation
from harness.solvers.formulations import OtherCone
from harness.solvers.outer.heads import LEAST_COEFFICIENT, free_directions, with_visible_heads
from harness.solvers.scip.expressions import dot, object_array, solution_values

#: Cuts are scaled up by this, so that the LP sees any violation beyond the tolerance.
_CUT_SCALE = 100.0

#: Each kind of cone with the rows of its copies, as a `(copies, dim)` array.
Groups = list[tuple[Cone, Indices]]


class _Slacks:
    """SCIP's variable for each row of these cones, and the cuts over them."""

    def __init__(self, problem: Problem, cones: Sequence[OtherCone], variables: Any) -> None:
        self.variables = object_array([None] * len(problem.h))
        for _, rows, columns in cones:
            self.variables[rows] = variables[columns]
        self._varies = (np.diff(problem.G.indptr) > 0) * 1.0
        self._constants = problem.h

    def cut(self, heads: Mask, multipliers: Floats, rows: Indices) -> tuple[Any, Floats]:
        """The constraint, and the multipliers that it has once none is too small for SCIP."""
        multipliers = with_visible_heads(multipliers, heads, self._varies[rows])
        in_side = (abs(multipliers) < LEAST_COEFFICIENT) & (self._varies[rows] == 0)
        side = -float(multipliers[in_side] @ self._constants[rows[in_side]])
        return dot(multipliers * ~in_side, self.variables[rows]) >= side, multipliers


def enforce_by_cuts(
    model: Any, problem: Problem, cones: Sequence[OtherCone], variables: Any, tolerance: float
) -> None:
    """Keep the cones' columns, which are positions in `variables`, in those cones."""
    copies: dict[Cone, list[list[int]]] = defaultdict(list)
    for cone, rows, _ in cones:
        copies[cone].append(rows)
    groups = [(cone, np.array(rows)) for cone, rows in copies.items()]
    slacks = _Slacks(problem, cones, variables)
    _approximate(model, problem, groups, slacks)
    _include_handler(model, groups, slacks, tolerance)


def _approximate(model: Any, problem: Problem, groups: Groups, slacks: _Slacks) -> None:
    """Each cone's initial cuts, and the relaxation's multipliers, which bound the first LP."""
    multipliers = solve_relaxation(problem).multipliers
    for cone, rows in groups:
        initial, heads = split_rows(cone.sparse_initial_cuts()), free_directions(cone) > 0
        for block in rows:
            check_time()
            extra = [] if multipliers is None else nonzero_rows(cone.dual().repair(multipliers[None, block]))
            for index, cut in (*initial, *extra):
                if cut.any():
                    model.addCons(slacks.cut(heads[index], cut / abs(cut).max(), block[index])[0])


def _include_handler(model: Any, groups: Groups, slacks: _Slacks, tolerance: float) -> None:
    from pyscipopt import SCIP_RESULT, Conshdlr

    def violated(solution: Any) -> Iterable[tuple[Cone, Floats, Indices]]:
        for cone, rows in groups:
            points = solution_values(model, solution, slacks.variables[rows])
            outside = cone.violation(points) > tolerance
            if outside.any():
                yield cone, points[outside], rows[outside]

    class ConeHandler(Conshdlr):
        def conscheck(self, constraints: Any, solution: Any, *_: Any) -> dict[str, Any]:
            return {"result": SCIP_RESULT.INFEASIBLE if any(violated(solution)) else SCIP_RESULT.FEASIBLE}

        def consenfops(self, *_: Any) -> dict[str, Any]:
            return {"result": SCIP_RESULT.SOLVELP if any(violated(None)) else SCIP_RESULT.FEASIBLE}

        def consenfolp(self, *_: Any) -> dict[str, Any]:
            # A point that no cut removes is left to the check of the answer. The bound stays valid.
            result = SCIP_RESULT.FEASIBLE
            for cone, points, rows in list(violated(None)):
                for cut, point, block in zip(cone.separate(points), points, rows, strict=True):
                    constraint, used = slacks.cut(free_directions(cone) > 0, _CUT_SCALE * cut, block)
                    if used @ point < -tolerance:
                        model.addCons(constraint)
                        result = SCIP_RESULT.CONSADDED
            return {"result": result}

        def conslock(self, constraint: Any, kind: Any, positive: int, negative: int) -> None:
            for _, rows in groups:
                for variable in slacks.variables[rows].flat:
                    locked = model.getTransformedVar(variable)
                    model.addVarLocksType(locked, kind, positive + negative, positive + negative)

    model.includeConshdlr(
        ConeHandler(), "cones", "K* cuts", enfopriority=-1, chckpriority=-1, needscons=False
    )
    # These reductions take the constraints that SCIP can see for all there are.
    model.setParams(
        {
            "misc/usesymmetry": 0,
            "misc/allowstrongdualreds": False,
            "misc/allowweakdualreds": False,
            "constraints/components/maxprerounds": 0,
            "constraints/components/propfreq": -1,
        }
    )
