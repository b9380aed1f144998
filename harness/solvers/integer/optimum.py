"""Solving a problem to optimality, with evidence for the answer."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from harness.arrays import Floats
from harness.errors import InputError
from harness.model import Problem
from harness.solvers.conic import SolveStatus
from harness.solvers.continuous.relaxation import Relaxation, solve_relaxation
from harness.solvers.integer.attempt import SECOND_OPINION_SECONDS, AttemptResult, attempts, believed_bound
from harness.solvers.integer.choice import able_solvers, choose_solver
from harness.solvers.integer.conditioning import run_attempt
from harness.solvers.integer.solutions import Solutions
from harness.transforms.scaling import natural_scaling

CheckedStatus = Literal["optimal", "time_limit", "infeasible", "unbounded", "failed"]


@dataclass(frozen=True)
class CheckedSolve:
    """`objective` and `bound` are in the file's sense, and `x` is a checked solution."""

    solver: str
    status: CheckedStatus
    objective: float | None
    bound: float | None
    x: Floats | None
    nodes: int
    seconds: float
    #: Why it has no answer, in words.
    message: str = ""
    #: What backs the bound or the status, besides the solver's word.
    evidence: str | None = None


def solve_to_optimality(
    problem: Problem,
    time_limit: float,
    solver: str | None = None,
    seed: int = 0,
    confirm: bool = True,
    known: Sequence[Floats] = (),
) -> CheckedSolve:
    """Solve the problem. Its `x` is a checked solution, and a failure of the solvers is a status.

    `optimal` needs a bound that meets that solution, and `infeasible` one that is infinite. The bound comes
    from multipliers, or from two independent solves. Without `confirm`, one solve will do if a brief second
    one does not contradict it. `nodes` and `seconds` are those of the solves that reached the answer.
    It starts from the best of the `known` solutions.
    """
    if not time_limit > 0:
        raise InputError(f"the time limit must be positive, not {time_limit}")
    problem = problem.read_only()
    name = choose_solver(problem, [solver] if solver else ())
    relaxation = solve_relaxation(problem)
    if relaxation.status is SolveStatus.INFEASIBLE:
        return CheckedSolve(name, "infeasible", None, None, None, 0, relaxation.time.wall, evidence="a ray")
    if relaxation.status is SolveStatus.UNBOUNDED:
        found = solve_to_optimality(replace(problem, c=np.zeros(problem.n)), time_limit, name, seed, confirm)
        answer = replace(found, objective=None, bound=None, x=None)
        return (
            replace(answer, status="unbounded", evidence="a solution and a ray")
            if found.x is not None
            else answer
        )
    solvers = able_solvers(problem, first=name)
    solutions = Solutions(relaxation.scaling or natural_scaling(problem))
    for x in known:
        solutions.keep(x)
    solutions.offer_rounding(relaxation.x)
    return _Attempts(solutions, relaxation, confirm).run(solvers, seed, time_limit)


class _Attempts:
    """Tries one solver and setting after another, until their bounds and the best solution agree."""

    def __init__(self, solutions: Solutions, relaxation: Relaxation, confirm: bool) -> None:
        self._solutions = solutions
        self._confirm = confirm
        self._relaxed = -math.inf if relaxation.bound is None else solutions.problem.sign * relaxation.bound
        self._results: list[AttemptResult] = []

    def run(self, solvers: list[str], seed: int, time_limit: float) -> CheckedSolve:
        deadline = time.perf_counter() + time_limit
        results = self._results
        for attempt in attempts(solvers, seed):
            seconds = deadline - time.perf_counter() if results else time_limit
            # The other solver may be far slower, so it must leave time for the first to try again.
            is_brief = attempt.solver != solvers[0] and attempt.is_plain and bool(self._meeting())
            if is_brief:
                as_long_as_the_first = results[0].answer.seconds if self._confirm else 0.0
                seconds = min(seconds, max(SECOND_OPINION_SECONDS, as_long_as_the_first))
            if seconds <= 0:
                break
            # Until a bound meets the best solution, the cutoff lets a solver find that solution again.
            best = self._solutions.best
            cutoff = best.cutoff if self._meeting() else best.value + 2 * best.margin
            results.append(result := run_attempt(attempt, self._solutions, seconds, cutoff))
            is_brief = is_brief or (result.had_big_m and not attempt.careful)
            if self._evidence() or (result.answer.status == "time_limit" and not is_brief):
                break
            if not self._confirm and self._is_met() and (len(results) > 1 or len(solvers) == 1):
                break
        out_of_time = time.perf_counter() >= deadline or results[-1].answer.status == "time_limit"
        return self._result(out_of_time)

    def _standing(self) -> list[AttemptResult]:
        """Those whose bounds the best solution does not refute."""
        return [result for result in self._results if not self._solutions.best.refutes(result.bound)]

    def _meeting(self) -> list[AttemptResult]:
        return [result for result in self._results if self._solutions.best.meets(result.bound)]

    def _is_met(self) -> bool:
        return self._solutions.best.meets(believed_bound(self._standing()))

    def _evidence(self) -> str | None:
        if self._solutions.best.meets(self._relaxed):
            return "multipliers"
        meeting = self._meeting()
        return f"an independent solve by {meeting[1].attempt.solver}" if len(meeting) > 1 else None

    def _result(self, out_of_time: bool) -> CheckedSolve:
        best = self._solutions.best
        results = self._results
        meeting = self._meeting()
        evidence = self._evidence()
        status: CheckedStatus
        message = ""
        if evidence or (self._is_met() and not self._confirm):
            status = "infeasible" if best.x is None else "optimal"
        elif out_of_time:
            status = "time_limit"
            message = "a solve ended, but no second one confirmed it in time" if meeting else "out of time"
        else:
            endings = dict.fromkeys(f"{result.attempt.solver}: {result.answer.message}" for result in results)
            status = "failed"
            message = f"the numerics failed: no answer held up against the data ({'; '.join(endings)})"
        needed = next((k + 1 for k, result in enumerate(results) if best.meets(result.bound)), len(results))
        believed = -math.inf if status == "failed" else believed_bound(self._standing())
        proved = -math.inf if best.refutes(self._relaxed) else self._relaxed
        bound = min(max(proved, believed), best.value)
        sign = self._solutions.problem.sign
        return CheckedSolve(
            (meeting or results)[0].attempt.solver,
            status,
            None if best.x is None else sign * best.value + 0.0,
            sign * bound + 0.0 if math.isfinite(bound) else None,
            best.x,
            sum(result.answer.nodes for result in results[:needed]),
            sum(result.answer.seconds for result in results[:needed]),
            message,
            evidence,
        )
