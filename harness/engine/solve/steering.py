"""A solver's tree with a method's cuts in it."""

import math

from harness.arrays import Floats, Matrix
from harness.clock import seconds_until
from harness.engine.outcome import Findings
from harness.engine.solve.late_rounds import LateRounds
from harness.engine.solve.live_record import Progress
from harness.engine.solve.tree_host import TreeHost
from harness.model.cut import cut_rows
from harness.model.cut_pool import normalised
from harness.records.whole_solve import relative_gap
from harness.reductions.substitution import Substitution
from harness.settling.frame import Frame
from harness.settling.knowledge import Knowledge
from harness.solvers.branch_and_cut import SolverAnswer, SolverSettings, TreeState
from harness.solvers.registry import backend_class

#: The solver stops at this share of the wanted gap, since its solution may get worse when it is polished.
_AIM = 0.98
#: A solver that ends with so many times our gap has a wider one from the user.
_OURS_AT_MOST = 2.0


class Steering:
    """Runs the solver and is its `TreeCallbacks`. The solver has the `frame`, whose variables give the
    host's by the substitution."""

    def __init__(
        self,
        findings: Findings,
        knowledge: Knowledge,
        frame: Frame,
        host: TreeHost,
        substitution: Substitution,
        progress: Progress,
        late: LateRounds,
    ) -> None:
        self._findings = findings
        self._knowledge = knowledge
        self._frame = frame
        self._host = host
        self._progress = progress
        self._late = late
        self._is_within_the_gap = False
        self._substitution = substitution

    def run(self, name: str, settings: SolverSettings, deadline: float) -> SolverAnswer:
        """The solver's answer, in the frame's units."""
        if self._findings.is_invalid:
            return SolverAnswer("stopped")
        self._running_bound = self._knowledge.running_bound(name, self._frame)
        with backend_class("branch and cut", name)(self._frame.problem, settings, self) as tree:
            answer: SolverAnswer = tree.solve(seconds_until(deadline))
        is_done = self._is_within_the_gap and answer.status == "stopped" and not answer.interrupted
        if settings.parameters and not (is_done or answer.interrupted or self._knowledge.is_stopped):
            self._knowledge.is_at_a_solvers_limit = self._has_ended_early(answer, settings)
        self._knowledge.nodes.pop(self, None)
        return answer._replace(status="optimal") if is_done else answer

    def _has_ended_early(self, answer: SolverAnswer, settings: SolverSettings) -> bool:
        if answer.status != "optimal" or answer.x is None:
            return answer.status == "stopped"
        value = float(self._frame.problem.c @ answer.x)
        return value - answer.bound > _OURS_AT_MOST * max(settings.gap * abs(value), settings.absolute_gap)

    def on_progress(self, state: TreeState) -> bool:
        bound, incumbent = map(self._frame.scaling.original_value, (state.bound, state.incumbent))
        knowledge = self._knowledge
        best = min(incumbent, knowledge.best.value)
        self._progress.note(lambda: self._running_bound(min(bound, incumbent)), best, *state[2:])
        knowledge.nodes[self] = state.nodes
        if math.isfinite(incumbent - bound) and (
            relative_gap(bound, incumbent) < _AIM * knowledge.gap
            or 0 <= incumbent - bound < _AIM * knowledge.absolute_gap
        ):
            self._is_within_the_gap = True
            return False
        # At its root, a solver's own cuts raise its bound in leaps that no forecast sees.
        if state.nodes > 1 and self._late.settle_if_due(self._progress.elapsed, incumbent):
            return False
        return not (self._findings.is_invalid or knowledge.is_stopped)

    def wants_point(self, node: int, depth: int) -> bool:
        return self._host.wants_point(node, depth)

    def cuts_at(self, y: Floats) -> tuple[Matrix, Floats]:
        scaling, substitution = self._frame.scaling, self._substitution
        cuts = substitution.cuts(self._host.cuts_at(substitution.original_point(scaling.invert(y))))
        return normalised(*cut_rows(cuts, len(y)), scaling.columns)
