"""From a solver's claims to an answer that holds up in the user's model."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from harness.arrays import Floats
from harness.clock import OutOfTime, cut_off_at
from harness.model import Problem
from harness.model.claims import Incumbent, as_incumbent
from harness.records import Status
from harness.records.whole_solve import relative_gap
from harness.solvers.branch_and_cut import WITH_A_BOUND, SolverAnswer
from harness.solvers.continuous.relaxation import good_point
from harness.solvers.integer.attempt import SECOND_OPINION_SECONDS
from harness.solvers.integer.choice import DEFAULT_SOLVERS, able_solvers
from harness.solvers.integer.optimum import solve_to_optimality
from harness.solvers.integer.second_opinion import SecondOpinion, search_below
from harness.solvers.integer.solutions import Solutions
from harness.transforms.scaling import natural_scaling

_STATUSES = {
    "optimal": Status.OPTIMAL,
    "inaccurate": Status.OPTIMAL,
    "time_limit": Status.TIME_LIMIT,
    "stopped": Status.TIME_LIMIT,
    "infeasible": Status.INFEASIBLE,
    "unbounded": Status.UNBOUNDED,
}
#: The rounding is a safeguard that a large model can do without, so it may not go far beyond the limit.
_ROUNDING_SECONDS = 0.5


@dataclass
class CheckedAnswer:
    """`bound` is that of the minimisation."""

    status: Status
    bound: float
    best: Incumbent
    evidence: str | None = None
    #: Why the solver's claim did not hold, if so, and the nodes and seconds of the solve that replaced it.
    doubt: str = ""
    nodes: int = 0
    seconds: float = 0.0
    #: Every checked solution that came up, so that the cuts can be held against them.
    witnesses: list[Floats] = field(default_factory=list)
    #: The check that the time limit did not leave room for, in words.
    unfinished: str = ""


def checked_answer(
    problem: Problem,
    answers: Sequence[SolverAnswer],
    known: Sequence[Floats],
    solver: str,
    seconds_left: float,
    gap: float = 0.0,
) -> CheckedAnswer:
    """The solver's last answer if it holds, or else that of a careful solve without cuts."""
    check = _Check(problem, answers, known, solver, seconds_left, gap)
    try:
        check.collect_solutions(answers)
        doubt = check.contradiction() or check.numerical_risk() or check.second_opinion()
        return check.solved_again(doubt) if doubt else check.as_it_is()
    except OutOfTime as error:
        return check.so_far(str(error))


class _Check:
    """Each of its tests returns why the answer cannot stand as it is, or nothing."""

    def __init__(
        self,
        problem: Problem,
        answers: Sequence[SolverAnswer],
        known: Sequence[Floats],
        solver: str,
        seconds_left: float,
        gap: float,
    ) -> None:
        self._gap = gap
        self._problem = problem
        self._known = known
        self._solver = solver if solver in DEFAULT_SOLVERS else None
        self._ended_early = seconds_left > SECOND_OPINION_SECONDS
        self._deadline = time.perf_counter() + seconds_left
        self._last = answers[-1]
        self._status = _STATUSES.get(self._last.status)
        self._solutions = Solutions(natural_scaling(problem))
        self._has_big_m = self._solutions.has_harmful_big_m()
        self._witnesses: list[Floats] = []
        self._claimed = max((a.bound for a in answers if a.status in WITH_A_BOUND), default=-math.inf)
        self._evidence: str | None = None

    @property
    def _bound(self) -> float:
        return self._claimed - self._solutions.best.solver_error(self._solutions.scaling.objective)

    @property
    def _is_within_the_gap(self) -> bool:
        return relative_gap(self._bound, self._solutions.best.value) < self._gap

    def collect_solutions(self, answers: Sequence[SolverAnswer]) -> None:
        """Polish the solver's points, and round the relaxation's optimum."""
        solutions = self._solutions
        for answer in reversed(answers):
            if answer.x is not None:
                solutions.offer(answer.x)
        if not self._last.interrupted:
            with suppress(OutOfTime), cut_off_at(self._deadline + _ROUNDING_SECONDS):
                solutions.offer_rounding(good_point(self._problem))
        if solutions.best.x is not None:
            self._witnesses.append(solutions.best.x)
        self._has_big_m = solutions.has_harmful_big_m()

    def so_far(self, reason: str) -> CheckedAnswer:
        """At the end of the time. The solver's bound stays only if nothing has put it in doubt."""
        best = self._solutions.best
        is_doubted = self._has_big_m or self._solutions.has_huge_values() or best.refutes(self._bound)
        is_doubted = is_doubted or any(
            as_incumbent(self._problem, x).refutes(self._bound) for x in self._known
        )
        bound = -math.inf if is_doubted else min(self._bound, best.value)
        witnesses = [] if best.x is None else [best.x]
        return CheckedAnswer(Status.TIME_LIMIT, bound, best, witnesses=witnesses, unfinished=reason)

    def contradiction(self) -> str:
        """Test the bound and the optimum against the checked solutions."""
        best = self._solutions.best
        sign = self._problem.sign
        if self._last.status not in WITH_A_BOUND:
            return f"the solver ended with '{self._last.message}'"
        for solution in (*(as_incumbent(self._problem, x) for x in self._known), best):
            if solution.refutes(self._bound):
                return self._passed(solution)
        if self._status is Status.OPTIMAL and best.x is None:
            return "the solver's optimum is not feasible"
        if self._status is Status.OPTIMAL and not (best.meets(self._bound) or self._is_within_the_gap):
            claimed, loss = sign * self._bound, abs(best.value - self._bound)
            return f"the solver's optimum is {claimed:.10g}, but {loss:.2g} worse once it is feasible"
        return ""

    def numerical_risk(self) -> str:
        """Look for the numbers on which a solver's bound cannot be believed."""
        if self._solutions.has_huge_values():
            return "the solution has values that are too large for a solver"
        if self._status is Status.TIME_LIMIT and (self._has_big_m or self._ended_early):
            return "the solver did not finish on a model with a large big-M"
        return ""

    def second_opinion(self) -> str:
        """Have an independent solve look for a solution that is better than an optimum."""
        if self._status is not Status.OPTIMAL:
            return ""
        solutions = self._solutions
        seconds = SECOND_OPINION_SECONDS
        first = None
        if self._has_big_m:
            # This solve must finish. It is of a tightened problem, so the same solver is independent enough.
            seconds = self._seconds_left()
            first = self._solver
        best = solutions.best
        cutoff = best.cutoff if best.meets(self._bound) else self._bound - best.margin
        better, excluded_by = SecondOpinion()
        with suppress(OutOfTime):
            better, excluded_by = search_below(solutions.scaling, cutoff, seconds, self._witnesses, first)
        self._evidence = excluded_by and f"an independent solve by {excluded_by}"
        if better.x is not None:
            self._keep(better.x)
            return self._passed(better)
        if self._has_big_m and not excluded_by:
            return "the model has a large big-M, and no other solve confirmed the solver's bound"
        return ""

    def as_it_is(self) -> CheckedAnswer:
        assert self._status is not None
        best = self._solutions.best
        return CheckedAnswer(
            self._status, min(self._bound, best.value), best, self._evidence, witnesses=self._witnesses
        )

    def solved_again(self, doubt: str) -> CheckedAnswer:
        problem = self._problem
        solutions = self._solutions
        last = self._last
        first = self._solver if self._solver in able_solvers(problem) else None
        is_risky = self._has_big_m or solutions.has_huge_values()
        confirm = is_risky or last.status not in (*WITH_A_BOUND, "failed")
        known = [*self._witnesses, *self._known]
        again = solve_to_optimality(problem, self._seconds_left(), first, confirm=confirm, known=known)
        if again.x is not None:
            self._keep(again.x)
        status = _STATUSES.get(again.status, Status.NUMERICAL_FAILURE)
        if status is Status.INFEASIBLE and known:
            status = Status.NUMERICAL_FAILURE
        bound = -math.inf if again.bound is None else min(problem.sign * again.bound, solutions.best.value)
        best = Incumbent() if status is Status.UNBOUNDED else solutions.best
        if status in (Status.INFEASIBLE, Status.UNBOUNDED) and status in last.status:
            # The solver was right, and this solve only confirms it.
            return CheckedAnswer(status, bound, best, again.evidence, witnesses=self._witnesses)
        return CheckedAnswer(
            status, bound, best, again.evidence, doubt, again.nodes, again.seconds, self._witnesses
        )

    def _seconds_left(self) -> float:
        return max(self._deadline - time.perf_counter(), SECOND_OPINION_SECONDS)

    def _keep(self, x: Floats) -> None:
        self._solutions.keep(x)
        self._witnesses.append(x)

    def _passed(self, solution: Incumbent) -> str:
        claimed = self._problem.sign * self._bound
        value = self._problem.sign * solution.value
        return f"the solver's bound {claimed:.10g} passes a solution of value {value:.10g}"
