"""One whole solve: a method inside a solver's tree."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from harness.arrays import Floats
from harness.audit.tally import record_violation
from harness.clock import current, stage
from harness.engine.backends import Backends, once_warm, solve_backends, warm_up_solve
from harness.engine.cutting.recorder import Recorder
from harness.engine.inputs import as_instance, as_method, as_settings, check_callback
from harness.engine.methods import under_its_policy
from harness.engine.reformulated import Formulation, formulate
from harness.engine.run import Run
from harness.engine.settings import Method, SolveSettings
from harness.engine.solve.live_record import OnProgress, Progress
from harness.engine.solve.steering import Steering
from harness.engine.solve.tree_host import TreeHost
from harness.errors import UnsupportedError
from harness.model import Cut, Problem
from harness.plugins.built_in import BUILT_IN
from harness.plugins.interfaces import Separator
from harness.plugins.loading import load_plugin
from harness.records import RoundRecord, RunRecord, Status, WholeSolve
from harness.records.whole_solve import BRIEF_ROOT, FORMULATION, KSTAR_CUTS, SEPARATORS
from harness.reductions.centring import Centring
from harness.reductions.chain import Chain
from harness.relaxation.estimates import relaxed_optimum
from harness.settling.driver import CheckedSolve, settle
from harness.settling.frame import Frame
from harness.settling.knowledge import Knowledge, Report
from harness.settling.vendor import first_deadline
from harness.solvers.branch_and_cut import SolverSettings
from harness.solvers.master import Ending
from harness.solvers.registry import backend_class, licences_held

#: In a record's note, the words that tell of a claim that did not hold.
SOLVED_AGAIN = "solved again without cuts"
_STATUSES = {
    "optimal": Status.OPTIMAL,
    "time_limit": Status.TIME_LIMIT,
    "infeasible": Status.INFEASIBLE,
    "unbounded": Status.UNBOUNDED,
    "failed": Status.NUMERICAL_FAILURE,
}


class SolveResult(NamedTuple):
    """A solve's record, its best solution, which is checked, and every cut that the method made."""

    record: RunRecord
    x: Floats | None
    cuts: list[Cut]

    def __repr__(self) -> str:
        return (
            f"SolveResult({', '.join(f'{key}={value!r}' for key, value in self.record.labelled().items())})"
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
    run = Run.begin(problem, under_its_policy(method), settings, best_known, solutions)
    whole = _WholeSolve(run, settings, on_progress)
    with threadpool_limits(1), licences_held():
        with run.timed():
            whole.solve()
        answer = whole.answer
        cuts = run.end_rounds()
        found = answer.found if answer and whole.shows_the_problem else []
        run.audit(whole.formulation, cuts, whole.chosen, found)
        run.conclude(whole.formulation)
    result = SolveResult(run.record, answer.best.x if answer else None, cuts)
    if run.findings.interrupted:
        raise Interrupted(result, whole.formulation.problem)
    return result, whole.formulation.problem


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
        self.formulation = Formulation(run.problem)
        #: The cuts that were meant for the solver.
        self.chosen: list[Cut] = []
        self.answer: CheckedSolve | None = None

    @property
    def shows_the_problem(self) -> bool:
        """Whether a separator or a user's code sees the problem, whose variables must then not move."""
        method = self._run.method
        return bool(method.separators) or any(
            s.use not in BUILT_IN["reformulation"] for s in method.reformulations
        )

    def solve(self) -> None:
        run, settings = self._run, self._settings
        run.use(self._backends_for(run.problem))
        self._solve.parts = _parts(run.method, settings.solver)
        self._start = best_solution(run.problem, run.solutions) if settings.from_best else None
        run.context.deadline = current().limit
        knowledge = Knowledge(run.problem, settings.gap, known=run.solutions)
        answer = settle(knowledge, current().limit, settings.solver, settings.seed, self._with_the_method)
        if not run.findings.is_invalid:
            self.answer = answer
            self._record(answer)
            self._compare_with_best_known(answer)

    def _backends_for(self, problem: Problem) -> Backends:
        method = self._run.method
        backends = solve_backends(problem, self._settings)
        warm_up_solve(method, self._settings.solver, backends.cgcp_solver)
        return once_warm(backends) if method.separators else backends

    def _reformulate(self, start: Problem) -> None:
        """A solver whose licence does not cover our own reformulation gets the problem as it was given."""
        run = self._run
        with stage("reformulating"):
            self.formulation = formulate(start, run.method)
        try:
            run.work_on(self.formulation, self._backends_for)
        except UnsupportedError as error:
            if not (run.method.reformulations and self.formulation.is_built_in):
                raise
            self.formulation = formulate(start, run.method.model_copy(update={"reformulation": None}))
            run.work_on(self.formulation, self._backends_for)
            run.use(self._backends_for(self.formulation.problem))
            run.record.backend_notes.append(f"{error}, so it was solved without the reformulation")

    def _with_the_method(self, knowledge: Knowledge, deadline: float) -> Report:
        """The first solve, which is the one that is timed."""
        started = time.perf_counter()
        try:
            with stage("branching"):
                return self._in_the_tree(self._frame(knowledge), knowledge, started, deadline)
        finally:
            self._solve.seconds = time.perf_counter() - started
            self._solve.objective = self._solve.bound = None  # They are not checked yet.

    def _frame(self, knowledge: Knowledge) -> Frame:
        """Reformulations lose digits too, so centring comes before them unless somebody would see it."""
        run, centre = self._run, knowledge.centre
        steps = Chain(run.problem)
        if centre is not None and not self.shows_the_problem:
            steps = steps.then(Centring(run.problem, centre))
        self._reformulate(steps.problem)
        self._transformations = run.transformations(self.formulation)
        steps = steps.then(self._transformations)
        x = None
        if centre is not None:
            x = steps.apply(centre) if centre is knowledge.best.x else relaxed_optimum(steps.problem)
        return Frame.natural(steps) if x is None else Frame.at(steps, x)

    def _in_the_tree(self, frame: Frame, knowledge: Knowledge, started: float, deadline: float) -> Report:
        run, settings, method = self._run, self._settings, self._run.method
        problem = self._transformations.problem
        solver = backend_class("branch and cut", settings.solver)
        recorder = Recorder(problem, run.record, run.findings, noise=math.inf)
        known = [self._transformations.apply(x) for x in run.solutions if self.shows_the_problem]
        host = TreeHost(run, problem, known, recorder, solver.has_pool)
        self.chosen = host.chosen
        cuts = bool(method.separators) and problem.integer.any()
        parts = self._solve.parts if problem.integer.any() and problem.cones.nonlinear_groups else []
        how = SolverSettings(
            settings.seed,
            absolute_gap=frame.absolute_gap,
            compact=True,
            outer_approximation=KSTAR_CUTS in parts,
            brief_root=BRIEF_ROOT in parts,
            start=None if self._start is None else frame.apply(self._start),
            cut_depth=method.policy.max_depth if cuts else None,
            dual_reductions=_keeps_every_solution(method),
        )
        progress = Progress(run.record, host, started, self._on_progress)
        steering = Steering(
            run.findings, knowledge.running_bound(settings.solver, frame), frame, host, progress, settings.gap
        )
        deadline = first_deadline(frame, deadline)
        try:
            if cuts and method.policy.root == "own":
                host.run_own_root()
            answer = steering.run(solver, how, deadline)
        finally:
            recorder.close_round(None)
            self._solve.cuts = host.offered
            self._solve.node_rounds = host.node_rounds
            self._solve.cutting_seconds = host.time.wall
        return Report(settings.solver, frame, answer, is_void=run.findings.is_invalid)

    def _record(self, answer: CheckedSolve) -> None:
        record, solve, findings = self._run.record, self._solve, self._run.findings
        message = "; ".join(
            filter(None, (answer.doubt and f"{SOLVED_AGAIN}, since {answer.doubt}", answer.message))
        )
        if answer.status == "time_limit" and answer.bound is None and not message:
            message = f"the time limit was reached before {solve.solver} had a bound"
        findings.ending = Ending(_STATUSES[answer.status], message)
        findings.interrupted = answer.interrupted
        record.evidence = answer.evidence
        solve.nodes = answer.nodes
        sign = self._run.problem.sign
        if answer.doubt:
            solve.solved_again = True
            solve.seconds = answer.seconds
        if answer.doubt or any(
            sign * bound > answer.least.value + answer.best.margin for bound in solve.bounds
        ):
            solve.times.clear()
            solve.bounds.clear()
        if not record.trace:
            record.trace.append(RoundRecord(0))
        if answer.bound is not None:
            solve.bound = record.trace[-1].bound = answer.bound
            solve.times.append(solve.seconds)
            solve.bounds.append(solve.bound)
        if answer.x is not None:
            solve.objective = answer.objective
            solve.solution = answer.x.tolist()
            solve.tolerance = answer.best.margin
            record_violation(record, self._run.problem, answer.x)

    def _compare_with_best_known(self, answer: CheckedSolve) -> None:
        run = self._run
        solve = self._solve
        best_known = self._run.record.best_known
        if best_known is None:
            return
        noise = max(run.context.tolerances.objective * abs(best_known), 2 * solve.tolerance)
        if answer.least.value > run.problem.sign * best_known + noise:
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
