"""A SCIP model. SCIP knows second-order cones, and any other cone is enforced by its K* cuts."""

import math
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from harness.arrays import split_rows
from harness.clock import check_time
from harness.cones import Exponential
from harness.model import Problem
from harness.solvers.backend import SEEDS
from harness.solvers.formulations import ONE, OtherCone, QuadraticCone, SolverModel
from harness.solvers.outer.cone_cuts import OuterCones
from harness.solvers.scip.cone_handler import ConeHandler
from harness.solvers.scip.guard import ScipGuard, errors_unprinted
from harness.solvers.scip.variables import dot, object_array

#: By how much a row or a cone may be missed. SCIP's LP solver cannot follow a much smaller one.
_TOLERANCE, _CAREFUL_TOLERANCE = 1e-7, 1e-8


class ScipModel(NamedTuple):
    model: Any
    #: An array with a variable for each column.
    variables: Any
    guard: ScipGuard
    #: If some cone is enforced by cuts. An unbounded LP then says nothing of the problem.
    handler: ConeHandler | None


def new_model() -> Any:
    """A quiet model, whose heuristics for non-linear problems do not crash it."""
    from pyscipopt import Model

    model = Model()
    model.hideOutput()
    with suppress(KeyError):  # This SCIP has no Ipopt.
        model.setParam("nlpi/ipopt/optfile", str(Path(__file__).with_name("ipopt.opt")))
    return model


@errors_unprinted()
def build_model(
    stated: SolverModel,
    seed: int,
    careful: bool,
    native_exponentials: bool = False,
    outer: OuterCones | None = None,
) -> ScipModel:
    """With `native_exponentials`, an exponential cone whose middle row is constant is SCIP's own `exp`.

    `outer` has the cones of a model that is linear.
    """
    from pyscipopt import exp

    model = new_model()
    problem = stated.problem
    tolerance = _CAREFUL_TOLERANCE if careful else _TOLERANCE
    model.setParams({"numerics/feastol": tolerance, "randomization/randomseedshift": seed % SEEDS})
    if careful:  # SCIP 10 can crash as it looks for symmetry among roots.
        model.setParam("misc/usesymmetry", 0)
    variables = _add_variables(model, stated)
    rows = zip(split_rows(stated.rows), stated.sides.tolist(), stated.is_equation.tolist(), strict=True)
    for (index, value), side, is_equation in rows:
        check_time()
        row = dot(value, variables[index])
        model.addCons(row == side if is_equation else row >= side)
    factors = dict(enumerate(variables)) | {ONE: 1.0}
    for cone in stated.quadratic_cones:
        check_time()
        model.addCons(_constraint(cone, factors, careful))

    by_cuts = []
    for other in stated.other_cones:
        if native_exponentials and (size := _constant_middle(problem, other)):
            model.addCons(size * exp(variables[other.columns[2]] / size) <= variables[other.columns[0]])
        else:
            by_cuts.append(other)
    guard = ScipGuard(model)
    cones = OuterCones.of_some(stated, by_cuts) if by_cuts else outer
    handler = ConeHandler(model, variables, cones, guard, full=cones is outer) if cones else None
    return ScipModel(model, variables, guard, handler)


def _add_variables(model: Any, stated: SolverModel) -> Any:
    lower, upper = ([b if math.isfinite(b) else None for b in side.tolist()] for side in stated.bounds)
    columns = zip(stated.integer.tolist(), lower, upper, stated.costs.tolist(), strict=True)
    variables = []
    for whole, lb, ub, cost in columns:
        check_time()
        variables.append(model.addVar(vtype="I" if whole else "C", lb=lb, ub=ub, obj=cost))
    model.addObjoffset(float(stated.problem.c0))
    return object_array(variables)


def _constraint(cone: QuadraticCone, factors: dict[int, Any], careful: bool) -> Any:
    """SCIP is far faster on the squared form, but near the apex its tolerance then admits 3e-4 on the norm.

    A point fails its check if that matters, and the careful solve that follows has the norm itself.
    """
    from pyscipopt import quicksum, sqrt

    head = cone.head
    if careful and head == cone.other_head and head.column != ONE:
        squares = quicksum(factor**2 * factors[column] * factors[column] for column, factor in cone.tail)
        return sqrt(squares) <= head.factor * factors[head.column]
    return quicksum(a * factors[i] * factors[j] for (i, j), a in cone.terms().items()) <= 0


def _constant_middle(problem: Problem, other: OtherCone) -> float | None:
    """The middle row of an exponential cone, if that is a positive constant."""
    if not isinstance(other.cone, Exponential):
        return None
    middle = other.rows[1]
    is_constant = problem.G.indptr[middle] == problem.G.indptr[middle + 1]
    return float(problem.h[middle]) if is_constant and problem.h[middle] > 0 else None
