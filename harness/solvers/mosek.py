"""MOSEK, through affine conic constraints. The tests read its task back; they cannot run its solve."""

import math
from functools import cache
from typing import Any

import numpy as np

from harness.cones import Cone, Exponential, NonNegative, Power, SecondOrder, Semidefinite, Zero
from harness.errors import SolverError
from harness.solvers.conic import ConicProgram, ConicSolver, Solution, SolveStatus
from harness.solvers.row_form import row_form


def _domain(task: Any, cone: Cone) -> int:
    """MOSEK orders the coordinates of every primitive cone as we do."""
    match cone:
        case Zero():
            return task.appendrzerodomain(cone.dim)
        case NonNegative():
            return task.appendrplusdomain(cone.dim)
        case SecondOrder():
            return task.appendquadraticconedomain(cone.dim)
        case Exponential():
            return task.appendprimalexpconedomain()
        case Power():
            return task.appendprimalpowerconedomain(cone.dim, list(cone.weights))
        case Semidefinite():
            return task.appendsvecpsdconedomain(cone.dim)
    raise TypeError(f"{cone} is not a primitive cone")


@cache
def _environment() -> Any:
    import mosek

    return mosek.Env()


def _release() -> None:
    if _environment.cache_info().currsize:
        with _environment() as environment:  # Leaving the block disposes of it.
            environment.checkinall()
        _environment.cache_clear()


def build_task(program: ConicProgram) -> Any:
    """The program as a one-thread `mosek.Task` over the same variables."""
    import mosek

    form, count, task = row_form(program), len(program.c), _environment().Task()
    entries = form.matrix.tocoo()
    task.putintparam(mosek.iparam.num_threads, 1)
    task.appendvars(count)
    task.putvarboundsliceconst(0, count, mosek.boundkey.fr, -math.inf, math.inf)
    task.putcslice(0, count, program.c)
    task.putobjsense(mosek.objsense.minimize)
    task.appendafes(len(form.offsets))
    task.putafefentrylist(entries.row.astype(np.int64), entries.col.astype(np.int32), entries.data)
    task.putafegslice(0, len(form.offsets), form.offsets)
    for cone, rows in form.cones.spans():
        task.appendaccseq(_domain(task, cone), rows.start, None)
    return task


@cache
def _missing_licence() -> str | None:
    import mosek

    try:
        with _environment().Task() as task:
            task.appendvars(1)
            task.optimize()
    except mosek.Error as error:
        return f"no licence: {error.msg}"
    finally:
        _release()
    return None


class Mosek(ConicSolver):
    """Every cone."""

    package = "mosek"
    cones = (SecondOrder, Exponential, Power, Semidefinite)

    @classmethod
    def missing_licence(cls) -> str | None:
        return _missing_licence()

    @classmethod
    def release(cls) -> None:
        _release()

    def solve(self, program: ConicProgram, time_limit: float = math.inf) -> Solution:
        import mosek

        statuses = {
            mosek.solsta.optimal: SolveStatus.OPTIMAL,
            mosek.solsta.prim_infeas_cer: SolveStatus.INFEASIBLE,
            mosek.solsta.dual_infeas_cer: SolveStatus.UNBOUNDED,
        }
        endings = {
            mosek.rescode.trm_stall: SolveStatus.STALLED,
            mosek.rescode.trm_max_iterations: SolveStatus.STALLED,
            mosek.rescode.trm_max_time: SolveStatus.TIME_LIMIT,
        }
        solution = Solution(SolveStatus.FAILED)
        with solution.building:
            task = build_task(program)
            if math.isfinite(time_limit):
                task.putdouparam(mosek.dparam.optimizer_max_time, max(time_limit, 0.0))
        with task:
            try:
                with solution.solving:
                    ending = task.optimize()
                answer = task.getsolsta(mosek.soltype.itr)
                solution.w = np.array(task.getxx(mosek.soltype.itr))
                solution.iterations = task.getintinf(mosek.iinfitem.intpnt_iter)
            except mosek.Error as error:
                if error.errno == mosek.rescode.err_space:
                    raise MemoryError(f"mosek: {error.msg}") from None
                if "license" in str(error.errno):
                    raise SolverError(f"mosek: {error.msg}") from None
                return solution
        solution.status = statuses.get(answer) or endings.get(ending, SolveStatus.FAILED)
        return solution
