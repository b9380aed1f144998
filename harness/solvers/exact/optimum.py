"""Solving a problem to optimality, with evidence for the answer."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from harness.arrays import Floats
from harness.errors import InputError
from harness.model import Problem
from harness.model.scaling import natural_scaling
from harness.solvers.base import SolveStatus
from harness.solvers.exact.choice import able_exact_solvers, choose_exact_solver
from harness.solvers.exact.result import ExactResult, ExactStatus
from harness.solvers.exact.search import (
    SECOND_OPINION_SECONDS,
    Attempt,
    Claim,
    Search,
    attempts,
    believed_bound,
)
from harness.solvers.relaxation import Relaxation, solve_relaxation


def solve_exactly(
    problem: Problem,
    time_limit: float,
    solver: str | None = None,
    seed: int = 0,
    confirm: bool = True,
    known: Sequence[Floats] = (),
) -> ExactResult:
    """Solve the problem. Its `x` is a checked solution, and a failure of the solvers is a status.

    `optimal` needs a bound that meets that solution, and `infeasible` one that is infinite. The bound comes
    from multipliers, or from two independent solves. Without `confirm`, one solve will do if a brief second
    one does not contradict it. `nodes` and `seconds` are those of the solves that reached the answer.
    It starts from the best of the `known` solutions.
    """
    if not time_limit > 0:
        raise InputError(f"the time limit must be positive, not {time_limit}")
    problem = problem.read_only()
    name = choose_exact_solver(problem, [solver] if solver else ())
    relaxation = solve_relaxation(problem)
    if relaxation.status is SolveStatus.INFEASIBLE:
        return ExactResult(name, "infeasible", None, None, None, 0, relaxation.time.wall, evidence="a ray")
    if relaxation.status is SolveStatus.UNBOUNDED:
        found = solve_exactly(replace(problem, c=np.zeros(problem.n)), time_limit, name, seed, confirm)
        answer = replace(found, objective=None, bound=None, x=None)
        return (
            replace(answer, status="unbounded", evidence="a solution and a ray")
            if found.x is not None
            else answer
        )
    solvers = able_exact_solvers(problem, first=name)
    search = Search(relaxation.scaling or natural_scaling(problem), seed)
    for x in known:
        search.keep(x)
    search.offer_rounding(relaxation.x)
    return _Solve(search, relaxation, confirm).run(solvers, time_limit)


class _Solve:
    """Tries one solver and setting after another, until their claims and the best solution agree."""

    def __init__(self, search: Search, relaxation: Relaxation, confirm: bool) -> None:
        self._search, self._confirm = search, confirm
        self._relaxed = -math.inf if relaxation.bound is None else search.problem.sign * relaxation.bound
        self._claims: list[Claim] = []

    def run(self, solvers: list[str], time_limit: float) -> ExactResult:
        deadline, claims = time.perf_counter() + time_limit, self._claims
        for attempt in attempts(solvers):
            seconds = deadline - time.perf_counter() if claims else time_limit
            # The other solver may be far slower, so it must leave time for the first to try again.
            brief = (
                attempt.solver != solvers[0] and attempt == Attempt(attempt.solver) and bool(self._meeting())
            )
            if brief:
                seconds = min(seconds, max(SECOND_OPINION_SECONDS, self._confirm * claims[0].result.seconds))
            if seconds <= 0:
                break
            # Until a bound meets the best solution, the cutoff lets a solver find that solution again.
            best = self._search.best
            cutoff = best.cutoff if self._meeting() else best.value + 2 * best.margin
            claims.append(self._search.run(attempt, seconds, cutoff))
            brief = brief or (claims[-1].had_big_m and not attempt.careful)
            if self._evidence() or (claims[-1].result.status == "time_limit" and not brief):
                break
            if not self._confirm and self._is_met() and (len(claims) > 1 or len(solvers) == 1):
                break
        out_of_time = time.perf_counter() >= deadline or claims[-1].result.status == "time_limit"
        return self._result(out_of_time)

    def _standing(self) -> list[Claim]:
        """The claims that the best solution does not refute."""
        return [claim for claim in self._claims if not self._search.best.refutes(claim.bound)]

    def _meeting(self) -> list[Claim]:
        return [claim for claim in self._claims if self._search.best.meets(claim.bound)]

    def _is_met(self) -> bool:
        return self._search.best.meets(believed_bound(self._standing()))

    def _evidence(self) -> str | None:
        if self._search.best.meets(self._relaxed):
            return "multipliers"
        meeting = self._meeting()
        return f"an independent solve by {meeting[1].attempt.solver}" if len(meeting) > 1 else None

    def _result(self, out_of_time: bool) -> ExactResult:
        best, claims, meeting, evidence = self._search.best, self._claims, self._meeting(), self._evidence()
        status: ExactStatus
        if evidence or (self._is_met() and not self._confirm):
            status, message = "infeasible" if best.x is None else "optimal", ""
        elif out_of_time:
            status = "time_limit"
            message = "a solve ended, but no second one confirmed it in time" if meeting else "out of time"
        else:
            endings = dict.fromkeys(f"{claim.attempt.solver}: {claim.result.message}" for claim in claims)
            status = "failed"
            message = f"the numerics failed: no answer held up against the data ({'; '.join(endings)})"
        counted = claims[: claims.index(meeting[0]) + 1] if meeting else claims
        believed = -math.inf if status == "failed" else believed_bound(self._standing())
        proved = -math.inf if best.refutes(self._relaxed) else self._relaxed
        bound, sign = min(max(proved, believed), best.value), self._search.problem.sign
        return ExactResult(
            counted[-1 if meeting else 0].attempt.solver,
            status,
            None if best.x is None else sign * best.value + 0.0,
            sign * bound + 0.0 if math.isfinite(bound) else None,
            best.x,
            sum(claim.result.nodes for claim in counted),
            sum(claim.result.seconds for claim in counted),
            message,
            evidence,
        )
