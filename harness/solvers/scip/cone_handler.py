"""Enforcing a cone that SCIP does not know, by its K* cuts."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from harness.arrays import Floats, Indices, nonzero_rows, split_rows
from harness.clock import check_time
from harness.cones import Cone
from harness.model import Problem
from harness.solvers.continuous.relaxation import solve_relaxation
from harness.solvers.formulations import OtherCone
from harness.solvers.scip.expressions import dot, object_array, solution_values

#: Cuts are scaled up by this, so that the LP sees any violation beyond the tolerance.
_CUT_SCALE = 100.0

#: Each kind of cone with the slack variables of its copies, as a `(copies, dim)` array.
Blocks = list[tuple[Cone, Any]]


def enforce_by_cuts(
    model: Any, problem: Problem, cones: Sequence[OtherCone], variables: Any, tolerance: float
) -> None:
    """Keep the cones' columns, which are positions in `variables`, in those cones."""
    slacks = object_array([None] * len(problem.h))
    copies: dict[Cone, list[list[int]]] = defaultdict(list)
    for cone, rows, columns in cones:
        slacks[rows] = variables[columns]
        copies[cone].append(rows)
    groups = [(cone, np.array(rows)) for cone, rows in copies.items()]
    _approximate(model, problem, groups, slacks)
    _include_handler(model, [(cone, slacks[rows]) for cone, rows in groups], tolerance)


def _approximate(model: Any, problem: Problem, groups: list[tuple[Cone, Indices]], slacks: Any) -> None:
    """Each cone's initial cuts, and the relaxation's multipliers, which bound the first LP."""
    multipliers = solve_relaxation(problem).multipliers
    for cone, rows in groups:
        initial = split_rows(cone.sparse_initial_cuts())
        for block in rows:
            check_time()
            extra = [] if multipliers is None else nonzero_rows(cone.dual().repair(multipliers[None, block]))
            for index, cut in (*initial, *extra):
                if cut.any():
                    model.addCons(dot(cut / abs(cut).max(), slacks[block[index]]) >= 0)


def _include_handler(model: Any, blocks: Blocks, tolerance: float) -> None:
    from pyscipopt import SCIP_RESULT, Conshdlr

    def violated(solution: Any) -> Iterable[tuple[Cone, Floats, Any]]:
        for cone, variables in blocks:
            points = solution_values(model, solution, variables)
            outside = cone.violation(points) > tolerance
            if outside.any():
                yield cone, points[outside], variables[outside]

    class ConeHandler(Conshdlr):
        def conscheck(self, constraints: Any, solution: Any, *_: Any) -> dict[str, Any]:
            return {"result": SCIP_RESULT.INFEASIBLE if any(violated(solution)) else SCIP_RESULT.FEASIBLE}

        def consenfops(self, *_: Any) -> dict[str, Any]:
            return {"result": SCIP_RESULT.SOLVELP if any(violated(None)) else SCIP_RESULT.FEASIBLE}

        def consenfolp(self, *_: Any) -> dict[str, Any]:
            found = list(violated(None))
            for cone, points, variables in found:
                for cut, block in zip(cone.separate(points), variables, strict=True):
                    model.addCons(dot(_CUT_SCALE * cut, block) >= 0)
            return {"result": SCIP_RESULT.CONSADDED if found else SCIP_RESULT.FEASIBLE}

        def conslock(self, constraint: Any, kind: Any, positive: int, negative: int) -> None:
            for _, variables in blocks:
                for variable in variables.flat:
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
