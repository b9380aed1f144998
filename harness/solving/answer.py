"""From a solver's claims to an answer that holds up in the user's model."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from harness.arrays import Floats
from harness.model import Problem
from harness.model.claims import Incumbent, as_incumbent
from harness.model.scaling import natural_scaling
from harness.records import Status
from harness.solvers.exact import solve_exactly
from harness.solvers.exact.choice import able_exact_solvers
from harness.solvers.exact.search import SECOND_OPINION_SECONDS, Search, search_below
from harness.solvers.relaxation import good_point
from harness.solvers.trees.base import Claim

_STATUSES = {
    "optimal": Status.OPTIMAL,
    "time_limit": Status.TIME_LIMIT,
    "infeasible": Status.INFEASIBLE,
    "unbounded": Status.UNBOUNDED,
}


@dataclass
class Answer:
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
    problem: Problem, claims: Sequence[Claim], known: Sequence[Floats], solver: str, seconds_left: float
) -> Answer:
    """The last claim if it holds. Otherwise the answer of a careful solve without cuts, in the time left."""
    deadline = time.perf_counter() + seconds_left
    search, last = Search(natural_scaling(problem)), claims[-1]
    for claim in claims:
        if claim.x is not None:
            search.offer(claim.x)
    if not last.interrupted:
        search.offer_rounding(good_point(problem))
    best, has_big_m = search.best, search.has_harmful_big_m()
    witnesses = [] if best.x is None else [best.x]
    bound = max((c.bound for c in claims if c.status in ("optimal", "time_limit")), default=-math.inf)
    bound -= best.solver_error(search.scaling.objective)
    doubt, evidence = _doubt(problem, best, last, bound, known), None
    if not doubt and search.has_huge_values():
        doubt = "the solution has values that are too large for a solver"
    if not doubt and last.status == "time_limit" and (has_big_m or seconds_left > SECOND_OPINION_SECONDS):
        doubt = "the solver did not finish on a model with a large big-M"
    if not doubt and last.status == "optimal":
        seconds, first = SECOND_OPINION_SECONDS, None
        if has_big_m:
            # This solve must finish. It is of a tightened problem, so the same solver is independent enough.
            seconds, first = max(deadline - time.perf_counter(), seconds), solver
        better, excluded_by = search_below(search.scaling, best.cutoff, seconds, witnesses, first)
        evidence = excluded_by and f"an independent solve by {excluded_by}"
        if better.x is not None:
            witnesses.append(better.x)
            search.keep(better.x)
            doubt = _passed(problem, bound, better)
        elif has_big_m and not excluded_by:
            doubt = "the model has a large big-M, and no other solve confirmed the solver's bound"
    if not doubt:
        return Answer(_STATUSES[last.status], min(bound, best.value), best, evidence, witnesses=witnesses)

    first = solver if solver in able_exact_solvers(problem) else None
    confirm = has_big_m or search.has_huge_values() or last.status not in ("optimal", "time_limit", "failed")
    seconds = max(deadline - time.perf_counter(), SECOND_OPINION_SECONDS)
    again = solve_exactly(problem, seconds, first, confirm=confirm, known=[*witnesses, *known])
    status = _STATUSES.get(again.status, Status.NUMERICAL_FAILURE)
    if again.x is not None:
        search.keep(again.x)
        witnesses.append(again.x)
    bound = -math.inf if again.bound is None else min(problem.sign * again.bound, search.best.value)
    if status is Status.INFEASIBLE and witnesses + list(known):
        status = Status.NUMERICAL_FAILURE
    best = Incumbent() if status is Status.UNBOUNDED else search.best
    answer = Answer(status, bound, best, again.evidence, witnesses=witnesses)
    if not (status in (Status.INFEASIBLE, Status.UNBOUNDED) and status in last.status):
        answer.doubt, answer.nodes, answer.seconds = doubt, again.nodes, again.seconds
    return answer


def _doubt(problem: Problem, best: Incumbent, last: Claim, bound: float, known: Sequence[Floats]) -> str:
    """Why the claim cannot stand as it is, or nothing."""
    if last.status not in ("optimal", "time_limit"):
        return f"the solver ended with '{last.message}'"
    for solution in (*(as_incumbent(problem, x) for x in known), best):
        if solution.refutes(bound):
            return _passed(problem, bound, solution)
    if last.status == "time_limit":
        return ""
    if best.x is None:
        return "the solver's optimum is not feasible"
    if not best.meets(bound):
        claimed, value = problem.sign * bound, problem.sign * best.value
        return f"the solver's optimum is {claimed:.10g}, but {value:.10g} once it is feasible"
    return ""


def _passed(problem: Problem, bound: float, solution: Incumbent) -> str:
    claimed, value = problem.sign * bound, problem.sign * solution.value
    return f"the solver's bound {claimed:.10g} passes a solution of value {value:.10g}"
