"""One whole solve: a method inside a solver's tree."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from harness.arrays import Floats
from harness.audit.tally import record_violation
from harness.clock import current, stage
from harness.engine.arguments import as_instance, as_method, as_settings, check_callback
from harness.engine.backends import Backends, once_warm, solve_backends, warm_up_solve
from harness.engine.methods import under_its_policy
from harness.engine.recorder import Recorder
from harness.engine.run import Run
from harness.engine.settings import Method, SolveSettings
from harness.engine.solve.answer import CheckedAnswer, checked_answer
from harness.engine.solve.progress import OnProgress, Progress
from harness.engine.solve.steering import Steering
from harness.engine.tree_host import TreeHost
from harness.errors import UnsupportedError
from harness.model import Cut, Problem
from harness.plugins.interfaces import Separator
from harness.plugins.loading import load_plugin
from harness.records import RunRecord, Status, WholeSolve
from harness.records.whole_solve import BRIEF_ROOT, FORMULATION, KSTAR_CUTS, SEPARATORS
from harness.solvers.branch_and_cut import SolverAnswer, SolverSettings
from harness.solvers.integer.attempt import first_try_seconds
from harness.solvers.integer.solutions import Solutions
from harness.solvers.master import Ending
from harness.solvers.registry import backend_class, licences_held
from harness.transforms.scaling import natural_scaling

#: In a record's note, the words that tell of a claim that did not hold.
SOLVED_AGAIN = "solved again without cuts"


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
        self.result = result
        self.problem = problem


def solve(
    problem: Any,
    method: Method | str | type[Separator] | None = "tight",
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
    chosen = as_method(method or "none")
    limits = as_settings(settings, changes, SolveSettings)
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
    run = Run(problem, under_its_policy(method), settings, best_known, solutions)
    whole = _WholeSolve(run, settings, on_progress)
    with threadpool_limits(1), licences_held():
        with run.timed():
            whole.solve()
        answer = whole.answer
        cuts = run.end_rounds()
        run.audit(cuts, whole.chosen, answer.witnesses if answer else [])
        run.conclude()
    result = SolveResult(run.record, answer.best.x if answer else None, cuts)
    if run.findings.interrupted:
        raise Interrupted(result, run.formulation.problem)
    return result, run.formulation.problem


def best_solution(problem: Problem, solutions: Sequence[Floats]) -> Floats:
    """The one that `from_best` begins with."""
    if not solutions:
        raise UnsupportedError("no solution is known to begin with; cutbench reference finds and stores one")
    return min(solutions, key=lambda x: float(problem.c @ x))


class _WholeSolve:
    """Fills in the run's record and findings."""

    def __init__(self, run: Run, settings: SolveSettings, on_progress: OnProgress | None) -> None:
        self._run = run
        self._settings = settings
        self._on_progress = on_progress
        self._solve = run.record.solve = WholeSolve(settings.solver, from_best=settings.from_best)
        #: The cuts that were meant for the solver.
        self.chosen: list[Cut] = []
        self.answer: CheckedAnswer | None = None

    def solve(self) -> None:
        """The timed part, and then the check of the solver's answers."""
        run = self._run
        settings = self._settings
        solve = self._solve
        run.use(self._backends_for(run.problem))
        solve.parts = _parts(run.method, settings.solver)
        best = best_solution(run.problem, run.solutions) if settings.from_best else None
        started = time.perf_counter()
        run.context.deadline = current().limit
        try:
            with stage("branching"):
                answers = self._solver_answers(started, best)
        finally:
            solve.seconds = time.perf_counter() - started
            solve.objective = solve.bound = None  # So far they are the solver's word.
        if not run.findings.is_invalid:
            run.findings.interrupted = answers[-1].interrupted
            left = 0.0 if run.findings.interrupted else current().limit - time.perf_counter()
            with stage("checking the answer"):
                self.answer = checked_answer(
                    run.problem, answers, run.solutions, settings.solver, left, settings.gap
                )
            self._record(self.answer)
            self._compare_with_best_known(self.answer)

    def _backends_for(self, problem: Problem) -> Backends:
        method = self._run.method
        backends = solve_backends(problem, self._settings)
        warm_up_solve(method, self._settings.solver, backends.cgcp_solver)
        return once_warm(backends) if method.separators else backends

    def _reformulate(self) -> None:
        """A solver whose licence does not cover our own reformulation gets the problem as it was given."""
        run = self._run
        try:
            run.reformulate(self._backends_for)
        except UnsupportedError as error:
            if not (run.method.reformulations and run.formulation.is_built_in):
                raise
            run.method = run.method.model_copy(update={"reformulation": None})
            run.reformulate(self._backends_for)
            run.use(self._backends_for(run.formulation.problem))
            run.record.backend_notes.append(f"{error}, so it was solved without the reformulation")

    def _solver_answers(self, started: float, best: Floats | None) -> list[SolverAnswer]:
        """Their points are those of the problem as it was given."""
        run = self._run
        settings = self._settings
        method = self._run.method
        self._reformulate()
        transformations = run.transformations()
        problem = transformations.problem
        solver = backend_class("branch and cut", settings.solver)
        recorder = Recorder(problem, run.record, run.findings, noise=math.inf)
        host = TreeHost(
            run, problem, [transformations.apply(x) for x in run.solutions], recorder, solver.has_pool
        )
        self.chosen = host.chosen
        policy = method.policy if method.separators and problem.integer.any() else None
        deadline = run.context.deadline
        if Solutions(natural_scaling(run.problem)).has_harmful_big_m():
            deadline = min(deadline, started + first_try_seconds(settings.time_limit))
        steering = Steering(
            run,
            solver,
            host,
            policy,
            Progress(run.record, host, started, self._on_progress),
            deadline,
            settings.gap,
        )
        start = None if best is None else transformations.apply(best)
        parts = self._solve.parts if problem.integer.any() and problem.cones.nonlinear_groups else []
        how = SolverSettings(
            settings.seed,
            compact=True,
            outer_approximation=KSTAR_CUTS in parts,
            brief_root=BRIEF_ROOT in parts,
            start=start,
            dual_reductions=_keeps_every_solution(method),
        )
        try:
            answers = steering.run(how)
        finally:
            recorder.close_round(None)
            self._solve.cuts = host.offered
            self._solve.node_rounds = host.node_rounds
            self._solve.cutting_seconds = host.time.wall
        return [a if a.x is None else a._replace(x=transformations.invert(a.x)) for a in answers]

    def _record(self, answer: CheckedAnswer) -> None:
        record = self._run.record
        solve = self._solve
        problem = self._run.problem
        message = f"{SOLVED_AGAIN}, since {answer.doubt}" if answer.doubt else answer.unfinished
        if (
            answer.status is Status.TIME_LIMIT
            and answer.bound == -math.inf
            and not (message or self._run.findings.notes)
        ):
            message = f"the time limit was reached before {solve.solver} had a bound"
        self._run.findings.ending = Ending(answer.status, message)
        record.evidence = answer.evidence
        if answer.doubt:
            solve.solved_again = True
            solve.times.clear()
            solve.bounds.clear()
            solve.nodes += answer.nodes
            solve.seconds += answer.seconds
        if math.isfinite(answer.bound):
            solve.bound = record.trace[-1].bound = problem.sign * answer.bound + 0.0
            solve.times.append(solve.seconds)
            solve.bounds.append(solve.bound)
        if (x := answer.best.x) is not None:
            solve.objective = problem.sign * answer.best.value + 0.0
            solve.solution = x.tolist()
            solve.tolerance = answer.best.margin
            record_violation(record, problem, x)

    def _compare_with_best_known(self, answer: CheckedAnswer) -> None:
        run = self._run
        solve = self._solve
        best_known = self._run.record.best_known
        if best_known is None:
            return
        noise = max(run.context.tolerances.objective * abs(best_known), 2 * solve.tolerance)
        if answer.status is Status.INFEASIBLE or answer.bound > run.problem.sign * best_known + noise:
            claim = "infeasibility" if solve.bound is None else f"the bound {solve.bound:.10g}"
            run.findings.contradictions.append(f"{claim} contradicts the best known value {best_known:.10g}")


def _parts(method: Method, solver: str) -> list[str]:
    """What the method adds to this solver."""
    is_able = backend_class("branch and cut", solver).takes_outer_approximation
    has = {
        FORMULATION: bool(method.reformulations or method.extended),
        KSTAR_CUTS: is_able and method.policy.cones == "kstar",
        BRIEF_ROOT: is_able and method.policy.solver_root == "brief",
        SEPARATORS: bool(method.separators),
    }
    return [part for part in has if has[part]]


def _keeps_every_solution(method: Method) -> bool:
    separators = [load_plugin(spec.use, Separator) for spec in method.separators]  # type: ignore[type-abstract]
    return not any(separator.keeps_only_an_optimum for separator in separators)
