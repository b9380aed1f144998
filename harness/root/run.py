"""One run: a method on a problem."""

import logging
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from pydantic import ValidationError
from threadpoolctl import threadpool_limits

from harness.arrays import Floats
from harness.errors import InputError, PluginError, SolverError, UnsupportedError
from harness.model import Cut, Problem
from harness.model.extended import extend, extend_point
from harness.model.permutation import Permutation
from harness.model.standard_form import standard_size
from harness.model.tolerances import Tolerances
from harness.records import RunRecord, Status
from harness.root.backends import choose_backends, warm_up
from harness.root.masters.cplex import CplexBaseline, CplexMaster
from harness.root.masters.highs import HighsMaster
from harness.root.methods import resolve_method
from harness.root.recorder import Recorder
from harness.root.rounds import Passes, Rounds
from harness.root.settings import Method, RunSettings
from harness.root.solve import compare_solves, strengthened
from harness.separators.base import Context
from harness.solvers import cplex_model
from harness.solvers.base import SolveStatus
from harness.solvers.relaxation import solve_relaxation

_MASTERS = {"cplex": CplexMaster, "highs": HighsMaster}
_WITHOUT_A_BOUND = {
    SolveStatus.INFEASIBLE: Status.RELAXATION_INFEASIBLE,
    SolveStatus.UNBOUNDED: Status.RELAXATION_UNBOUNDED,
}
#: A solution that breaks a constraint by more cannot tell an invalid cut from a valid one.
_FEASIBILITY = 1e-4


class RootResult(NamedTuple):
    """A run's record, its cuts, and those tight at its last point, in the problem's own variables.

    Under a method with `extended`, they are those of `harness.model.extended.extend(problem)`.
    """

    record: RunRecord
    cuts: list[Cut]
    active_cuts: list[Cut]


def run_root(
    problem: Problem,
    method: Method | str,
    settings: RunSettings | None = None,
    *,
    best_known: float | None = None,
    solutions: Sequence[Floats] = (),
    on_round: Callable[[RunRecord], None] | None = None,
) -> RootResult:
    """Run the root loop. A solver or plugin that fails gives a status and a message, not an exception.

    `best_known`, in the problem's own sense, is what gap closed counts towards; it defaults to the best of
    the feasible `solutions`, which no cut may remove. `on_round` sees the record after each round.
    """
    method, settings = (
        resolve_method(method) if isinstance(method, str) else method,
        settings or RunSettings(),
    )
    solutions = [np.asarray(x, dtype=float) for x in solutions]
    if any(x.shape != (problem.n,) or not problem.infeasibility(x) <= _FEASIBILITY for x in solutions):
        raise InputError(f"a known solution of {problem.name} is not feasible")
    if best_known is None and solutions:
        best_known = problem.objective(min(solutions, key=lambda x: float(problem.c @ x)))
    record = RunRecord(
        problem.name,
        method.name,
        seed=settings.seed,
        sense=problem.sense,
        size=standard_size(problem),
        round_limit=settings.rounds,
        time_limit=settings.time_limit,
        best_known=best_known,
        counts_cuts=not method.baseline,
    )
    context = Context(_tolerances(method, settings), seed=settings.seed)
    original, problem = problem, extend(problem) if method.extended else problem
    if problem is not original:
        solutions = [extend_point(original, x) for x in solutions]
    shuffle = context.permutation = Permutation(problem, settings.seed) if settings.seed else None
    if shuffle:
        solutions = [shuffle.apply(x) for x in solutions]
    active: list[Cut] = []
    try:
        _choose(original, problem, method, settings, record)
        with threadpool_limits(1):
            active = _loop(
                shuffle.problem if shuffle else problem,
                method,
                settings,
                record,
                context,
                solutions,
                on_round,
            )
    except (UnsupportedError, SolverError, PluginError) as error:
        logging.getLogger("cutbench").info("the run failed", exc_info=error)
        if record.status is not Status.INVALID:
            record.status = Status.UNSUPPORTED if isinstance(error, UnsupportedError) else Status.ERROR
            record.message = str(error)
    cuts = [shuffle.restore(cut) for cut in context.pool.cuts] if shuffle else context.pool.cuts
    result = RootResult(record, cuts, [cuts[cut.number] for cut in active])
    if record.status in (Status.INTEGER_INFEASIBLE, Status.RELAXATION_INFEASIBLE) and best_known is not None:
        record.status, record.message = Status.INVALID, f"{record.status}, although a solution is known"
    if settings.solve_time_limit and record.status.finished and record.trace and not method.baseline:
        with_cuts = strengthened(problem, result.active_cuts)
        compare_solves(
            original, with_cuts, len(with_cuts.h) - len(problem.h), record, settings.solve_time_limit
        )
    return result


def _tolerances(method: Method, settings: RunSettings) -> Tolerances:
    try:
        return Tolerances.model_validate(settings.tolerances.model_dump() | method.tolerances)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"method {method.name}: tolerance {first['loc'][0]!r}: {first['msg']}") from None


def _choose(
    original: Problem, problem: Problem, method: Method, settings: RunSettings, record: RunRecord
) -> None:
    backends = choose_backends(original, settings, method.baseline)
    record.master, record.cgcp_solver, record.backend_notes = backends
    if problem is not original and record.master == "cplex" and (reason := cplex_model.refusal(problem)):
        record.master = None
        raise UnsupportedError(f"cplex: {reason}, once extended")
    chosen = {"master": (record.master,), "cgcp_solver": (record.cgcp_solver or "clarabel",)}
    warm_up(settings.model_copy(update=chosen))


def _loop(
    problem: Problem,
    method: Method,
    settings: RunSettings,
    record: RunRecord,
    context: Context,
    solutions: Sequence[Floats],
    on_round: Callable[[RunRecord], None] | None,
) -> list[Cut]:
    """Fill in the record, and return the cuts that are active at the end."""
    relaxation = solve_relaxation(problem)
    if relaxation.status in _WITHOUT_A_BOUND:
        record.status = _WITHOUT_A_BOUND[relaxation.status]
        return []
    if relaxation.bound is None:
        raise SolverError(
            f"Clarabel could not solve the conic relaxation ({relaxation.status}): "
            "it may be badly scaled or have no strictly feasible point"
        )
    record.relaxation_bound, context.relaxation_point = relaxation.bound, relaxation.x
    context.cgcp_solver = record.cgcp_solver or context.cgcp_solver
    context.deadline = time.perf_counter() + settings.time_limit
    recorder = Recorder(problem, record, context.tolerances.objective, on_round)
    if record.master == "highs":
        recorder.charge_setup(relaxation.time)  # It starts from the relaxation's dual; CPLEX does not.
    if not problem.integer.any():
        recorder.close_round(problem.sign * relaxation.bound)
        recorder.end(Status.NO_INTEGERS)
        return []

    if method.baseline:
        logic = Passes(recorder, context, settings.rounds)
    else:
        logic = Rounds(problem, method, recorder, context, settings.rounds, solutions)
    master = CplexBaseline if method.baseline else _MASTERS[str(record.master)]
    logic.finish(master(problem, relaxation, settings.seed, context.deadline).run(logic.on_point))
    return context.pool.tight(logic.last.x) if logic.last else []
