"""One whole solve: a method inside a solver's tree."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from harness.arrays import Floats
from harness.audit.judge import Fault, removal
from harness.audit.tally import audit_run, name_refutation, record_faults, record_violation, tally
from harness.backends import backend_class
from harness.errors import PluginError, SolverError, UnsupportedError
from harness.model import Cut, Problem
from harness.model.claims import removed_by
from harness.model.permutation import Permutation
from harness.model.scaling import natural_scaling
from harness.records import RunRecord, Status, Verdict, WholeSolve
from harness.root.arguments import as_instance, as_method, as_settings, check_callback
from harness.root.failures import record_error
from harness.root.formulation import Formulation
from harness.root.recorder import Recorder
from harness.root.run import Start, in_file_order, prepare
from harness.root.settings import Method
from harness.separators.base import Separator
from harness.separators.loading import load_plugin
from harness.solvers.exact.search import Search, first_try_seconds
from harness.solvers.licences import licences_held
from harness.solvers.trees.base import Claim, Order
from harness.solving.answer import Answer, checked_answer
from harness.solving.cutting import Cutting
from harness.solving.settings import SolveSettings, as_it_solves, solve_backends, warm_up_solve
from harness.solving.steering import Steering

#: In a record's note, the words that tell of a claim that did not hold.
SOLVED_AGAIN = "solved again without cuts"
OnProgress = Callable[[RunRecord], None]


class SolveResult(NamedTuple):
    """A solve's record, its best solution, which is checked, and every cut that the method made."""

    record: RunRecord
    x: Floats | None
    cuts: list[Cut]

    def __repr__(self) -> str:
        return (
            f"SolveResult({', '.join(f'{key}={value!r}' for key, value in self.record.headline().items())})"
        )

    def _repr_html_(self) -> str:
        return self.record._repr_html_()


class Interrupted(KeyboardInterrupt):
    """A Ctrl-C during a solve, with what had been found by then and the problem that the cuts are for."""

    def __init__(self, result: SolveResult, problem: Problem) -> None:
        super().__init__()
        self.result, self.problem = result, problem


def solve(
    problem: Any,
    method: Method | str | type[Separator] | None = "strong",
    settings: SolveSettings | Mapping[str, Any] | None = None,
    *,
    best_known: float | None = None,
    solutions: Sequence[Floats] = (),
    on_progress: OnProgress | None = None,
    **changes: Any,
) -> SolveResult:
    """Solve to optimality, with the method's cuts in the solver's tree. A failure is a status.

    The arguments are as for `run_root`, and the method None or "none" adds no cuts. Keywords such as
    `solver="cplex"` and `time_limit=60` change the settings. `on_progress` sees the record every second.
    """
    chosen, limits = as_method(method or "none"), as_settings(settings, changes, SolveSettings)
    check_callback("on_progress", on_progress)
    loaded, best, points = as_instance(problem, best_known, solutions)
    return solve_method(loaded, chosen, limits, best, points, on_progress)[0]


def solve_method(
    problem: Problem,
    method: Method,
    settings: SolveSettings,
    best_known: float | None = None,
    solutions: Sequence[Floats] = (),
    on_progress: OnProgress | None = None,
) -> tuple[SolveResult, Problem]:
    """As `solve`, and also the problem that the cuts are for."""
    method = as_it_solves(method)
    start = prepare(problem, method, settings, best_known, solutions)
    run = _Solve(start, method, settings, on_progress)
    with threadpool_limits(1), licences_held():
        try:
            run.solve()
        except (UnsupportedError, SolverError, PluginError) as error:
            record_error(start.record, error)
        result = run.result(), run.formulation.problem if run.formulation else problem
    if run.interrupted:
        raise Interrupted(*result)
    return result


def best_solution(problem: Problem, solutions: Sequence[Floats]) -> Floats:
    """The one that `from_best` begins with."""
    if not solutions:
        raise UnsupportedError("no solution is known to begin with; cutbench reference finds and stores one")
    return min(solutions, key=lambda x: float(problem.c @ x))


class _Solve:
    def __init__(
        self, start: Start, method: Method, settings: SolveSettings, on_progress: OnProgress | None
    ) -> None:
        self._problem, self._solutions, self._context, self._record = start
        self._method, self._settings, self._on_progress = method, settings, on_progress
        self._solve = self._record.solve = WholeSolve(settings.solver, from_best=settings.from_best)
        self.formulation: Formulation | None = None
        self.interrupted = False
        self._rejected: list[Fault] = []
        self._chosen: list[Cut] = []
        self._answer: Answer | None = None

    def solve(self) -> None:
        """The timed part, and then the check of its claims."""
        record, settings, solve = self._record, self._settings, self._solve
        record.master, record.cgcp_solver, record.backend_notes = solve_backends(self._problem, settings)
        self._context.cgcp_solver = record.cgcp_solver or self._context.cgcp_solver
        best = best_solution(self._problem, self._solutions) if settings.from_best else None
        warm_up_solve(self._method, settings.solver, record.cgcp_solver)
        started = time.perf_counter()
        self._context.deadline = started + settings.time_limit
        try:
            claims = self._claims(started, best)
        finally:
            solve.seconds = time.perf_counter() - started
        if record.status is not Status.INVALID:
            self.interrupted = claims[-1].interrupted
            left = 0.0 if self.interrupted else settings.time_limit - solve.seconds
            self._answer = checked_answer(self._problem, claims, self._solutions, settings.solver, left)

    def result(self) -> SolveResult:
        """Bring the record to its end, with the audit of the cuts."""
        record, answer, formulation = self._record, self._answer, self.formulation
        cuts, rejected = in_file_order(self._context, self._rejected)
        self._solve.objective = self._solve.bound = None  # So far they are the solver's word.
        if answer:
            self._take(answer)
        record_faults(record, rejected)
        if formulation:
            self._audit(formulation, cuts, answer.witnesses if answer else [])
        if record.status.failed:
            self._solve.bound = None
        elif self.interrupted:
            record.status = Status.INTERRUPTED
        return SolveResult(record, answer.best.x if answer else None, cuts)

    def _claims(self, started: float, best: Floats | None) -> list[Claim]:
        """Solve the problem as the method reformulates it and the seed shuffles it."""
        method, settings, context, record = self._method, self._settings, self._context, self._record
        self.formulation = formulation = Formulation(self._problem, method)
        record.formulation, problem = formulation.name, formulation.problem
        shuffle = context.permutation = Permutation(problem, settings.seed) if settings.seed else None
        problem = shuffle.problem if shuffle else problem

        def moved(x: Floats) -> Floats:
            return shuffle.apply(formulation.extend(x)) if shuffle else formulation.extend(x)

        tree = backend_class("tree", settings.solver)
        if formulation.name and (reason := tree.refusal(natural_scaling(problem).near_problem)):
            raise UnsupportedError(f"{settings.solver}: {reason}, once reformulated")
        recorder = Recorder(problem, record, math.inf, None)
        cutting = Cutting(problem, method, settings, context, recorder, list(map(moved, self._solutions)))
        self._rejected, self._chosen = recorder.rejected, cutting.chosen
        policy = method.policy if method.separators and problem.integer.any() else None
        separators = [load_plugin(spec.use, Separator) for spec in method.separators]  # type: ignore[type-abstract]
        removes_solutions = any(separator.keeps_only_an_optimum for separator in separators)
        start = None if best is None else moved(best)
        deadline = context.deadline
        if Search(natural_scaling(self._problem)).has_harmful_big_m():
            deadline = started + first_try_seconds(settings.time_limit)
        order = Order(deadline, settings.seed, start, dual_reductions=not removes_solutions)
        try:
            claims = Steering(tree, cutting, policy, record, started, self._on_progress).run(order)
        finally:
            recorder.close_round(None)
            self._solve.cuts, self._solve.node_rounds = int((cutting.offers > 0).sum()), cutting.node_rounds
            self._solve.cutting_seconds = cutting.time.wall

        def back(x: Floats | None) -> Floats | None:
            return x if x is None else (shuffle.restore_point(x) if shuffle else x)[: self._problem.n]

        return [claim._replace(x=back(claim.x)) for claim in claims]

    def _take(self, answer: Answer) -> None:
        record, solve, problem = self._record, self._solve, self._problem
        record.status, record.evidence = answer.status, answer.evidence
        if answer.doubt:
            record.message = f"{SOLVED_AGAIN}, since {answer.doubt}"
            solve.solved_again, solve.times, solve.bounds = True, [], []
            solve.nodes, solve.seconds = solve.nodes + answer.nodes, solve.seconds + answer.seconds
        if math.isfinite(answer.bound):
            solve.bound = record.trace[-1].bound = problem.sign * answer.bound + 0.0
            solve.times.append(solve.seconds)
            solve.bounds.append(solve.bound)
        if (x := answer.best.x) is not None:
            solve.objective, solve.solution = problem.sign * answer.best.value + 0.0, x.tolist()
            solve.tolerance = answer.best.margin
            record_violation(record, problem, x)
        if record.best_known is None:
            return
        noise = max(self._context.tolerances.objective * abs(record.best_known), 2 * solve.tolerance)
        if answer.status is Status.INFEASIBLE or answer.bound > problem.sign * record.best_known + noise:
            claim = "infeasibility" if solve.bound is None else f"the bound {solve.bound:.10g}"
            record.status = Status.INVALID
            record.message = f"{claim} contradicts the best known value {record.best_known:.10g}"

    def _audit(self, formulation: Formulation, cuts: list[Cut], solutions: list[Floats]) -> None:
        record, problem = self._record, formulation.problem
        worth_it = record.status.finished or record.status is Status.INVALID
        seconds = self._settings.audit_time_limit if worth_it and not self.interrupted else 0.0
        witnesses = formulation.audit(record, seconds, solutions)
        faults = [
            removal(cuts[position], x)
            for x in witnesses
            for position in removed_by(problem, cuts, x, self._context.tolerances.solution)
            if not cuts[position].optimal_only
        ]
        for fault in faults:
            fault.cut.verdict = Verdict.REFUTED
        if faults:
            tally(record, cuts, list({fault.cut: fault for fault in faults}.values()))
        else:
            audit_run(problem, record, cuts, [cut.number for cut in self._chosen], seconds, witnesses)
        name_refutation(record, problem)
