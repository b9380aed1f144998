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
from harness.model.accuracy import objective_size, solution_error
from harness.model.extended import extend, extend_point
from harness.model.permutation import Permutation
from harness.model.pool import CutPool
from harness.model.ranges import scaling_warnings
from harness.model.standard_form import standard_size
from harness.model.tolerances import Tolerances
from harness.records import RunRecord, Status
from harness.root.backends import choose_backends, warm_up
from harness.root.evidence import MULTIPLIERS, require_evidence
from harness.root.masters.base import Master
from harness.root.masters.cplex import CplexBaseline, CplexMaster
from harness.root.masters.highs import HighsMaster
from harness.root.masters.scaled import run_scaled
from harness.root.methods import resolve_method
from harness.root.recorder import Recorder
from harness.root.rounds import Passes, Rounds
from harness.root.settings import Method, RunSettings
from harness.root.solve import SolveComparison
from harness.separators.base import Context
from harness.solvers import cplex_model
from harness.solvers.base import SolveStatus
from harness.solvers.registry import licences_held
from harness.solvers.relaxation import NO_ANSWER, solve_relaxation
from harness.timing import Stopwatch

_MASTERS: dict[str, type[Master]] = {"cplex": CplexMaster, "highs": HighsMaster}
_WITHOUT_A_BOUND = {
    SolveStatus.INFEASIBLE: Status.RELAXATION_INFEASIBLE,
    SolveStatus.UNBOUNDED: Status.RELAXATION_UNBOUNDED,
}
#: A solution that breaks a constraint by a larger share cannot tell an invalid cut from a valid one.
_FEASIBILITY = 1e-4
#: A best known value near zero has the noise of one that is this share of the objective's size.
_CANCELLED = 0.2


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
    problem = problem.read_only()
    solutions = [np.asarray(x, dtype=float) for x in solutions]
    if any(x.shape != (problem.n,) or not solution_error(problem, x) <= _FEASIBILITY for x in solutions):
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
    original, problem = problem, extend(problem).read_only() if method.extended else problem
    if problem is not original:
        solutions = [extend_point(original, x) for x in solutions]
    shuffle = context.permutation = Permutation(problem, settings.seed) if settings.seed else None
    if shuffle:
        solutions = [shuffle.apply(x) for x in solutions]
    active: list[Cut] = []
    try:
        _choose(original, problem, method, settings, record)
        with threadpool_limits(1), licences_held():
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
    if record.status.finished:
        _suggest_scaling(problem, method, record)
    if settings.solve_time_limit and record.status.finished and record.trace and not method.baseline:
        lift = (lambda x: x) if problem is original else (lambda x: extend_point(original, x))
        SolveComparison(original, problem, result.active_cuts, lift).add_to(record, settings.solve_time_limit)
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
    if relaxation.bound is None or relaxation.scaling is None or relaxation.x is None:
        record.status, record.message = Status.NUMERICAL_FAILURE, NO_ANSWER
        return []
    record.relaxation_bound, context.relaxation_point = relaxation.bound, relaxation.x
    context.cgcp_solver = record.cgcp_solver or context.cgcp_solver
    context.deadline = time.perf_counter() + settings.time_limit
    size = objective_size(relaxation.scaling, relaxation.x)
    noise = context.tolerances.objective * max(abs(record.best_known or 0.0), _CANCELLED * size)
    # HiGHS starts from the relaxation's dual; CPLEX does not.
    spent = relaxation.time if record.master == "highs" else Stopwatch()
    for careful in (False, True):
        scaling = relaxation.scaling.refitted(relaxation.x) if careful else relaxation.scaling
        # The paper's protocol has the master on the file's own numbers, so they stay if they are harmless.
        units = scaling if careful or method.scaled or scaling_warnings(problem) else scaling.as_given
        context.scaling, context.pool, context.bounds, context.round = scaling, CutPool(units.columns), [], 0
        record.status, record.message, record.trace = Status.RUNNING, "", []
        recorder = Recorder(problem, record, noise, on_round)
        recorder.charge_setup(spent)
        if not problem.integer.any():
            recorder.close_round(problem.sign * relaxation.bound)
            recorder.end(Status.NO_INTEGERS)
            record.evidence = MULTIPLIERS
            return []
        with spent:
            if method.baseline:
                logic = Passes(recorder, context, settings.rounds)
            else:
                logic = Rounds(problem, method, recorder, context, settings.rounds, solutions)
            master: type[Master] = CplexBaseline if method.baseline else _MASTERS[str(record.master)]
            logic.finish(
                run_scaled(
                    master, units, relaxation, settings.seed, context.deadline, careful, logic.on_point
                )
            )
        active = context.pool.tight(logic.last.x) if logic.last else []
        if record.status is not Status.NUMERICAL_FAILURE:
            cut_sets = None if method.baseline else ([cut for cut in active if cut.rank], context.pool.cuts)
            require_evidence(
                record, scaling, relaxation, logic.last.x if logic.last else relaxation.x, cut_sets
            )
        if careful or record.status is not Status.NUMERICAL_FAILURE or context.out_of_time():
            break
        record.backend_notes = [
            *record.backend_notes,
            f"{record.master}: run again with care, since {record.message}",
        ]
    return active


def _suggest_scaling(problem: Problem, method: Method, record: RunRecord) -> None:
    """Say why a method that measures in the file's units may have closed nothing."""
    first, last = record.relaxation_bound, record.summary()
    if first is None or last["bound"] is None or record.status in (Status.INTEGER_POINT, Status.NO_INTEGERS):
        return
    rise = problem.sign * (last["bound"] - first)
    nothing = rise <= 1e-4 * abs(first) if last["gap_closed"] is None else last["gap_closed"] < 1
    in_file_units = not method.scaled and any(spec.use == "lift-and-project" for spec in method.separators)
    if nothing and in_file_units and (warnings := scaling_warnings(problem)):
        advice = f"nothing was closed, and {warnings[0]}: try the option scale=true, or the method strong"
        record.message = f"{record.message}; {advice}".removeprefix("; ")
