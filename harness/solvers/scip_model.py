"""A `Problem` as a SCIP model. SCIP knows second-order cones; any other cone is enforced by its K* cuts."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from harness.arrays import Floats, Indices, split_rows
from harness.cones import Cone, SecondOrder
from harness.model import Problem
from harness.solvers.relaxation import solve_relaxation

#: By how much a row or a cone may be missed. SCIP's LP solver cannot follow a much smaller one.
TOLERANCE, _CAREFUL_TOLERANCE = 1e-7, 1e-8
#: Cuts are scaled up by this, so that the LP sees any violation beyond the tolerance.
_CUT_SCALE = 100.0

#: Each kind of cone with the slack variables of its copies, as a `(copies, dim)` array.
Blocks = list[tuple[Cone, Any]]


def solution_values(model: Any, solution: Any, variables: Any) -> Floats:
    """The values of an array of variables, in a solution or else in the LP."""
    return np.reshape([model.getSolVal(solution, variable) for variable in variables.flat], variables.shape)


def _dot(coefficients: Floats, variables: Iterable[Any]) -> Any:
    from pyscipopt import quicksum

    return quicksum(a * x for a, x in zip(coefficients.tolist(), variables, strict=True) if a)


def object_array(items: list[Any]) -> Any:
    return np.fromiter(items, dtype=object, count=len(items))


def new_model() -> Any:
    """A quiet model, whose heuristics for non-linear problems do not crash it."""
    from pyscipopt import Model

    model = Model()
    model.hideOutput()
    with suppress(KeyError):  # A SCIP without Ipopt.
        model.setParam("nlpi/ipopt/optfile", str(Path(__file__).with_name("ipopt.opt")))
    return model


def build_model(problem: Problem, careful: bool) -> tuple[Any, Any, bool]:
    """The model, its variables x, and whether some cone is enforced by cuts."""
    from pyscipopt import quicksum, sqrt

    model = new_model()
    tolerance = _CAREFUL_TOLERANCE if careful else TOLERANCE
    model.setParam("numerics/feastol", tolerance)
    if careful:  # SCIP 10 can crash as it looks for symmetry among roots.
        model.setParam("misc/usesymmetry", 0)
    x = object_array([model.addVar(vtype="I" if whole else "C", lb=None) for whole in problem.integer])
    model.setObjective(_dot(problem.c, x) + float(problem.c0))
    for (index, value), rhs in zip(split_rows(problem.E), problem.e.tolist(), strict=True):
        model.addCons(_dot(value, x[index]) == rhs)
    slacks = object_array([None if linear else model.addVar(lb=None) for linear in problem.cones.linear_rows])
    for (index, value), offset, slack in zip(split_rows(problem.G), problem.h.tolist(), slacks, strict=True):
        row = _dot(value, x[index])
        model.addCons(row >= -offset if slack is None else row - slack == -offset)

    others = []
    for cone, rows in problem.cones.nonlinear_groups:
        if not isinstance(cone, SecondOrder):
            others.append((cone, rows))
            continue
        for head, *tail in slacks[rows]:
            model.chgVarLb(head, 0.0)
            squares = quicksum(entry * entry for entry in tail)
            # SCIP is far faster on the squared form, but near the apex its tolerance then admits 3e-4 on the
            # norm. The point fails its check if that matters, and the careful solve follows.
            model.addCons(sqrt(squares) <= head if careful else squares <= head * head)
    if others:
        enforce_by_cuts(model, problem, others, slacks, tolerance)
    return model, x, bool(others)


def enforce_by_cuts(
    model: Any, problem: Problem, groups: list[tuple[Cone, Indices]], slacks: Any, tolerance: float
) -> None:
    """Keep the variables in `slacks`, one for each row of G, in these cones."""
    _approximate(model, problem, groups, slacks)
    _include_handler(model, [(cone, slacks[rows]) for cone, rows in groups], tolerance)


def _approximate(model: Any, problem: Problem, groups: list[tuple[Cone, Indices]], slacks: Any) -> None:
    """Each cone's initial cuts, and the relaxation's multipliers, which bound the first LP."""
    multipliers = solve_relaxation(problem).multipliers
    for cone, rows in groups:
        initial = cone.initial_cuts()
        for block in rows:
            extra = initial[:0] if multipliers is None else cone.dual().repair(multipliers[None, block])
            for cut in (*initial, *extra):
                if cut.any():
                    model.addCons(_dot(cut / abs(cut).max(), slacks[block]) >= 0)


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
                    model.addCons(_dot(_CUT_SCALE * cut, block) >= 0)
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
