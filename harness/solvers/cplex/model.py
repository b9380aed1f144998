"""A CPLEX model, and what CPLEX's roles share."""

from functools import cache
from typing import Any

import numpy as np

from harness.arrays import Matrix, split_rows
from harness.cones import SecondOrder
from harness.errors import SolverError
from harness.model import Problem
from harness.solvers.backend import ProblemBackend
from harness.solvers.callbacks import CallbackGuard
from harness.solvers.formulations import SolverModel, with_slacks

#: CPLEX takes a number of this size for infinity.
INFINITY = 1e20
#: The most variables, and the most constraints, of the Community Edition.
COMMUNITY_LIMIT = 1000
#: CPLEX's error codes.
_ERROR_NO_MEMORY, _ERROR_SIZE_LIMIT = 1001, 1016
#: Errors from here on are about the licence.
_LICENCE_ERRORS = 32000


def _silent_model() -> Any:
    import cplex

    model = cplex.Cplex()
    for stream in ("log", "results", "warning", "error"):
        getattr(model, f"set_{stream}_stream")(None)
    model.parameters.threads.set(1)
    return model


def new_guard() -> CallbackGuard:
    return CallbackGuard(keeps_signal=True)


def optimize(model: Any, guard: CallbackGuard) -> None:
    """Solve, and raise what a callback raised."""
    names = model.solution.status
    aborted = (names.abort_user, names.MIP_abort_feasible, names.MIP_abort_infeasible)
    guard.solve(model.solve, lambda: model.solution.get_status() in aborted)


def tighten_simplex(parameters: Any) -> None:
    """The settings of a careful solve."""
    parameters.emphasis.numerical.set(1)
    parameters.simplex.tolerances.feasibility.set(1e-9)
    parameters.simplex.tolerances.optimality.set(1e-9)


def raise_unless_numerical(error: Any) -> None:
    """No other setting mends a lack of memory or of a licence, so those end the work in CPLEX's words."""
    code = error.args[2] if len(error.args) > 2 else 0
    if code == _ERROR_NO_MEMORY:
        raise MemoryError(str(error).strip()) from None
    if code == _ERROR_SIZE_LIMIT or code >= _LICENCE_ERRORS:
        raise SolverError(str(error).strip()) from None


@cache
def is_size_limited() -> bool:
    """Whether this CPLEX is the Community Edition, found by giving it one variable too many."""
    from cplex.exceptions import CplexError

    with _silent_model() as model:
        try:
            model.variables.add(obj=[1.0] * (COMMUNITY_LIMIT + 1))
            optimize(model, new_guard())
        except CplexError as error:
            if error.args[2:3] == (_ERROR_SIZE_LIMIT,):
                return True
            raise_unless_numerical(error)
    return False


class CplexBackend(ProblemBackend):
    """What CPLEX's roles share."""

    package = "cplex"
    cones = (SecondOrder,)

    @classmethod
    def size_limit(cls) -> str | None:
        return (
            f"Community Edition: {COMMUNITY_LIMIT} variables and constraints" if is_size_limited() else None
        )

    @classmethod
    def size_refusal(cls, problem: Problem) -> str | None:
        if _is_over_the_limit(problem) and is_size_limited():
            return f"over the Community Edition's {COMMUNITY_LIMIT} variables or constraints"
        return None


def _is_over_the_limit(problem: Problem) -> bool:
    if problem.n + (~problem.cones.linear_rows).sum() > COMMUNITY_LIMIT:
        return True
    stated = with_slacks(problem)
    return len(stated.sides) + len(stated.quadratic_cones) > COMMUNITY_LIMIT


def sparse_pairs(matrix: Matrix) -> list[list[list[Any]]]:
    """The rows as CPLEX takes them. It refuses a cut with no entry, so an empty row gets a zero."""
    return [[i.tolist(), v.tolist()] if len(i) else [[0], [0.0]] for i, v in split_rows(matrix)]


def build_model(stated: SolverModel) -> Any:
    """A silent `cplex.Cplex` on one thread. Its cones must have no constants."""
    model = _silent_model()
    model.variables.add(
        obj=stated.costs.tolist(),
        lb=np.maximum(stated.bounds.lower, -INFINITY).tolist(),
        ub=np.minimum(stated.bounds.upper, INFINITY).tolist(),
    )
    if stated.integer.any():
        model.variables.set_types([(j, "I") for j in np.flatnonzero(stated.integer).tolist()])
    model.objective.set_offset(float(stated.problem.c0))
    if len(stated.sides):
        senses = "".join(np.where(stated.is_equation, "E", "G"))
        model.linear_constraints.add(sparse_pairs(stated.rows), senses, stated.sides.tolist())
    for cone in stated.quadratic_cones:
        terms = cone.terms()
        first, second = zip(*terms, strict=True)
        model.quadratic_constraints.add(quad_expr=[first, second, list(terms.values())], sense="L", rhs=0.0)
    return model
