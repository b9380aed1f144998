"""The CGCP back ends by name."""

from collections.abc import Iterator
from contextlib import contextmanager

from harness.cones import SecondOrder
from harness.errors import InputError
from harness.solvers.base import ConicSolver
from harness.solvers.clarabel import Clarabel
from harness.solvers.gurobi import Gurobi
from harness.solvers.mosek import Mosek


class ClarabelOnMcp(Clarabel):
    """Clarabel given the CGCP's dual, which has far fewer variables."""

    def __init__(self) -> None:
        super().__init__(via_dual=True)


class BatchFallback(ClarabelOnMcp):
    """What `batch` can be chosen for, and the solver that it hands its failures to."""

    package = "numba"
    cones = (SecondOrder,)


CGCP_SOLVERS: dict[str, type[ConicSolver]] = {
    "gurobi": Gurobi,
    "mosek": Mosek,
    "clarabel": ClarabelOnMcp,
    "batch": BatchFallback,
}


def cgcp_solver_class(name: str) -> type[ConicSolver]:
    """The back end of that name."""
    if name not in CGCP_SOLVERS:
        raise InputError(f"unknown CGCP solver {name!r}; choose from {', '.join(CGCP_SOLVERS)}")
    return CGCP_SOLVERS[name]


@contextmanager
def licences_held() -> Iterator[None]:
    """A solver keeps its licence seat from its first solve to the end of this block, and no longer."""
    try:
        yield
    finally:
        for solver in CGCP_SOLVERS.values():
            solver.release()
