"""Gurobi's environment and licence, which all of its roles share."""

import math
from functools import cache
from typing import Any, NamedTuple

from harness.cones import SecondOrder
from harness.errors import SolverError, UnsupportedError
from harness.solvers.backend import Backend
from harness.solvers.callbacks import keeping_the_handler
from harness.solvers.formulations import SolverModel

#: The free licence's limits: on variables once there is a cone, and otherwise on variables and on rows.
FREE_LICENCE_VARIABLES, _FREE_LICENCE_LINEAR = 200, 2000
TOO_LARGE = f"over the free licence's {FREE_LICENCE_VARIABLES} variables"
_PARAMETERS = {"OutputFlag": 0, "Threads": 1, "Method": 2, "Crossover": 0, "Presolve": 0, "QCPDual": 0}
#: The default, 1e-6, leaves noise above the threshold at which multipliers count as zero.
_GAP_TOLERANCE = 1e-8


@cache
def environment() -> Any:
    """The process's one environment, which holds its licence seat until it is released."""
    import gurobipy

    return gurobipy.Env(params={**_PARAMETERS, "BarQCPConvTol": _GAP_TOLERANCE})


def _release() -> None:
    if environment.cache_info().currsize:
        environment().dispose()
        environment.cache_clear()


def raise_unless_numerical(error: Any) -> None:
    """No other setting mends a lack of memory or of a licence, so those end the work in Gurobi's words."""
    from gurobipy import GRB

    if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
        raise UnsupportedError(f"gurobi: this model is {TOO_LARGE}") from None
    if error.errno == GRB.Error.OUT_OF_MEMORY:
        raise MemoryError(f"gurobi: {error.message}") from None
    if error.errno not in (GRB.Error.NUMERIC, GRB.Error.DATA_NOT_AVAILABLE, GRB.Error.Q_NOT_PSD):
        raise SolverError(f"gurobi: {error.message}") from None


class Licence(NamedTuple):
    #: Why there is none, if so.
    missing: str | None
    #: In a model with a cone.
    most_variables: float


@cache
def licence() -> Licence:
    """The licence at hand. Its limit is found by trying one variable too many."""
    import gurobipy

    try:
        with keeping_the_handler, gurobipy.Model(env=environment()) as model:
            x = model.addMVar(FREE_LICENCE_VARIABLES + 1)
            model.addConstr(x @ x <= 1)
            model.optimize()
    except gurobipy.GurobiError as error:
        if error.errno == gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED:
            return Licence(None, FREE_LICENCE_VARIABLES)
        return Licence(f"no usable licence: {error.message}", 0)
    finally:
        _release()
    return Licence(None, math.inf)


def licence_refusal(stated: SolverModel) -> str | None:
    """Why the licence at hand does not cover the model, or None."""
    most = FREE_LICENCE_VARIABLES if stated.quadratic_cones else _FREE_LICENCE_LINEAR
    is_large = len(stated.costs) > most or len(stated.sides) > _FREE_LICENCE_LINEAR
    if is_large and licence().most_variables < math.inf:
        return f"over the free licence's {most} variables or {_FREE_LICENCE_LINEAR} constraints"
    return None


class GurobiBackend(Backend):
    """What Gurobi's roles share: linear and second-order cones, and one environment."""

    package = "gurobipy"
    cones = (SecondOrder,)

    @classmethod
    def missing_licence(cls) -> str | None:
        return licence().missing

    @classmethod
    def size_limit(cls) -> str | None:
        limited = licence().most_variables < math.inf
        return f"free licence: {FREE_LICENCE_VARIABLES} variables once there is a cone" if limited else None

    @classmethod
    def release(cls) -> None:
        _release()
