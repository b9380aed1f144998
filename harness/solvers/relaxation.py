"""The conic relaxation, from which gap closed counts, and its analytic centre."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from harness.arrays import Floats
from harness.cones import ConeProduct, Free, Zero
from harness.errors import SolverError
from harness.model import Problem
from harness.solvers.base import ConicProgram, SolveStatus
from harness.solvers.clarabel import Clarabel
from harness.timing import Stopwatch

#: Tried in turn until one is conclusive. Tight first, since every gap is measured from this value.
_ATTEMPTS: tuple[dict[str, float], ...] = (
    {"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9, "tol_feas": 1e-10},
    {},
    {"equilibrate_enable": False},
)


@dataclass(frozen=True)
class Relaxation:
    """`bound` is in the file's sense. `multipliers` are those of G's rows."""

    status: SolveStatus
    time: Stopwatch
    bound: float | None = None
    x: Floats | None = None
    multipliers: Floats | None = None


def relaxation_program(problem: Problem) -> ConicProgram:
    """The problem without integrality and without its objective constant."""
    row_cones = ConeProduct([Zero(len(problem.e)), *problem.cones])
    free = ConeProduct([Free(problem.n)])
    return ConicProgram(problem.c, sparse.csc_array(problem.rows), -problem.rows_rhs, free, row_cones)


def solve_relaxation(problem: Problem) -> Relaxation:
    """Solve the continuous relaxation with Clarabel."""
    with Stopwatch() as time:
        if problem.n == 0:
            if problem.infeasibility(np.zeros(0)) > 0:
                return Relaxation(SolveStatus.INFEASIBLE, time)
            return Relaxation(
                SolveStatus.OPTIMAL, time, problem.sign * problem.c0, np.zeros(0), 0 * problem.h
            )
        program, best = relaxation_program(problem), None
        for settings in _ATTEMPTS:
            solution = Clarabel(False, **settings).solve(program)
            conclusive = solution.status in (
                SolveStatus.OPTIMAL,
                SolveStatus.INFEASIBLE,
                SolveStatus.UNBOUNDED,
            )
            if conclusive or best is None or not best.status.solved:
                best = solution
            if conclusive:
                break
    assert best is not None
    if not best.status.solved or best.y is None:
        return Relaxation(best.status, time)
    return Relaxation(best.status, time, problem.objective(best.w), best.w, best.y[len(problem.e) :])


def analytic_centre(problem: Problem) -> Floats:
    """The paper's polar centre: where an interior-point method ends when the objective is zero."""
    solution = Clarabel().solve(relaxation_program(replace(problem, c=np.zeros(problem.n))))
    if not solution.status.solved:
        raise SolverError(f"the analytic centre of {problem.name} could not be found: {solution.status}")
    return solution.w
