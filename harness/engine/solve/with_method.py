"""One whole solve: a method inside a solver's tree."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from harness.arrays import Floats
from harness.audit.tally import record_violation
from harness.clock import current, now, seconds_since
from harness.engine.inputs import as_instance, as_method, as_settings, check_callback
from harness.engine.methods import under_its_policy
from harness.engine.reformulated import Formulation
from harness.engine.run import Run
from harness.engine.settings import Method, SolveSettings
from harness.engine.solve.explain import conflict_of
from harness.engine.solve.live_record import OnProgress, end_the_solutions
from harness.engine.solve.method_in_trees import Trees
from harness.engine.solve.starts import Start, as_start, solution_from
from harness.formats.objects.adapting import adapt, kind_of
from harness.model import Cut, Problem
from harness.plugins.interfaces import Separator
from harness.records import RoundRecord, RunRecord, Status, WholeSolve
from harness.settling.checked_solve import CheckedSolve
from harness.settling.knowledge import Knowledge
from harness.solvers.master import Ending
from harness.solvers.registry import licences_held
from harness.verdict import Verdict

#: In a record's note, the words that tell of a claim that did not hold.
SOLVED_AGAIN = "solved again without cuts"
_STATUSES = {
    "optimal": Status.OPTIMAL,
    "time_limit": Status.TIME_LIMIT,
    "infeasible": Status.INFEASIBLE,
    "unbounded": Status.UNBOUNDED,
    "node_limit": Status.NODE_LIMIT,
    "solver_limit": Status.SOLVER_LIMIT,
    "failed": Status.NUMERICAL_FAILURE,
}


class Context(NamedTuple):
    """What a modelling tool adds to a solve."""

    start: Start | None = None
    #: What solves of one model pass on to each other.
    memory: dict[str, Any] | None = None
    #: Makes the problem with the user's names, if the one that is solved lacks them.
    with_names: Callable[[], Problem] | None = None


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
    start: Any = None,
    **changes: Any,
) -> SolveResult:
    """Solve to optimality, with the method's formulation and cuts in a tree. A failure is a status.

    The arguments are as for `run_root`, and the method None or "none" adds no cuts. Keywords such as
    `solver="cplex"` and `time_limit=60` change the settings. `on_progress` sees the record every second,
    at each new solution and at the end. A `start` has values by name or in order, or is a solution file.
    The variables of a CVXPY problem get the solution's values.
    """
    chosen = as_method(method or "none")
    limits = as_settings(settings, changes, SolveSettings)
    check_callback("on_progress", on_progress)
    adapted = adapt(problem) if kind_of(problem) else None
    loaded, best, points = as_instance(adapted.problem if adapted else problem, best_known, solutions)
    context = Context(as_start(loaded, start))
    result = solve_method(loaded, chosen, limits, best, points, on_progress, context)[0]
    if adapted and result.x is not None:
        adapted.set_values(result.x)
    elif adapted and result.record.status is Status.INFEASIBLE:
        adapted.clear_values()
    return result


def solve_method(
    problem: Problem,
    method: Method,
    settings: SolveSettings,
    best_known: float | None = None,
    solutions: Sequence[Floats] = (),
    on_progress: OnProgress | None = None,
    context: Context | None = None,
) -> tuple[SolveResult, Formulation]:
    """As `solve`, and also the formulation that the cuts are for."""
    run = Run.begin(problem, under_its_policy(method), settings, best_known, solutions)
    whole = _WholeSolve(run, method, settings, on_progress)
    trees = whole.trees
    with threadpool_limits(1), licences_held():
        with run.timed():
            whole.solve(context or Context())
        answer = whole.answer
        cuts = run.end_rounds()
        found = answer.found if answer and trees.has_plugins else []
        run.audit(trees.formulation, cuts, trees.chosen, found, trees.cuts_are_for)
        whole.count_the_trees_cuts()
        run.conclude(trees.cuts_are_for)
    if on_progress and run.record.status.finished:
        on_progress(run.record)
    result = SolveResult(run.record, answer.best.x if answer else None, cuts)
    if run.findings.interrupted:
        raise Interrupted(result, trees.cuts_are_for.problem)
    return result, trees.cuts_are_for


class _WholeSolve:
    """Fills in the run's record and findings."""

    def __init__(
        self, run: Run, method: Method, settings: SolveSettings, on_progress: OnProgress | None
    ) -> None:
        self._run = run
        self._settings = settings
        self._solve = run.record.solve = WholeSolve(settings.solver, from_best=settings.from_best)
        self.trees = Trees(run, method, settings, on_progress)
        self.answer: CheckedSolve | None = None

    def solve(self, context: Context) -> None:
        run, settings = self._run, self._settings
        run.use(self.trees.backends_for(run.problem))
        knowledge = Knowledge(run.problem, settings.gap, known=run.solutions)
        knowledge.absolute_gap, knowledge.node_limit = settings.absolute_gap, settings.node_limit or math.inf
        knowledge.solutions.wanted, knowledge.memory = settings.pool, context.memory
        began = now()
        if context.start:
            first, note = solution_from(run.problem, context.start)
            run.findings.notes += [note] * bool(note)
            if first.x is not None:
                knowledge.solutions.keep(first.x)
            self._solve.seconds = seconds_since(began)
        answer = self.trees.settle(knowledge)
        if run.findings.is_invalid:
            return
        self.answer = answer
        self._solve.seconds = self._solve.seconds or seconds_since(began)
        self._record(answer)
        self._compare_with_best_known(answer)
        for own in knowledge.solutions.pool if settings.pool > 1 else ():
            self._solve.pool.append(np.asarray(own.x).tolist())
            self._solve.pool_objectives.append(run.problem.sign * own.value + 0.0)
        if settings.explain and answer.status == "infeasible":
            self._explain(context.with_names() if context.with_names else run.problem, seconds_since(began))

    def count_the_trees_cuts(self) -> None:
        """Those that it made for itself were certified before it took them."""
        record = self._run.record
        if self._solve.tree_cuts and record.trace:
            record.trace[-1].certified_cuts = (record.trace[-1].certified_cuts or 0) + self._solve.tree_cuts
            record.verdict = record.verdict or Verdict.CERTIFIED

    def _explain(self, problem: Problem, solve_seconds: float) -> None:
        conflict = conflict_of(problem, current().limit, solve_seconds)
        assert conflict is not None
        self._solve.conflict, self._solve.conflict_bounds = conflict.rows, conflict.bounds
        if not conflict.is_minimal:
            self._run.findings.notes.append("the conflict may not be minimal, as some tests had no answer")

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
        solve.nodes, solve.solvers_work = answer.nodes, answer.solvers_work
        solve.work += answer.work
        solve.open_nodes *= answer.status not in ("optimal", "infeasible")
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
        end_the_solutions(solve, answer.best, sign)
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
