"""Clarabel: an open interior-point solver for every cone."""

import math
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from harness.arrays import Floats
from harness.clock import QUICK_SIZE, interruptible, is_abandoned, seconds_left
from harness.cones import (
    Cone,
    ConeProduct,
    Exponential,
    Free,
    NonNegative,
    Power,
    SecondOrder,
    Semidefinite,
    Zero,
)
from harness.fill import factorization_cost
from harness.solvers.conic import ConicProgram, ConicSolver, Solution, SolveStatus
from harness.solvers.row_form import row_form

_STATUSES = {
    "Solved": SolveStatus.OPTIMAL,
    "AlmostSolved": SolveStatus.INACCURATE,
    "PrimalInfeasible": SolveStatus.INFEASIBLE,
    "AlmostPrimalInfeasible": SolveStatus.INFEASIBLE,
    "DualInfeasible": SolveStatus.UNBOUNDED,
    "AlmostDualInfeasible": SolveStatus.UNBOUNDED,
    "MaxIterations": SolveStatus.STALLED,
    "InsufficientProgress": SolveStatus.STALLED,
    "MaxTime": SolveStatus.TIME_LIMIT,
}
#: A larger factor would take gigabytes.
_MOST_ENTRIES = 8e7
_OPPOSITES = {SolveStatus.INFEASIBLE: SolveStatus.UNBOUNDED, SolveStatus.UNBOUNDED: SolveStatus.INFEASIBLE}


@cache
def _native(cone: Cone) -> tuple[Any, list[int] | None]:
    """Clarabel's cone, and the order in which it wants the coordinates if that is not ours."""
    import clarabel

    match cone:
        case Zero():
            return clarabel.ZeroConeT(cone.dim), None
        case NonNegative() | SecondOrder(dim=1):
            return clarabel.NonnegativeConeT(cone.dim), None
        case SecondOrder():
            return clarabel.SecondOrderConeT(cone.dim), None
        case Exponential():
            return clarabel.ExponentialConeT(), [2, 1, 0]
        case Power() if len(cone.weights) == cone.dim:
            return clarabel.NonnegativeConeT(cone.dim), None
        case Power() if len(cone.weights) == 1:
            return clarabel.SecondOrderConeT(cone.dim), None
        case Power() if (len(cone.weights), cone.dim) == (2, 3):
            return clarabel.PowerConeT(cone.weights[0]), None
        case Power():
            # Clarabel wants the weights to sum to 1 to the last bit.
            weights = [*cone.weights[:-1], 1.0 - sum(cone.weights[:-1])]
            return clarabel.GenPowerConeT(weights, cone.dim - len(weights)), None
        case Semidefinite():
            first, second = np.triu_indices(cone.side)
            return clarabel.PSDTriangleConeT(cone.side), np.lexsort((first, second)).tolist()
    raise TypeError(f"{cone} is not a primitive cone")


def _would_not_fit(matrix: Any, cones: ConeProduct) -> bool:
    """Whether the KKT system's factor would have too many entries. A semidefinite cone's block is dense."""
    rows, columns = matrix.shape
    dense = sum(cone.dim**2 / 2 for cone in cones if isinstance(cone, Semidefinite))
    if dense + (rows + columns) ** 2 / 2 <= _MOST_ENTRIES:
        return False
    pattern = sparse.block_array(
        [[sparse.csr_array((columns, columns)), None], [matrix, sparse.csr_array((rows, rows))]]
    )
    return (
        dense + factorization_cost(pattern, _MOST_ENTRIES**1.5, _MOST_ENTRIES**1.5 / 10).entries
        > _MOST_ENTRIES
    )


class Clarabel(ConicSolver):
    """With `via_dual`, Clarabel is given the dual: for a CGCP that is the MCP, with n + 2 variables."""

    package = "clarabel"
    cones = (SecondOrder, Exponential, Power, Semidefinite)

    def __init__(self, via_dual: bool = False, **settings: Any) -> None:
        self._via_dual = via_dual
        self._settings = {"verbose": False, "max_threads": 1, **settings}

    def solve(self, program: ConicProgram, time_limit: float = math.inf) -> Solution:
        import clarabel

        solution = Solution(SolveStatus.FAILED)
        with solution.building:
            given = program.dual() if self._via_dual else program
            form = row_form(given)
            matrix, offsets, order, cones = form.matrix, form.offsets, np.arange(len(form.offsets)), []
            reordered = False
            for cone, rows in form.cones.spans():
                assert not isinstance(cone, Free)
                native, positions = _native(cone)
                cones.append(native)
                if positions:
                    order[rows], reordered = order[rows][positions], True
            if reordered:
                matrix, offsets = sparse.csr_array(matrix)[order], offsets[order]
            columns, size = sparse.csc_array(-matrix), sum(matrix.shape)
            if _would_not_fit(columns, form.cones):
                return Solution(SolveStatus.TOO_LARGE)
            settings = clarabel.DefaultSettings()
            # On a large system Clarabel itself chooses, by the fill, between QDLDL and supernodes.
            settings.direct_solve_method = "auto" if size > QUICK_SIZE else "qdldl"
            settings.time_limit = max(min(time_limit, seconds_left()), 0.0)
            for name, value in self._settings.items():
                setattr(settings, name, value)

        def run() -> Any:
            no_squares = sparse.csc_array((len(given.c),) * 2)
            solver = clarabel.DefaultSolver(no_squares, given.c, columns, offsets, cones, settings)
            if size > QUICK_SIZE:
                solver.set_termination_callback(lambda _: is_abandoned())
            return solver.solve()

        with solution.solving:
            try:
                answer = interruptible(run) if size > QUICK_SIZE else run()
            except BaseException as error:
                # A failed factorization can panic in Rust, which is not an `Exception`.
                if type(error).__name__ != "PanicException":
                    raise
                return solution
        multipliers: Floats = np.empty(len(order))
        multipliers[order] = answer.z
        primal, dual = np.array(answer.x), form.row_multipliers(multipliers)
        status = _STATUSES.get(str(answer.status), SolveStatus.FAILED)
        solution.iterations = answer.iterations
        if self._via_dual:
            solution.status, solution.w, solution.y = _OPPOSITES.get(status, status), dual, primal
        else:
            solution.status, solution.w, solution.y = status, primal, dual
        return solution


class ClarabelOnMcp(Clarabel):
    """Clarabel given the CGCP's dual, which has far fewer variables."""

    def __init__(self) -> None:
        super().__init__(via_dual=True)
