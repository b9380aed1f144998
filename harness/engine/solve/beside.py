"""A vendor's tree on a thread of its own, while ours searches. Only points and its progress pass between."""

import math
from collections import deque
from dataclasses import replace

from harness.arrays import Floats, Matrix
from harness.clock import Background, check_time, is_past, seconds_until
from harness.relaxation.evidence import Bound
from harness.settling.frame import Frame
from harness.settling.knowledge import Knowledge, Report
from harness.solvers.branch_and_cut import SolverAnswer, SolverSettings, TreeState
from harness.solvers.registry import backend_class

#: Once our tree has ended, solutions are exchanged this often.
_WAIT_SECONDS = 0.05


class _Mailbox:
    """The solver's `TreeCallbacks` and `Partner`. It is all that both threads touch."""

    def __init__(self) -> None:
        self.state = TreeState(-math.inf, math.inf, 0)
        self.goes_on = True
        self.ours, self.theirs = deque[Floats](maxlen=1), deque[Floats](maxlen=1)

    def on_progress(self, state: TreeState) -> bool:
        self.state = state
        return self.goes_on

    def stop(self) -> None:
        self.goes_on = False

    def wants_point(self, node: int, depth: int) -> bool:
        return False

    def cuts_at(self, x: Floats) -> tuple[Matrix, Floats]:
        raise AssertionError("it wants no point")

    def note_solution(self, x: Floats) -> None:
        self.theirs.append(x)

    def new_solution(self) -> Floats | None:
        return self.ours.pop() if self.ours else None


class Beside:
    """Its solver's claim counts only through `report`, as that of any other solve."""

    def __init__(
        self, name: str, settings: SolverSettings, frame: Frame, knowledge: Knowledge, deadline: float
    ) -> None:
        self._name, self._frame, self._knowledge = name, frame, knowledge
        self._running_bound = knowledge.running_bound(name, frame)
        self._mailbox = mailbox = _Mailbox()
        self._sent: Floats | None = None
        self._meets_a_solution = False
        # The copy shares nothing that is cached for the problem.
        problem, settings = replace(frame.problem).read_only(), replace(settings, partner=mailbox)

        def solve() -> SolverAnswer:
            with backend_class("branch and cut", name)(problem, settings, mailbox) as tree:
                answer: SolverAnswer = tree.solve(seconds_until(deadline))
            return answer

        self.work = Background(solve)

    @property
    def nodes(self) -> int:
        return self._mailbox.state.nodes

    @property
    def bound(self) -> Bound:
        """The best one that may be shown, of either tree."""
        state = self._mailbox.state
        return self._running_bound(self._frame.scaling.original_value(min(state.bound, state.incumbent)))

    @property
    def has_finished(self) -> bool:
        """Whether it claims to have settled the problem. After any other end, our tree goes on alone."""
        result = self.work.result
        return self._meets_a_solution or (
            result.done() and not result.exception() and result.result().status in ("optimal", "infeasible")
        )

    def exchange(self) -> None:
        """Check its newest solution, send it ours, and stop it if its bound meets the best."""
        knowledge, mailbox, frame = self._knowledge, self._mailbox, self._frame
        if mailbox.theirs:
            x = frame.invert(mailbox.theirs.pop())
            if knowledge.problem.c @ x + knowledge.problem.c0 < knowledge.best.cutoff:
                knowledge.solutions.offer(x)
        if (best := knowledge.best.x) is not None and best is not self._sent:
            self._sent = best
            mailbox.ours.append(frame.apply(best))
        if best is not None and not knowledge.is_settled and self.bound.value >= knowledge.aim:
            self._meets_a_solution = True
            mailbox.stop()

    def report(self, deadline: float) -> Report:
        """Wait for its answer."""
        while not self.work.wait(_WAIT_SECONDS):
            check_time()
            self.exchange()
            if is_past(deadline):
                self._mailbox.stop()
        answer = self.work.result.result()
        if self._meets_a_solution and answer.status == "stopped":
            answer = answer._replace(status="optimal")
        return Report(self._name, self._frame, answer)

    def end(self) -> None:
        self.work.abandon(self._mailbox.stop)
