"""A solver's tree under a policy: alone at first, and then, if that promises to pay, again with cuts."""

import math
import time
from dataclasses import replace

from harness.arrays import Floats, Matrix
from harness.clock import OutOfTime
from harness.engine.policy import Policy
from harness.engine.run import Run
from harness.engine.solve.progress import Progress
from harness.engine.tree_host import TreeHost
from harness.records.whole_solve import relative_gap
from harness.solvers.branch_and_cut import BranchAndCut, SolverAnswer, SolverSettings, TreeState

#: The solver stops at this share of the wanted gap, since its solution may get worse when it is polished.
_AIM = 0.98


class Steering:
    """Runs the solver once or twice, and is its `TreeCallbacks`. Without a `policy`, it runs alone."""

    def __init__(
        self,
        run: Run,
        solver: type[BranchAndCut],
        host: TreeHost,
        policy: Policy | None,
        progress: Progress,
        deadline: float,
        gap: float,
    ) -> None:
        assert run.record.solve is not None
        self._findings = run.findings
        self._solve = run.record.solve
        self._solver = solver
        self._host = host
        self._scaling = host.scaling
        self._policy = policy
        self._progress = progress
        self._deadline = deadline
        self._gap = gap
        self._is_within_the_gap = False
        self._earlier_nodes = 0
        self._root_bound = -math.inf
        self._incumbent = math.inf
        self._pauses_after_the_wait = False

    def run(self, settings: SolverSettings) -> list[SolverAnswer]:
        """The answer of each tree, in the problem's own units. Our root's relaxation gives a bound too."""
        answers: list[SolverAnswer] = []
        try:
            self._run_trees(settings, answers)
        except OutOfTime as error:
            answers.append(SolverAnswer("time_limit", message=str(error)))
            self._findings.notes.append(str(error))
        return [SolverAnswer("stopped", self._host.relaxation_bound), *answers]

    def _run_trees(self, settings: SolverSettings, answers: list[SolverAnswer]) -> None:
        policy = self._policy
        if policy is None or policy.waits:
            first, restarts = self._solve_alone(settings)
            answers.append(first)
            if not restarts:
                return
            self._solve.restarted = True
            settings = settings if first.x is None else replace(settings, start=first.x)
        elif policy.root == "own":
            self._host.run_own_root()
        if policy and not self._findings.is_invalid:
            with self._new_solver(replace(settings, cut_depth=policy.max_depth)) as solver:
                answers.append(self._finished(solver.solve(self._seconds_left())))

    def _solve_alone(self, settings: SolverSettings) -> tuple[SolverAnswer, bool]:
        """Pause after the policy's wait to see what our cuts promise. Tells whether to start again."""
        policy = self._policy
        restarts = False
        self._pauses_after_the_wait = policy is not None
        with self._new_solver(settings) as solver:
            answer = solver.solve(self._seconds_left())
            self._pauses_after_the_wait = False
            if policy and answer.status == "stopped" and not (answer.interrupted or self._is_within_the_gap):
                try:
                    restarts = self._cuts_promise(policy, self._scaling.original_value(answer.bound))
                except KeyboardInterrupt:
                    return self._finished(answer._replace(interrupted=True)), False
                if not restarts and not self._findings.is_invalid:
                    answer = solver.solve(self._seconds_left())
        return self._finished(answer), restarts

    def _cuts_promise(self, policy: Policy, tree_bound: float) -> bool:
        """Whether to give up the tree so far. Without a solution, there is no gap to tell a gain by."""
        if policy.root == "solver":
            return True
        gap = self._incumbent - self._root_bound
        if policy.min_gain is not None and not 0 < gap < math.inf:
            return False
        ours = self._host.run_own_root(self._root_bound if policy.min_gain else -math.inf)
        if policy.min_gain is None or not self._host.chosen:
            return bool(self._host.chosen)
        self._solve.gain = (ours - self._root_bound) / gap
        return self._solve.gain >= policy.min_gain and (ours >= tree_bound or not policy.beats_tree)

    def on_progress(self, state: TreeState) -> bool:
        bound = self._scaling.original_value(state.bound)
        self._incumbent = self._scaling.original_value(state.incumbent)
        self._progress.note(min(bound, self._incumbent), self._incumbent, self._earlier_nodes + state.nodes)
        if state.in_root or self._root_bound == -math.inf:
            self._root_bound = bound
        if math.isfinite(self._incumbent - bound) and relative_gap(bound, self._incumbent) < _AIM * self._gap:
            self._is_within_the_gap = True
            return False
        if self._policy and self._pauses_after_the_wait:
            return not self._is_wait_over(self._policy, state)
        return not self._findings.is_invalid

    def _is_wait_over(self, policy: Policy, state: TreeState) -> bool:
        if policy.after_iterations and (state.in_root or state.iterations < policy.after_iterations):
            return False
        return self._progress.elapsed >= policy.after and state.nodes >= policy.after_nodes

    def wants_point(self, node: int, depth: int) -> bool:
        return self._host.wants_point(node, depth)

    def cuts_at(self, x: Floats) -> tuple[Matrix, Floats]:
        return self._host.cuts_at(x)

    def _seconds_left(self) -> float:
        return self._deadline - time.perf_counter()

    def _new_solver(self, settings: SolverSettings) -> BranchAndCut:
        if settings.start is not None:
            settings = replace(settings, start=self._scaling.scaled_point(settings.start))
        return self._solver(self._scaling.near_problem, settings, self)

    def _finished(self, answer: SolverAnswer) -> SolverAnswer:
        """Count a tree's nodes, and give its answer in the problem's own units."""
        self._earlier_nodes += answer.nodes
        self._solve.nodes = self._earlier_nodes
        x = None if answer.x is None else self._scaling.original_point(answer.x)
        if self._is_within_the_gap and answer.status == "stopped" and not answer.interrupted:
            answer = answer._replace(status="optimal")
        return answer._replace(bound=self._scaling.original_value(answer.bound), x=x)
