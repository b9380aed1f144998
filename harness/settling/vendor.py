"""The solves in a vendor's tree that are not a method's, each in the frame that suits it."""

import math
from dataclasses import replace

from harness.clock import after_share, seconds_until
from harness.model import Problem
from harness.reductions.chain import Chain
from harness.reductions.permutation import Permutation
from harness.settling.admission import Numbers
from harness.settling.frame import Frame
from harness.settling.knowledge import Knowledge, Report
from harness.settling.narrowing import narrowed
from harness.solvers.branch_and_cut import SolverAnswer, SolverSettings
from harness.solvers.registry import backend_class

#: A solve whose bound will not count gets this share of the time, but at least so many seconds.
_RISKY_SHARE, _RISKY_SECONDS = 0.1, 1.0
#: Bounds for the big-Ms get at most this share of the time, so that most is left for the solve.
_NARROWING_SHARE = 0.3


def first_deadline(frame: Frame, deadline: float) -> float:
    """A solver can stall on numbers that put its bound in doubt, so it then only looks for a solution."""
    numbers = Numbers(frame)
    return _shortened(deadline) if numbers.risk or numbers.needs_a_second else deadline


def plain_solve(solver: str, seed: int, knowledge: Knowledge, deadline: float) -> Report:
    """The solver as it comes."""
    steps, centre = Chain(knowledge.problem), knowledge.centre
    frame = Frame.natural(steps) if centre is None else Frame.at(steps, centre)
    return _solved(solver, SolverSettings(seed), frame, knowledge.cutoff, first_deadline(frame, deadline))


def later_solve(
    solver: str, settings: SolverSettings, cutoff: float, knowledge: Knowledge, deadline: float
) -> Report:
    """Look under the cutoff: in another order, near the best solution, and with the smallest big-Ms."""
    steps = Chain(knowledge.problem).then(Permutation(knowledge.problem, settings.seed))
    x = knowledge.point
    frame = Frame.natural(steps) if x is None else Frame.at(steps, steps.apply(x))
    scaling = narrowed(
        frame.scaling, cutoff + frame.solver_error(None), after_share(_NARROWING_SHARE, deadline)
    )
    frame = replace(frame, scaling=scaling)
    return _solved(solver, settings, frame, cutoff, _shortened(deadline) if Numbers(frame).risk else deadline)


def _shortened(deadline: float) -> float:
    return min(deadline, after_share(_RISKY_SHARE, deadline, _RISKY_SECONDS))


def _solved(solver: str, settings: SolverSettings, frame: Frame, cutoff: float, deadline: float) -> Report:
    raised = cutoff + 2 * frame.solver_error(None)
    scaled = (raised - frame.scaling.original.c0) / frame.scaling.objective
    problem = frame.problem
    answer = _answer(
        solver, problem, replace(settings, cutoff=scaled, absolute_gap=frame.absolute_gap), deadline
    )
    if answer.status == "infeasible_or_unbounded":
        # Without an objective, only one of the two is left.
        level = problem.with_cuts(problem.objective_cuts(scaled)).with_costs(0 * problem.c)
        answer = _answer(solver, level, settings, deadline)._replace(bound=-math.inf)
    return Report(solver, frame, answer, raised)


def _answer(solver: str, problem: Problem, settings: SolverSettings, deadline: float) -> SolverAnswer:
    with backend_class("branch and cut", solver)(problem, settings) as tree:
        answer: SolverAnswer = tree.solve(seconds_until(deadline))
    return answer
