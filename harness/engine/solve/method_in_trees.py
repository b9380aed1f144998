"""A method in the trees of a whole solve: in our own, in a solver's, or in one after the other."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats
from harness.clock import OutOfTime, current, cut_off_at, now, seconds_since, stage
from harness.engine.backend_choice import Backends, once_warm, solve_backends, warm_up_solve
from harness.engine.cutting.recorder import Recorder
from harness.engine.reformulated import Formulation, audited_presolve, formulate, see_the_original
from harness.engine.run import Run
from harness.engine.settings import Method, SolveSettings
from harness.engine.solve.advice import NodePlugins
from harness.engine.solve.beside import Beside
from harness.engine.solve.late_rounds import LateRounds
from harness.engine.solve.live_record import OnProgress, Progress
from harness.engine.solve.parts import has_cuts, is_mixed_conic, parts_of, solver_settings
from harness.engine.solve.root_rounds import cut_at_the_root
from harness.engine.solve.steering import Steering
from harness.engine.solve.tree_cuts import TreeCuts
from harness.engine.solve.tree_host import TreeHost
from harness.errors import UnsupportedError
from harness.model import Cut, Problem
from harness.plugins.built_in import BUILT_IN
from harness.records.whole_solve import HEURISTICS
from harness.reductions.centring import Centring
from harness.reductions.chain import Chain
from harness.reductions.ranges import has_fine_digits
from harness.reductions.substitution import Substitution
from harness.relaxation.estimates import relaxed_optimum
from harness.settling.checked_solve import CheckedSolve
from harness.settling.driver import settle
from harness.settling.elastic import seek_a_solution
from harness.settling.frame import Frame
from harness.settling.knowledge import Knowledge, Report
from harness.settling.own_search import Hooks, Search
from harness.settling.own_tree import (
    best_formulation,
    lacks_a_solution,
    reason_to_hand_over,
    run_the_heuristics,
    structural_reason,
)
from harness.settling.vendor import first_deadline
from harness.solvers.registry import AUTO, CONIC, SECOND_CHOICE, backend_class

_ONLY_OURS = "a heuristic or a branching rule needs our own tree"


class _Stage(NamedTuple):
    """The method's problem, and what runs its rounds."""

    frame: Frame
    host: TreeHost
    recorder: Recorder
    progress: Progress
    late: LateRounds
    steering: Steering


class Trees:
    """`whole` is the run's method before its policy left anything out."""

    def __init__(
        self, run: Run, whole: Method, settings: SolveSettings, on_progress: OnProgress | None
    ) -> None:
        assert run.record.solve is not None
        self._whole = whole
        self._run, self._settings, self._solve, self._on_progress = (
            run,
            settings,
            run.record.solve,
            on_progress,
        )
        self._solver = SECOND_CHOICE if settings.solver == AUTO else settings.solver
        self._stage: _Stage | None = None
        self._start: Floats | None = None
        self._ran: list[str] = []
        self._is_side_by_side, self._tree_cuts_seconds = False, 0.0
        self._beside: Beside | None = None
        self.formulation = Formulation(run.problem)
        #: Whether all separators see the user's problem, so that any formulation can take their cuts.
        self._cuts_the_original = 0 < len(run.method.separators) == len(see_the_original(run.method))

    @property
    def cuts_are_for(self) -> Formulation:
        return Formulation(self._run.problem) if self._cuts_the_original else self.formulation

    @property
    def chosen(self) -> list[Cut]:
        """The cuts that were meant for the trees."""
        return self._stage.host.chosen if self._stage else []

    @property
    def shows_the_problem(self) -> bool:
        """Whether a separator or a user's step sees the formulation, whose variables must then not move."""
        method = self._run.method
        return (bool(method.separators) and not self._cuts_the_original) or any(
            s.use not in BUILT_IN["reformulation"] for s in method.reformulations
        )

    @property
    def has_plugins(self) -> bool:
        method = self._run.method
        return self.shows_the_problem or bool(method.separators) or method.has_node_plugins

    def backends_for(self, problem: Problem) -> Backends:
        method = self._run.method
        backends = solve_backends(problem, self._settings)
        warm_up_solve(method, self._settings.solver, backends.cgcp_solver)
        return once_warm(backends) if method.separators else backends

    def settle(self, knowledge: Knowledge) -> CheckedSolve:
        run, settings, solve = self._run, self._settings, self._solve
        begins_in_ours = settings.solver in (AUTO, CONIC)
        if run.method.has_node_plugins:
            if not begins_in_ours:
                raise UnsupportedError(f"{_ONLY_OURS}, and not {settings.solver}")
            self._solver, solve.why = CONIC, _ONLY_OURS * (settings.solver == AUTO)
        elif settings.solver == AUTO:
            if reason := backend_class("branch and cut", SECOND_CHOICE).refusal(run.problem):
                self._solver, solve.why = CONIC, f"{SECOND_CHOICE}: {reason}"
            elif reason := structural_reason(
                run.problem, run.method.policy.max_depth * len(run.method.separators)
            ):
                begins_in_ours, solve.why = False, reason
        solve.parts = parts_of(run.method, self._solver, settings.solver in (AUTO, CONIC))
        self._start = knowledge.best.x
        if settings.from_best:
            if not run.solutions:
                raise UnsupportedError(
                    "no solution is known to begin with; cutbench reference finds and stores one"
                )
            self._start = min(run.solutions, key=lambda x: float(run.problem.c @ x))
            if begins_in_ours:
                knowledge.solutions.keep(self._start)
        own = self._in_our_tree if begins_in_ours else None
        self._is_side_by_side = settings.scip_beside and begins_in_ours and self._solver != CONIC
        try:
            answer = settle(
                knowledge,
                current().limit,
                self._solver,
                settings.seed,
                self._in_the_solver,
                own=own,
                side_by_side=self._is_side_by_side,
                tries_plainly=settings.solver == AUTO
                and begins_in_ours
                and not self.has_plugins
                and not settings.scip_beside,
            )
        finally:
            if self._beside:
                self._beside.end()
        if self._beside:
            solve.ran = f"{CONIC} beside {self._solver}"
            solve.why = solve.why or "neither tree finished"
            answer.nodes += self._beside.nodes * (self._solver not in self._ran)
        elif settings.solver == AUTO:
            solve.ran = ", then ".join(self._ran or [CONIC])
            solve.why = solve.why or "the first search gave no reason to hand over"
        return answer

    @contextmanager
    def _timed(self, name: str, knowledge: Knowledge) -> Iterator[_Stage]:
        """The method's solves are those that are timed."""
        solve = self._solve
        started, knowledge.plain_seconds = now() - solve.seconds - knowledge.plain_seconds, 0.0
        self._ran.append(name)
        try:
            with stage("branching"):
                yield self._stage or self._set_the_stage(knowledge, started)
        finally:
            solve.seconds = seconds_since(started)
            solve.objective = solve.bound = None  # They are not checked yet.
            knowledge.is_void = self._run.findings.is_invalid
            if self._stage:
                host = self._stage.host
                self._stage.recorder.close_round(None)
                solve.cuts, solve.node_rounds = host.offered + solve.tree_cuts, host.node_rounds
                solve.cutting_seconds = host.time.wall + self._tree_cuts_seconds

    def _set_the_stage(self, knowledge: Knowledge, started: float) -> _Stage:
        """Reformulations lose digits too, so centring comes before them unless somebody would see it."""
        run, self._centred = self._run, Chain(self._run.problem)
        self._centre = knowledge.centre
        self._is_a_solution = self._centre is knowledge.best.x
        if self._centre is not None and not self.shows_the_problem:
            self._centred = self._centred.then(Centring(run.problem, self._centre))
        self._reformulate(self._centred.problem)
        steps = run.transformations(self.formulation)
        frame = self._frame(steps)
        if self._cuts_the_original:
            steps, run.context.permutation, run.record.keeps_variables = Chain(run.problem), None, True
        recorder = Recorder(steps.problem, run.record, run.findings, noise=math.inf)
        known = [steps.apply(x) for x in run.solutions if self.shows_the_problem or self._cuts_the_original]
        has_pool = self._solver == CONIC or backend_class("branch and cut", self._solver).has_pool
        host = TreeHost(run, steps, known, recorder, has_pool)
        host.is_before_the_formulation = self._cuts_the_original
        progress = Progress(run.record, host, started, self._on_progress)
        late = LateRounds(run, self._whole, knowledge, frame)
        steering = Steering(
            run.findings, knowledge, frame, host, self._hosts_variables(frame), progress, late
        )
        self._stage = _Stage(frame, host, recorder, progress, late, steering)
        return self._stage

    def _hosts_variables(self, frame: Frame) -> Substitution:
        """In terms of the frame's. Apart from a hidden formulation, only a centring can lie between."""
        steps, own = frame.steps, len(self._centred.steps) + 1
        rest = steps if self._cuts_the_original else Chain(steps.steps[own - 1].problem, steps.steps[own:])
        substitution = rest.substitution
        assert substitution is not None
        return substitution

    def _reformulate(self, start: Problem) -> None:
        """A solver whose licence does not cover our own reformulation gets the problem as it was given."""
        run = self._run
        with stage("reformulating"):
            self.formulation = formulate(start, run.method)
        try:
            run.work_on(self.formulation, self.backends_for)
        except UnsupportedError as error:
            if not (run.method.reformulations and self.formulation.is_built_in):
                raise
            self.formulation = formulate(start, run.method.model_copy(update={"reformulation": None}))
            run.work_on(self.formulation, self.backends_for)
            run.use(self.backends_for(self.formulation.problem))
            run.record.backend_notes.append(f"{error}, so it was solved without the reformulation")

    def _frame(self, transformations: Chain) -> Frame:
        steps, x = self._centred.then(transformations), None
        if self._centre is not None:
            x = steps.apply(self._centre) if self._is_a_solution else relaxed_optimum(steps.problem)
        return Frame.natural(steps) if x is None else Frame.at(steps, x)

    def _in_our_tree(self, knowledge: Knowledge, searches: list[Search]) -> None:
        with self._timed(CONIC, knowledge) as own:
            if self._run.findings.is_invalid or has_fine_digits(knowledge.problem, knowledge.point):
                # Presolve could lose those digits, so the problem is searched as it was given.
                if self._solver != CONIC and not self._run.findings.is_invalid:
                    self._solve.why = "presolve could lose digits that the problem needs"
                return
            if self._is_side_by_side:
                how = solver_settings(self._run.method, self._settings, self._solve.parts, own.frame)
                deadline = first_deadline(own.frame, current().limit)
                self._beside = Beside(
                    self._solver, replace(how, cut_depth=None), own.frame, knowledge, deadline
                )
                self._beside.work.start()
            with suppress(OutOfTime), cut_off_at(current().limit):
                self._search(own, knowledge, searches)

    def _search(self, own: _Stage, knowledge: Knowledge, searches: list[Search]) -> None:
        formulations: dict[Search, Formulation] = {}
        beside, has_a_choice = self._beside, self._solver != CONIC
        threads = self._settings.threads - bool(beside)
        seek_once = cache(partial(seek_a_solution, knowledge, self._settings.seed))

        method, seed = self._run.method, self._settings.seed
        plugins = NodePlugins(self._run, knowledge) if method.has_node_plugins else None
        hooks: dict[Search, Hooks] = {}

        def candidates() -> Iterator[Search]:
            for formulation, frame in self._formulations(own.frame):
                every = self._hooks(own.host, frame, plugins)
                at_first = every._replace(at_a_root=None) if method.policy.trial else every
                searches.append(search := Search(knowledge, frame, seed, at_first, threads, audited_presolve))
                formulations[search], hooks[search] = formulation, every
                yield search

        def goes_on(search: Search) -> bool:
            """After each step."""
            knowledge.is_void, nodes = self._run.findings.is_invalid, sum(each.nodes for each in searches)
            if lacks_a_solution(search):
                seek_once()
            if not beside:
                own.progress.note(lambda: knowledge.bound, search.value, nodes, search.tree.open_nodes)
                return not knowledge.is_stopped
            beside.exchange()
            own.progress.note(
                lambda: beside.bound, search.value, nodes + beside.nodes, search.tree.open_nodes
            )
            return not beside.has_finished

        def reason_to_stop(search: Search) -> str:
            if beside:
                return f"{self._solver} finished first" * beside.has_finished
            return (
                reason_to_hand_over(knowledge.problem, search)
                if has_a_choice and not cuts.are_awaited(search)
                else ""
            )

        search, reason = best_formulation(candidates(), goes_on), ""
        self._run.record.formulation = formulations[search].name
        on_trial = hooks[search] if method.policy.trial and hooks[search].at_a_root else None
        cuts = TreeCuts(searches, goes_on, method.policy.tree_cuts, on_trial, seed, threads)
        try:
            while not (search.is_over or (reason := reason_to_stop(search))):
                search.step()
                if goes_on(search):
                    search = cuts.better(search)
                    if own.late.settle_if_due(own.progress.elapsed, search.value):
                        break
        finally:
            self._solve.tree_cuts, self._tree_cuts_seconds = cuts.taken, cuts.time.wall
            self._solve.work += cuts.work
        search.check_solution()
        if has_a_choice and not knowledge.is_settled:
            self._solve.why = reason or "the first search could not settle it"
        elif beside:
            self._solve.why = f"{CONIC} finished first"

    def _hooks(self, host: TreeHost, frame: Frame, plugins: NodePlugins | None) -> Hooks:
        hooks, substitutions = Hooks(), []
        if has_cuts(self._run.method, frame):
            substitutions.append(substitution := self._hosts_variables(frame))
            hooks = hooks._replace(at_a_root=partial(cut_at_the_root, host, substitution))
        if plugins:
            substitutions += filter(None, [frame.steps.substitution])
            hooks = hooks._replace(adviser=partial(plugins.adviser, frame))
        seen = [abs(own.matrix).sum(axis=0) > 0 for own in substitutions]
        return hooks._replace(seen=np.any(seen, axis=0) if seen else None)

    def _formulations(self, frame: Frame) -> Iterator[tuple[Formulation, Frame]]:
        """The method's own, and then without each more of its optional steps."""
        run, formulation = self._run, self.formulation
        yield formulation, frame
        steps = run.method.reformulations
        for optional in () if self.shows_the_problem else run.method.policy.optional_steps:
            steps = tuple(step for step in steps if step.use != optional)
            if any(step.spec.use == optional for step in formulation.steps):
                formulation = formulate(
                    self._centred.problem, run.method.model_copy(update={"reformulation": steps})
                )
                yield formulation, self._frame(formulation)

    def _in_the_solver(self, knowledge: Knowledge, deadline: float) -> Report:
        name, takes_over = self._solver, bool(self._ran)
        with self._timed(name, knowledge) as own:
            self._run.record.formulation = self.formulation.name
            if self._beside:
                return self._beside.report(deadline)
            frame, start = own.frame, self._start
            if takes_over:
                own.host.hand_over()
                start = knowledge.best.x
            elif start is None and (self._settings.solver == AUTO or HEURISTICS in self._solve.parts):
                if is_mixed_conic(frame.problem):
                    run_the_heuristics(knowledge, frame, self._settings.seed)
                start = knowledge.best.x
            if has_cuts(self._run.method, frame):
                own.host.begin_a_tree()
            how = solver_settings(self._run.method, self._settings, self._solve.parts, frame, start)
            answer = own.steering.run(name, how, first_deadline(frame, deadline))
            self._solve.solvers_answer, self._solve.solvers_seconds = answer.status, own.progress.elapsed
            return Report(name, frame, answer)
