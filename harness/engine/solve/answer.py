"""From a solver's claims to an answer that holds up in the user's model."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from harness.arrays import Floats
from harness.model import Problem
from harness.model.claims import Incumbent, as_incumbent
from harness.records import Status
from harness.solvers.branch_and_cut import WITH_A_BOUND, SolverAnswer
from harness.solvers.continuous.relaxation import good_point
from harness.solvers.integer.attempt import SECOND_OPINION_SECONDS
from harness.solvers.integer.choice import DEFAULT_SOLVERS, able_solvers
from harness.solvers.integer.optimum import solve_to_optimality
from harness.solvers.integer.second_opinion import search_below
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


def checked_answer(
    problem: Problem,
    answers: Sequence[SolverAnswer],
    known: Sequence[Floats],
    solver: str,
    seconds_left: float,
) -> CheckedAnswer:
    """The solver's last answer if it holds, or else that of a careful solve without cuts."""
    check = _Check(problem, answers, known, solver, seconds_left)
    doubt = check.contradiction() or check.numerical_risk() or check.second_opinion()
    return check.solved_again(doubt) if doubt else check.as_it_is()


class _Check:
    """Each of its tests returns why the answer cannot stand as it is, or nothing."""

    def __init__(
        self,
        problem: Problem,
        answers: Sequence[SolverAnswer],
        known: Sequence[Floats],
        solver: str,
        seconds_left: float,
    ) -> None:
        self._problem = problem
        self._known = known
        self._solver = solver if solver in DEFAULT_SOLVERS else None
        self._ended_early = seconds_left > SECOND_OPINION_SECONDS
        self._deadline = time.perf_counter() + seconds_left
        self._last = answers[-1]
        self._status = _STATUSES.get(self._last.status)
        self._solutions = solutions = Solutions(natural_scaling(problem))
        for answer in answers:
            if answer.x is not None:
                solutions.offer(answer.x)
        if not self._last.interrupted:
            solutions.offer_rounding(good_point(problem))
        self._has_big_m = solutions.has_harmful_big_m()
        self._witnesses = [] if solutions.best.x is None else [solutions.best.x]
        bounds = [answer.bound for answer in answers if answer.status in WITH_A_BOUND]
        self._bound = max(bounds, default=-math.inf) - solutions.best.solver_error(
            solutions.scaling.objective
        )
        self._evidence: str | None = None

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
        if self._status is Status.OPTIMAL and not best.meets(self._bound):
            claimed = sign * self._bound
            value = sign * best.value
            return f"the solver's optimum is {claimed:.10g}, but {value:.10g} once it is feasible"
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
        better, excluded_by = search_below(
            solutions.scaling, solutions.best.cutoff, seconds, self._witnesses, first
        )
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
