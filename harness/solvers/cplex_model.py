"""A `Problem` as a CPLEX model, kept small so that it fits the Community Edition wherever it can.

Single-variable rows become bounds. Only non-linear cones get slack variables.
"""

import signal
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Mask, Matrix, split_rows
from harness.cones import SecondOrder
from harness.errors import SolverError
from harness.model import Problem
from harness.model.bounds import explicit_bounds
from harness.solvers.base import ProblemBackend

COMMUNITY_LIMIT = 1000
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


def was_aborted(model: Any) -> bool:
    """Whether the last solve ended on a request to stop."""
    names = model.solution.status
    return model.solution.get_status() in (
        names.abort_user,
        names.MIP_abort_feasible,
        names.MIP_abort_infeasible,
    )


def pass_on_interrupt() -> None:
    """CPLEX takes Ctrl-C for itself while it solves, so whoever was to get it is told afterwards."""
    signal.raise_signal(signal.SIGINT)
    raise KeyboardInterrupt  # Another handler let it pass, but the solve is lost all the same.


def optimize(model: Any) -> None:
    """Solve a model that has no callback which could abort it."""
    model.solve()
    if was_aborted(model):
        pass_on_interrupt()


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
            optimize(model)
        except CplexError as error:
            if error.args[2:3] == (_ERROR_SIZE_LIMIT,):
                return True
            raise_unless_numerical(error)
    return False


def _general_rows(problem: Problem) -> tuple[Mask, Mask]:
    """The rows of E, and the linear rows of G, that are neither bounds nor true whatever x is."""
    in_e, in_g = np.diff(problem.E.indptr), np.diff(problem.G.indptr)
    return in_e != 1, problem.cones.linear_rows & ((in_g > 1) | ((in_g == 0) & (problem.h < 0)))


def model_size(problem: Problem) -> tuple[int, int]:
    """The variables and constraints of `build_model(problem)`."""
    slacks = int((~problem.cones.linear_rows).sum())
    cones = sum(len(rows) for _, rows in problem.cones.nonlinear_groups)
    return problem.n + slacks, sum(int(rows.sum()) for rows in _general_rows(problem)) + slacks + cones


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
        if max(model_size(problem)) > COMMUNITY_LIMIT and is_size_limited():
            return f"over the Community Edition's {COMMUNITY_LIMIT} variables or constraints"
        return None


def _add_rows(model: Any, matrix: Matrix, sense: str, rhs: Floats) -> None:
    if len(rhs):
        rows = [[index.tolist(), value.tolist()] for index, value in split_rows(matrix)]
        model.linear_constraints.add(lin_expr=rows, senses=sense * len(rhs), rhs=rhs.tolist())


def build_model(problem: Problem) -> Any:
    """A silent, one-thread `cplex.Cplex` that minimises c'x + c0. Its first columns are x."""
    model, n = _silent_model(), problem.n
    cones, transform = problem.cones.primitive
    G, h = (problem.G, problem.h) if transform is None else (transform @ problem.G, transform @ problem.h)
    conic = ~cones.linear_rows
    slacks = int(conic.sum())
    slack_column = n + np.cumsum(conic) - 1
    blocks = [slack_column[block].tolist() for _, rows in cones.nonlinear_groups for block in rows]

    lower, upper = explicit_bounds(problem)
    lower, upper = np.pad(lower, (0, slacks), constant_values=-np.inf), np.append(upper, [np.inf] * slacks)
    lower[[block[0] for block in blocks]] = 0.0
    model.variables.add(
        obj=np.pad(problem.c, (0, slacks)).tolist(),
        lb=np.maximum(lower, -1e20).tolist(),
        ub=np.minimum(upper, 1e20).tolist(),
    )
    if problem.integer.any():
        model.variables.set_types([(j, "I") for j in np.flatnonzero(problem.integer).tolist()])
    model.objective.set_offset(float(problem.c0))

    equations, inequalities = _general_rows(problem)
    _add_rows(model, problem.E[equations], "E", problem.e[equations])
    _add_rows(model, G[inequalities], "G", -h[inequalities])
    _add_rows(model, Matrix(sparse.hstack([G[conic], -sparse.eye_array(slacks)])), "E", -h[conic])
    for block in blocks:
        if len(block) > 1:
            squares = [block, block, [-1.0] + [1.0] * (len(block) - 1)]
            model.quadratic_constraints.add(quad_expr=squares, sense="L", rhs=0.0)
    return model
